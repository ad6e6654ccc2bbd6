import type { JSX } from "preact";
import { useSignal } from "../lib/signal";
import type { Range } from "../plot/range";
import type { Clock } from "./clock";

/** The slider moves by whole samples, and by more than one only where there are more than this. */
const MOST_STOPS = 1000;

export function Player({
  clock,
  range: [from, to],
  spacing,
}: {
  clock: Clock;
  range: Range;
  spacing: number;
}): JSX.Element {
  const time = useSignal(clock.time);
  const playing = useSignal(clock.mode) === "playing";
  const step = spacing * Math.ceil((to - from) / spacing / MOST_STOPS);
  const text = `${time.toFixed(Math.min(20, Math.max(0, Math.ceil(-Math.log10(step) - 1e-6))))} ms`;
  return (
    <div class="player card">
      <button class="primary" onClick={() => (playing ? clock.seek(time) : clock.play())}>
        <svg viewBox="0 0 10 10" aria-hidden="true">
          <path d={playing ? "M1 0h3v10H1zM6 0h3v10H6z" : "M1 0l9 5-9 5z"} />
        </svg>
        {playing ? "Pause" : "Play"}
      </button>
      <input
        type="range"
        aria-label="Time"
        aria-valuetext={text}
        min={Math.floor(from / step + 1e-6)}
        max={Math.ceil(to / step - 1e-6)}
        value={Math.round(time / step)}
        onInput={(event) => {
          clock.seek(event.currentTarget.valueAsNumber * step);
          event.currentTarget.valueAsNumber = Math.round(clock.time.value / step);
        }}
      />
      <span class="time">t = {text}</span>
    </div>
  );
}
