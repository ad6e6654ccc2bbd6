// The moment that a job's view shows. It follows the newest sample until the user sets it or plays.
import { setQuery } from "../lib/route";
import { Signal } from "../lib/signal";
import type { Range } from "../plot/range";

/** How long it takes to play the range that the plot shows. */
const PLAY_MS = 8000;

export class Clock {
  readonly time: Signal<number>;
  readonly mode: Signal<"following" | "paused" | "playing">;
  private newest = 0;
  private range: Range = [0, 0];
  private request = 0;
  private timer = 0;

  constructor(start: number | undefined) {
    this.time = new Signal(start ?? 0);
    this.mode = new Signal<"following" | "paused" | "playing">(start === undefined ? "following" : "paused");
  }

  update(newest: number, range: Range): void {
    this.newest = newest;
    this.range = range;
    if (this.mode.value === "following") this.time.set(newest);
  }

  /** Going to the newest sample, or past it, is following. */
  readonly seek = (time: number): void => {
    this.stop();
    const following = time >= this.newest * (1 - 1e-9);
    this.mode.set(following ? "following" : "paused");
    this.time.set(following ? this.newest : Math.max(0, time));
    // Browsers limit how often the address may change.
    const t = following ? undefined : Number(this.time.value.toPrecision(9));
    this.timer = setTimeout(() => setQuery({ t }), 150);
  };

  play(): void {
    this.stop();
    const last = () => Math.min(this.range[1], this.newest);
    if (this.time.value < this.range[0] || this.time.value >= last()) this.time.set(this.range[0]);
    this.mode.set("playing");
    let before = performance.now();
    const advance = (now: number) => {
      const time = this.time.value + ((this.range[1] - this.range[0]) * Math.max(0, now - before)) / PLAY_MS;
      before = now;
      if (time >= last()) {
        this.seek(last());
      } else {
        this.time.set(time);
        this.request = requestAnimationFrame(advance);
      }
    };
    this.request = requestAnimationFrame(advance);
  }

  stop(): void {
    cancelAnimationFrame(this.request);
    clearTimeout(this.timer);
  }
}
