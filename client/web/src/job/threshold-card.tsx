// A job's threshold search: its bracket, and the trials so far.
import type { JSX } from "preact";
import type { Threshold } from "../api/types";
import { unitOfSearch } from "../editor/units";
import { formatNumber, plural, withUnit } from "../lib/format";
import type { Run } from "../plot/run";
import { Card } from "../ui/card";

/** Enough for the narrowest bracket that a search can have. */
const DIGITS = 10;

function verdictOf({ probe, beat, value, silent, trials }: Threshold, unit: string): string {
  if (value === null) return `No threshold after ${plural(trials.length, "trial")}.`;
  const fires = beat === 1 ? "fires" : `has beat ${beat}`;
  const amount = `${formatNumber(value, DIGITS)} ${unit}`.trim();
  return `${probe} ${fires} at ${amount}, and not at ${formatNumber(silent, DIGITS)}. The traces are those at ${amount}.`;
}

export function ThresholdCard({ run: { job, document } }: { run: Run }): JSX.Element | null {
  if (!job.threshold) return null;
  const unit = unitOfSearch(job.threshold, document.resolved);
  return (
    <Card title="Threshold">
      <p role="status">{verdictOf(job.threshold, unit)}</p>
      <details>
        <summary>The trials</summary>
        <table class="compact">
          <thead>
            <tr>
              <th class="number">{withUnit(job.threshold.field, unit)}</th>
              <th class="number">Fired at (ms)</th>
            </tr>
          </thead>
          <tbody>
            {job.threshold.trials.map(({ value, activation }, index) => (
              <tr key={index}>
                <td class="number">{formatNumber(value, DIGITS)}</td>
                <td class="number">{activation === null ? "silent" : formatNumber(activation, 5)}</td>
              </tr>
            ))}
          </tbody>
        </table>
      </details>
    </Card>
  );
}
