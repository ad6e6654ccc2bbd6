// A job and its samples, kept up to date by asking only for the new ones.
//
// The page holds a few thousand points a trace, however long the job. A longer trace comes as the least and the
// greatest value of each bucket of samples, so no spike is lost, and a zoomed range is fetched again, finer.
import { getJson, jobPath } from "../api/client";
import { type Envelope, type Job, type JobDocument, type Traces, type Values, hasEnded } from "../api/types";
import { type Query, withQuery } from "../lib/route";
import type { Range } from "./range";

const MOST_POINTS = 8000;
const MOST_VALUES = 600_000;
const SAMPLES_PER_BUCKET = 4; // at least

/** The values are in the order of the job's probes. */
export interface Samples {
  time: number[];
  values: Values[];
}

export interface Run {
  job: Job;
  document: JobDocument;
  samples: Samples;
  /** How many of the job's samples they cover. */
  count: number;
}

function capacity(job: Job): number {
  return Math.min(MOST_POINTS, Math.ceil(MOST_VALUES / job.probes.length));
}

export function isThinned(job: Job): boolean {
  return job.plan.samples > capacity(job);
}

export function sampleSpacing(job: Job): number {
  return job.progress.end / Math.max(1, job.plan.samples - 1);
}

/** Two points for each bucket, in the order in which the trace is heading. */
function zigzag(least: Values, greatest: Values): Values {
  return least.flatMap((low, i) => {
    const high = greatest[i] ?? null;
    return (least[i + 1] ?? low ?? 0) >= (least[i - 1] ?? low ?? 0) ? [low, high] : [high, low];
  });
}

/** With no buckets, the samples themselves. */
async function fetchSamples(
  job: Job,
  query: Query,
  buckets: number | null,
  signal: AbortSignal,
): Promise<Samples & { next: number }> {
  if (buckets === null) {
    const { time, traces, next } = await getJson<Traces>(withQuery(jobPath(job.id, "traces"), query), signal);
    return { time, values: job.probes.map(({ name }) => traces[name] ?? []), next };
  }
  const path = withQuery(jobPath(job.id, "envelope"), { ...query, buckets });
  const { time, min, max, samples, next } = await getJson<Envelope>(path, signal);
  const half = ((samples / time.length - 1) * sampleSpacing(job)) / 2;
  return {
    time: time.flatMap((start) => [start, start + half]),
    values: job.probes.map(({ name }) => zigzag(min[name] ?? [], max[name] ?? [])),
    next,
  };
}

/** Puts `part` in the place of what `whole` has for the same times. */
export function splice(whole: Samples, part: Samples): Samples {
  const [first, last] = [part.time[0], part.time.at(-1)];
  if (first === undefined || last === undefined) return whole;
  const before = whole.time.findLastIndex((time) => time < first) + 1;
  const after = whole.time.findLastIndex((time) => time <= last) + 1;
  const join = <T>(outer: T[], inner: T[]) => outer.slice(0, before).concat(inner, outer.slice(after));
  return {
    time: join(whole.time, part.time),
    values: part.values.map((values, probe) => join(whole.values[probe] ?? [], values)),
  };
}

export async function updateRun(id: string, old: Run | undefined, signal: AbortSignal): Promise<Run> {
  const job = await getJson<Job>(jobPath(id), signal);
  // A search puts its threshold into the document.
  const known = (old?.job.threshold?.value ?? null) === (job.threshold?.value ?? null) ? old?.document : undefined;
  const document = known ?? (await getJson<JobDocument>(jobPath(id, "document"), signal));
  const run = { samples: { time: [], values: [] }, count: 0, ...old, job, document };
  const fresh = job.progress.samples - run.count;
  const bucket = isThinned(job) ? (SAMPLES_PER_BUCKET * job.plan.samples) / capacity(job) : 1;
  if (fresh < (hasEnded(job) ? 1 : bucket)) return run;
  const part = await fetchSamples(job, { since: run.count }, isThinned(job) ? Math.ceil(fresh / bucket) : null, signal);
  return { ...run, samples: splice(run.samples, part), count: part.next };
}

export function fetchDetail(job: Job, [from, to]: Range, signal: AbortSignal): Promise<Samples> {
  const spacing = sampleSpacing(job);
  const buckets = (to - from) / spacing > capacity(job) ? Math.ceil(capacity(job) / SAMPLES_PER_BUCKET) : null;
  return fetchSamples(job, { from: from - spacing, to: to + spacing }, buckets, signal);
}
