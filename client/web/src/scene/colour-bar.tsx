import type { JSX } from "preact";
import { formatNumber } from "../lib/format";
import { VOLTAGE_COLOURS } from "../lib/palette";

export interface Scale {
  low: number;
  high: number;
  step: number;
}

/** The range of these values, kept from being empty, and a round step for its ticks. */
export function scaleOver(least: number, greatest: number): Scale {
  const width = Math.max(greatest - least, 1e-4 * Math.abs(greatest)) || 1;
  const decade = 10 ** Math.floor(Math.log10(width / 7));
  const step = decade * ([1, 2, 5].find((factor) => 7 * factor * decade >= width) ?? 10);
  return { low: least, high: least + width, step };
}

export function ColourBar({ low, high, step }: Scale): JSX.Element {
  const first = Math.ceil(low / step - 1e-6);
  const ticks = Array.from({ length: Math.floor(high / step + 1e-6) - first + 1 }, (_, i) => (first + i) * step);
  return (
    <div
      class="colour-bar"
      role="img"
      aria-label={`Colours of v, from ${formatNumber(low)} to ${formatNumber(high)} mV`}
    >
      <span>v (mV)</span>
      <div class="ramp" style={{ background: `linear-gradient(to top, ${VOLTAGE_COLOURS.join(", ")})` }}>
        {ticks.map((tick) => (
          <span key={tick} style={{ bottom: `${(100 * (tick - low)) / (high - low)}%` }}>
            {formatNumber(tick, 7)}
          </span>
        ))}
      </div>
    </div>
  );
}
