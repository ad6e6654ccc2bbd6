// Asking the daemon again and again. A request that fails for a passing reason, such as a restart, is repeated
// until it succeeds, so no view needs recovery of its own. A hidden tab asks nothing.
import { useCallback, useEffect, useState } from "preact/hooks";
import { ApiError, asError } from "./client";

const RETRY_MS = 1000;
const wakeUps = new EventTarget();

/** Has every poll ask now, as after a change that the user made. */
export function pollNow(): void {
  wakeUps.dispatchEvent(new Event("wake"));
}
document.addEventListener("visibilitychange", pollNow);

function pause(milliseconds: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const listening = new AbortController();
    const end = () => {
      if (document.hidden && !signal.aborted) return;
      clearTimeout(timer);
      listening.abort();
      resolve();
    };
    const timer = setTimeout(end, milliseconds);
    wakeUps.addEventListener("wake", end, { signal: listening.signal });
    signal.addEventListener("abort", end, { signal: listening.signal });
  });
}

/** One round of requests. Gives the milliseconds until the next, or null if it was the last. */
export type Step = (signal: AbortSignal) => Promise<number | null>;

async function repeat(step: Step, signal: AbortSignal): Promise<void> {
  while (!signal.aborted) {
    const delay = await step(signal).catch((error: unknown) => {
      if (error instanceof ApiError && error.passing) return RETRY_MS;
      throw error;
    });
    if (delay === null) return;
    await pause(delay, signal);
  }
}

/** Starts anew whenever `step` changes. Gives the error that ended it, if one has. */
export function usePoll(step: Step): Error | undefined {
  const [failure, setFailure] = useState<{ step: Step; error: Error }>();
  useEffect(() => {
    const control = new AbortController();
    repeat(step, control.signal).catch((error: unknown) => {
      if (!control.signal.aborted) setFailure({ step, error: asError(error) });
    });
    return () => control.abort();
  }, [step]);
  return failure?.step === step ? failure.error : undefined;
}

/** What `load` gives; with `delay`, it is loaded again for as long as that gives a time. Both must be stable. */
export function useLoad<T>(
  load: (signal: AbortSignal) => Promise<T>,
  delay?: (value: T) => number | null,
): { value?: T; error?: Error } {
  const [loaded, setLoaded] = useState<{ load: unknown; value: T }>();
  const error = usePoll(
    useCallback(
      async (signal) => {
        const value = await load(signal);
        setLoaded({ load, value });
        return delay?.(value) ?? null;
      },
      [load, delay],
    ),
  );
  return { value: loaded?.load === load ? loaded.value : undefined, error };
}
