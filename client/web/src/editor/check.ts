// Has the daemon check the draft whenever the typing pauses. One check runs at a time, since each may read a mesh.
import { useCallback, useEffect, useRef, useState } from "preact/hooks";
import { ApiError, requestJson } from "../api/client";
import { usePoll } from "../api/poll";
import type { Fault, Preview } from "../api/types";
import { withQuery } from "../lib/route";
import { type Draft, formOf } from "./draft";

const PAUSE_MS = 300;

export interface Verdict {
  /** What it is about, which may be an older draft. */
  draft?: Draft;
  faults: Fault[];
  /** Of the last draft that had no faults. */
  preview?: Preview;
}

export function faultsOf(error: Error): Fault[] {
  return error instanceof ApiError && error.faults.length ? error.faults : [{ pointer: "", message: error.message }];
}

export function useCheck(draft: Draft): Verdict {
  const [settled, setSettled] = useState(draft);
  const [verdict, setVerdict] = useState<Verdict>({ faults: [] });
  const underWay = useRef<Promise<unknown>>();
  useEffect(() => {
    const timer = setTimeout(() => setSettled(draft), PAUSE_MS);
    return () => clearTimeout(timer);
  }, [draft]);
  usePoll(
    useCallback(
      async (signal) => {
        await underWay.current;
        signal.throwIfAborted();
        const answer = requestJson<Preview>(withQuery("preview", { start: settled.start }), {
          method: "POST",
          body: formOf("job", settled),
        });
        underWay.current = answer.catch(() => undefined);
        try {
          setVerdict({ draft: settled, faults: [], preview: await answer });
        } catch (error) {
          if (!(error instanceof ApiError) || error.passing) throw error;
          setVerdict(({ preview }) => ({ draft: settled, faults: faultsOf(error), preview }));
        }
        return null;
      },
      [settled],
    ),
  );
  return verdict;
}
