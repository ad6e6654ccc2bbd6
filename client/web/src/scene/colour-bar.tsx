import type { JSX } from "preact";
import { formatNumber } from "../lib/format";
import { VOLTAGE_COLOURS } from "../lib/palette";
import { ticksOver } from "../lib/ticks";

export function ColourBar({ low, high }: { low: number; high: number }): JSX.Element {
  return (
    <div
      class="colour-bar"
      role="img"
      aria-label={`Colours of v, from ${formatNumber(low)} to ${formatNumber(high)} mV`}
    >
      <span>v (mV)</span>
      <div class="ramp" style={{ background: `linear-gradient(to top, ${VOLTAGE_COLOURS.join(", ")})` }}>
        {ticksOver(low, high, 8).map((tick) => (
          <span key={tick} style={{ bottom: `${(100 * (tick - low)) / (high - low)}%` }}>
            {formatNumber(tick, 7)}
          </span>
        ))}
      </div>
    </div>
  );
}
