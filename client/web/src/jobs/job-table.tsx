import type { JSX } from "preact";
import { type Job, type Me, mayChange } from "../api/types";
import { formatCount, formatMoment, formatValue, nameOf } from "../lib/format";
import { link } from "../lib/route";
import { ProgressLine, StateBadge } from "../ui/state";
import { CancelOrDelete } from "./actions";

interface Props {
  me: Me;
  chosen: string[];
  toggle: (id: string) => void;
}

function Row({ job, me, chosen, toggle }: Props & { job: Job }): JSX.Element {
  return (
    <tr>
      <td class="tick">
        <input
          type="checkbox"
          aria-label={`Select ${nameOf(job)}`}
          checked={chosen.includes(job.id)}
          onChange={() => toggle(job.id)}
        />
      </td>
      <th scope="row" class="name">
        <a href={link(`jobs/${job.id}`)}>
          <bdi>{nameOf(job)}</bdi>
        </a>
        {job.sweep && (
          <a class="tag" href={link(`sweeps/${job.sweep.id}`)}>
            sweep: {Object.values(job.sweep.values).map(formatValue).join(", ")}
          </a>
        )}
      </th>
      <td>
        <StateBadge state={job.state} warned={job.warnings.length > 0} />
      </td>
      {/* A place and a pending reason change without the job changing, so this table leaves them out. */}
      <td>
        <ProgressLine job={{ ...job, queue_position: null, pending_reason: null }} />
      </td>
      <td class="number">{formatCount(job.plan.dofs)}</td>
      <td>{job.owner}</td>
      <td>{formatMoment(job.created_at)}</td>
      <td class="actions">
        <a class="button quiet" href={link("new", { from: job.id })}>
          Run again
        </a>
        {mayChange(me, job) && <CancelOrDelete kind="job" item={job} look="quiet" />}
      </td>
    </tr>
  );
}

export function JobTable({ jobs, ...rest }: Props & { jobs: Job[] }): JSX.Element {
  return (
    <div class="scroll">
      <table aria-label="Jobs">
        <thead>
          <tr>
            <td />
            <th>Name</th>
            <th>State</th>
            <th>Progress</th>
            <th class="number">Unknowns</th>
            <th>Owner</th>
            <th>Submitted</th>
            <td />
          </tr>
        </thead>
        <tbody>
          {jobs.map((job) => (
            <Row key={job.id} job={job} {...rest} />
          ))}
        </tbody>
      </table>
    </div>
  );
}
