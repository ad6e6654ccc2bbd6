// A job's state and progress. Each state has a word and a shape, and not only a colour.
import type { JSX } from "preact";
import type { Job, State } from "../api/types";
import { formatDuration, formatNumber } from "../lib/format";

export function StateBadge({ state, warned = false }: { state: State; warned?: boolean }): JSX.Element {
  return (
    <span class={`state ${state}${warned ? " warned" : ""}`}>
      {state}
      {warned && <span class="tag warning">with warnings</span>}
    </span>
  );
}

type Going = Pick<Job, "state" | "progress" | "queue_position" | "pending_reason"> & Partial<Pick<Job, "search">>;

function describe({ state, progress, queue_position: place, search }: Going): string {
  if (state === "queued") return place ? `number ${place} in the queue` : "waiting";
  if (state === "succeeded") return `${formatNumber(progress.end, 6)} ms in ${formatDuration(progress.seconds)}`;
  if (state !== "running") return `at ${formatNumber(progress.time)} of ${formatNumber(progress.end, 6)} ms`;
  const done =
    progress.phase === "stepping" ? `${Math.floor(100 * progress.fraction)}%` : search ? "searching" : "preparing";
  return progress.seconds_left === null ? done : `${done} · ${formatDuration(progress.seconds_left)} left`;
}

export function ProgressLine({ job }: { job: Going }): JSX.Element {
  return (
    <span class="progress">
      {job.state === "running" && <progress aria-label="Progress" value={job.progress.fraction} />}
      <span>{describe(job)}</span>
      {job.pending_reason && <span class="reason">{job.pending_reason}</span>}
    </span>
  );
}
