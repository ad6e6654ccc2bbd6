import type { JSX } from "preact";
import { useCallback, useMemo, useRef } from "preact/hooks";
import { lineStyle } from "../lib/palette";
import { type ChartOptions, axis, paddedRange, series, useChart, valueAxis } from "../plot/chart";
import { Swatch } from "../plot/legend";
import type { Curves } from "./curves";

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
      scales: { x: { time: false, range: paddedRange }, y: { range: paddedRange } },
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
