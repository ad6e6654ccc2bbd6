import type { JSX } from "preact";
import { useCallback, useState } from "preact/hooks";
import { getJson } from "../api/client";
import { useLoad } from "../api/poll";
import { type Sweep, hasEnded } from "../api/types";
import { formatMoment, nameOf } from "../lib/format";
import { link, withQuery } from "../lib/route";
import { Pending } from "../ui/notice";
import { StateBadge } from "../ui/state";

interface SweepPage {
  sweeps: Sweep[];
  next: string | null;
}

const nextPoll = (page: SweepPage) => (page.sweeps.every(hasEnded) ? 10_000 : 2000);

export function SweepList(): JSX.Element {
  const [cursor, setCursor] = useState<string>();
  const { value: page, error } = useLoad(
    useCallback(
      (signal: AbortSignal) => getJson<SweepPage>(withQuery("sweeps", { limit: 50, cursor }), signal),
      [cursor],
    ),
    nextPoll,
  );
  if (!page || error) return <Pending error={error} />;
  if (page.sweeps.length === 0)
    return <p class="muted">No sweeps yet. To make one, choose “Vary a field” in a new job.</p>;
  return (
    <div class="scroll">
      <table aria-label="Sweeps">
        <thead>
          <tr>
            {["Name", "State", "Varies", "Succeeded", "Owner", "Submitted"].map((title) => (
              <th key={title}>{title}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {page.sweeps.map((sweep) => (
            <tr key={sweep.id}>
              <th scope="row" class="name">
                <a href={link(`sweeps/${sweep.id}`)}>
                  <bdi>{nameOf(sweep)}</bdi>
                </a>
              </th>
              <td>
                <StateBadge state={sweep.state} warned={sweep.jobs_with_warnings.length > 0} />
              </td>
              <td>
                <code>
                  {[...Object.keys(sweep.vary), ...(sweep.search ? [`${sweep.search.field} (threshold)`] : [])].join(
                    ", ",
                  )}
                </code>
              </td>
              <td>
                {sweep.counts.succeeded ?? 0} of {sweep.jobs.length}
              </td>
              <td>{sweep.owner}</td>
              <td>{formatMoment(sweep.created_at)}</td>
            </tr>
          ))}
        </tbody>
      </table>
      {cursor && (
        <button class="quiet more" onClick={() => setCursor(undefined)}>
          Newest sweeps
        </button>
      )}
      {page.next && (
        <button class="quiet more" onClick={() => setCursor(page.next ?? undefined)}>
          Older sweeps
        </button>
      )}
    </div>
  );
}
