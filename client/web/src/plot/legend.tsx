import type { JSX } from "preact";
import { formatNumber } from "../lib/format";
import type { LineStyle } from "../lib/palette";
import { indexAt } from "../lib/search";
import { Signal, useSignal } from "../lib/signal";
import { useFirst } from "../ui/more";
import type { Line, TimeAxis } from "./time-plot";

const NO_CLOCK = new Signal(NaN);

export function Swatch({ style }: { style: LineStyle }): JSX.Element {
  return (
    <svg class="swatch" viewBox="0 0 22 4" aria-hidden="true">
      <path d="M0 2h22" stroke={`var(--${style.colour})`} stroke-width="3" stroke-dasharray={style.dash.join(" ")} />
    </svg>
  );
}

function valueAt(line: Line, time: number): string {
  return time <= (line.time.at(-1) ?? NaN) * 1.001 ? formatNumber(line.values[indexAt(line.time, time)]) : "";
}

interface Props {
  lines: Line[];
  shown: Set<string>;
  toggle: (key: string) => void;
  timeAxis: TimeAxis;
}

/** Each line's switch, and its value under the pointer or at the clock's time. */
export function Legend({ lines, shown, toggle, timeAxis }: Props): JSX.Element {
  const clockTime = useSignal(timeAxis.clock?.time ?? NO_CLOCK);
  const hover = useSignal(timeAxis.hover);
  const [listed, more] = useFirst(lines, 16);
  return (
    <div class="legend" role="group" aria-label="Legend">
      {listed.map((line) => (
        <button key={line.key} aria-pressed={shown.has(line.key)} onClick={() => toggle(line.key)}>
          <Swatch style={line.style} />
          <bdi>{line.label}</bdi>
          <span class="reading">{shown.has(line.key) && valueAt(line, hover ?? clockTime)}</span>
        </button>
      ))}
      {timeAxis.stimuli.length > 0 && (
        <span class="key">
          <span class="chip pulse" /> stimulus
        </span>
      )}
      {more}
      {hover !== null && <span class="key">at {formatNumber(hover, 6)} ms</span>}
    </div>
  );
}
