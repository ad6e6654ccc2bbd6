// The whole lab's unfinished jobs, and what they take of the machine.
import type { JSX } from "preact";
import { getJson } from "../api/client";
import { useLoad } from "../api/poll";
import type { Queue } from "../api/types";
import { formatBytes, nameOf, plural } from "../lib/format";
import { link } from "../lib/route";
import { Card } from "../ui/card";
import { useFirst } from "../ui/more";
import { Notice, Pending } from "../ui/notice";
import { ProgressLine, StateBadge } from "../ui/state";

const loadQueue = (signal: AbortSignal) => getJson<Queue>("queue", signal);
const nextPoll = (queue: Queue) => (queue.jobs.length ? 1000 : 3000);

function Gauge({ label, text, share }: { label: string; text: string; share: number }): JSX.Element {
  return (
    <label class="gauge">
      <span>{label}</span>
      <progress value={Math.min(share, 1) || 0} />
      <span class="muted">{text}</span>
    </label>
  );
}

function Machine({ machine }: Pick<Queue, "machine">): JSX.Element {
  const { cores, cores_used: busy, memory_bytes: memory, memory_used_bytes: taken, load } = machine;
  return (
    <>
      <Gauge label="Cores" text={`${busy} of ${cores}`} share={busy / cores} />
      <Gauge label="Memory" text={`${formatBytes(taken)} of ${formatBytes(memory)}`} share={taken / memory} />
      <Gauge label="Load" text={load.toFixed(2)} share={load / cores} />
    </>
  );
}

function Unfinished({ jobs }: Pick<Queue, "jobs">): JSX.Element {
  const [shown, more] = useFirst(jobs, 5);
  if (jobs.length === 0) return <p class="muted">Nothing is running or waiting.</p>;
  return (
    <div class="scroll">
      <table class="compact">
        <tbody>
          {shown.map(({ id, name, ...job }, index) => (
            <tr key={id ?? index}>
              <th scope="row" class="name">
                {id ? (
                  <a href={link(`jobs/${id}`)}>
                    <bdi>{nameOf({ id, name: name ?? "" })}</bdi>
                  </a>
                ) : (
                  <span class="muted">a private job</span>
                )}
              </th>
              <td>{job.owner}</td>
              <td>
                <StateBadge state={job.state} />
              </td>
              <td>
                <ProgressLine job={job} />
              </td>
              <td class="number muted">
                {plural(job.cores, "core")} · {formatBytes(job.memory_bytes)}
              </td>
            </tr>
          ))}
        </tbody>
      </table>
      {more}
    </div>
  );
}

export function QueuePanel(): JSX.Element {
  const { value: queue, error } = useLoad(loadQueue, nextPoll);
  if (!queue || error) return <Pending error={error} />;
  return (
    <div class="queue">
      <Card title="The lab’s queue">
        {queue.held && <Notice kind="error">The queue is held, and no job is lost: {queue.held}.</Notice>}
        <Unfinished jobs={queue.jobs} />
      </Card>
      <Card title="Machine">
        <Machine machine={queue.machine} />
      </Card>
    </div>
  );
}
