/** The index of the last of the rising times that is not after `time`, or 0 if all are. */
export function indexAt(times: ArrayLike<number>, time: number): number {
  const limit = time + 1e-9 * Math.abs(time);
  let low = 0;
  for (let high = times.length; high - low > 1;) {
    const middle = (low + high) >>> 1;
    if ((times[middle] ?? Infinity) <= limit) low = middle;
    else high = middle;
  }
  return low;
}
