// The members of an ended job's result other than its samples.
import { useCallback } from "preact/hooks";
import { getJson, jobPath } from "../api/client";
import { useLoad } from "../api/poll";
import type { Draw, IonBalance, Job } from "../api/types";

interface Summary {
  draws?: Draw[];
  ions?: IonBalance[];
}

export function useSummary({ id, progress }: Job): Summary | undefined {
  const path = jobPath(id, `traces?since=${progress.samples}`);
  return useLoad(useCallback((signal: AbortSignal) => getJson<Summary>(path, signal), [path])).value;
}
