import type { JSX } from "preact";
import { useCallback, useMemo, useRef } from "preact/hooks";
import type uPlot from "uplot";
import { lineStyle } from "../lib/palette";
import { type ChartOptions, axis, series, useChart, valueAxis } from "../plot/chart";
import { Swatch } from "../plot/legend";
import type { Curves } from "./curves";

function padded(_: uPlot, least: number, greatest: number): uPlot.Range.MinMax {
  const margin = 0.05 * (greatest - least) || 1;
  return [least - margin, greatest + margin];
}

export function SweepPlot({
  plotted,
  xLabel,
  yLabel,
}: {
  plotted: Curves;
  xLabel: string;
  yLabel: string;
}): JSX.Element {
  const box = useRef<HTMLDivElement>(null);
  const { x, names, curves } = plotted;
  const options = useCallback(
    (): ChartOptions => ({
      scales: { x: { time: false, range: padded } },
      axes: [axis(xLabel, names && { splits: x, values: () => names }), valueAxis(yLabel)],
      series: [
        {},
        ...curves
          .map((_, i) => series(lineStyle(i)))
          .map((line) => ({ ...line, points: { ...line.points, show: true, size: 8 } })),
      ],
      cursor: { show: false },
    }),
    [x, names, curves, xLabel, yLabel],
  );
  useChart(
    box,
    options,
    useMemo(() => [x, ...curves.map((curve) => curve.values)], [x, curves]),
  );
  return (
    <>
      <div class="plots">
        <div ref={box} class="chart" role="img" aria-label={`Plot of ${yLabel} against ${xLabel}`} />
      </div>
      {curves.length > 1 && (
        <div class="legend">
          {curves.map(({ label }, index) => (
            <span key={label} class="key">
              <Swatch style={lineStyle(index)} /> {label}
            </span>
          ))}
        </div>
      )}
    </>
  );
}
