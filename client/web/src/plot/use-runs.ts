import { useCallback, useMemo, useRef, useState } from "preact/hooks";
import { usePoll } from "../api/poll";
import { hasEnded } from "../api/types";
import type { Range } from "./range";
import { type Run, type Samples, fetchDetail, isThinned, splice, updateRun } from "./run";

/** Follows the jobs, whose ids are separated by commas and do not change. */
export function useRuns(ids: string): { runs?: Run[]; error?: Error } {
  const [runs, setRuns] = useState<Run[]>();
  const latest = useRef<Run[]>([]);
  const error = usePoll(
    useCallback(
      async (signal) => {
        const list = ids.split(",");
        const waiting = latest.current.some((run) => !hasEnded(run.job));
        const update = async (id: string, old?: Run) =>
          waiting && old && hasEnded(old.job) ? old : updateRun(id, old, signal);
        latest.current = await Promise.all(list.map((id, i) => update(id, latest.current[i])));
        setRuns(latest.current);
        return latest.current.every((run) => hasEnded(run.job)) ? 10_000 : 250 + 50 * list.length;
      },
      [ids],
    ),
  );
  return { runs, error };
}

/** The runs, with finer samples in the zoomed range. */
export function useDetail(runs: Run[], zoom: Range | undefined): Run[] {
  const [details, setDetails] = useState<(Samples | null)[]>([]);
  const latest = useRef(runs);
  latest.current = runs;
  const [from, to] = zoom ?? [];
  usePoll(
    useCallback(
      async (signal) => {
        const current = latest.current;
        if (from === undefined || to === undefined) {
          setDetails([]);
          return null;
        }
        const growing = current.some(({ job }) => !hasEnded(job) && job.progress.time < to);
        setDetails(
          await Promise.all(
            current.map(async ({ job }) => (isThinned(job) ? fetchDetail(job, [from, to], signal) : null)),
          ),
        );
        return growing ? 1000 : null;
      },
      [from, to],
    ),
  );
  return useMemo(
    () => runs.map((run, i) => (details[i] ? { ...run, samples: splice(run.samples, details[i]) } : run)),
    [runs, details],
  );
}
