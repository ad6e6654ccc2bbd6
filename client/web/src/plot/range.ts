// The range of time that the plots show. It lives in the address, as `from` and `to`.
import { numberIn, setQuery } from "../lib/route";

export type Range = [number, number];

export function zoomIn(query: URLSearchParams): Range | undefined {
  const [from, to] = [numberIn(query, "from"), numberIn(query, "to")];
  return from !== undefined && to !== undefined && from < to ? [from, to] : undefined;
}

/** Keeps the range within the run. */
export function showRange([from, to]: Range, end: number): void {
  const width = Math.max(to - from, end * 1e-9);
  const start = Math.min(Math.max(from, 0), end - width);
  const decimals = Math.min(100, Math.max(0, 3 - Math.floor(Math.log10(width))));
  const round = (time: number) => (width >= end ? undefined : Number(time.toFixed(decimals)));
  setQuery({ from: round(start), to: round(start + width) });
}

/** `about` stays where it is on the screen; if it is out of sight, the middle does. */
export function scaled([from, to]: Range, factor: number, about = NaN): Range {
  const fixed = about > from && about < to ? about : (from + to) / 2;
  return [fixed + (from - fixed) * factor, fixed + (to - fixed) * factor];
}

export function shifted([from, to]: Range, share: number): Range {
  return [from + (to - from) * share, to + (to - from) * share];
}
