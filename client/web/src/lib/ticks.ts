// Scales for axes and the colour bar. uPlot's own never finish over a resting trace, whose range is rounding noise.

/** The least round number (1, 2 or 5 times a power of ten) that is at least `size`. */
export function roundUp(size: number): number {
  const decade = 10 ** Math.floor(Math.log10(size));
  return decade * ([1, 2, 5].find((factor) => factor * decade >= size) ?? 10);
}

/** The range of these values, widened where it would show only noise. */
export function rangeOver(least: number, greatest: number): [number, number] {
  const width = Math.max(greatest - least, 1e-5 * Math.abs(greatest)) || 2;
  const margin = (width - (greatest - least)) / 2;
  return [least - margin, greatest + margin];
}

/** Round values in the range, with at most `gaps` between them. */
export function ticksOver(low: number, high: number, gaps: number): number[] {
  const step = roundUp((high - low) / gaps);
  const first = Math.ceil(low / step - 1e-6);
  const count = Math.min(Math.floor(high / step + 1e-6) - first, gaps) + 1;
  return Array.from({ length: count }, (_, index) => (first + index) * step);
}
