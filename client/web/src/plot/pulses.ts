// When a job's stimuli are on.
import type { Stimulus } from "../api/types";
import type { Range } from "./range";

/** More pulses than this cannot be told apart, and become one mark. */
const MOST_MARKS = 400;

function pulsesOf({ start, duration = Infinity, period, count, s2 }: Stimulus, [from, to]: Range): Range[] {
  const total = count ?? (period ? Infinity : 1);
  const startOf = (index: number) => start + index * (period ?? 0);
  const first = period ? Math.max(0, Math.floor((from - start) / period)) : 0;
  const last = period ? Math.min(total - 1, Math.floor((to - start) / period)) : 0;
  const pulses =
    last - first >= MOST_MARKS
      ? [[startOf(first), startOf(last) + duration] as Range]
      : Array.from({ length: last - first + 1 }, (_, i): Range => [startOf(first + i), startOf(first + i) + duration]);
  if (s2) pulses.push([startOf(total - 1) + s2.interval, startOf(total - 1) + s2.interval + (s2.duration ?? duration)]);
  return pulses;
}

/** The parts of the range in which any stimulus is on, in order. */
export function pulsesIn(stimuli: Stimulus[], range: Range): Range[] {
  const pulses = stimuli
    .flatMap((stimulus) => pulsesOf(stimulus, range))
    .map(([on, off]): Range => [Math.max(on, range[0]), Math.min(off, range[1])])
    .filter(([on, off]) => on < off)
    .sort((a, b) => a[0] - b[0]);
  const merged: Range[] = [];
  for (const pulse of pulses) {
    const previous = merged.at(-1);
    if (previous && pulse[0] <= previous[1]) previous[1] = Math.max(previous[1], pulse[1]);
    else merged.push(pulse);
  }
  return merged;
}
