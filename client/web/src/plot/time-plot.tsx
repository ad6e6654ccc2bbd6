// One plot of traces against time, with the stimuli marked and the clock's time as a line.
import type { JSX } from "preact";
import { useCallback, useLayoutEffect, useMemo, useRef } from "preact/hooks";
import uPlot from "uplot";
import type { Stimulus, Values } from "../api/types";
import type { LineStyle } from "../lib/palette";
import type { Signal } from "../lib/signal";
import { themeColour } from "../lib/theme";
import { type ChartOptions, axis, paddedRange, series, useChart, valueAxis } from "./chart";
import { pulsesIn } from "./pulses";
import { type Range, scaled, shifted, showRange } from "./range";

export interface Line {
  key: string;
  label: string;
  /** Lines of one axis share a plot. */
  axis: string;
  style: LineStyle;
  time: number[];
  values: Values;
}

export interface TimeAxis {
  range: Range;
  end: number;
  stimuli: Stimulus[];
  /** The time under the pointer. */
  hover: Signal<number | null>;
  clock?: { time: Signal<number>; seek: (time: number) => void };
}

function markStimuli(chart: uPlot, { stimuli, range }: TimeAxis): void {
  const { ctx, bbox } = chart;
  ctx.save();
  ctx.fillStyle = themeColour("junction");
  for (const [on, off] of pulsesIn(stimuli, range)) {
    const left = chart.valToPos(on, "x", true);
    const width = Math.max(chart.valToPos(off, "x", true) - left, 2 * devicePixelRatio);
    ctx.globalAlpha = 0.13;
    ctx.fillRect(left, bbox.top, width, bbox.height);
    ctx.globalAlpha = 1;
    ctx.fillRect(left, bbox.top - 4 * devicePixelRatio, width, 4 * devicePixelRatio);
  }
  ctx.restore();
}

function listen(chart: uPlot, now: () => TimeAxis): void {
  const timeAt = (event: MouseEvent) => chart.posToVal(event.clientX - chart.over.getBoundingClientRect().left, "x");
  chart.over.addEventListener("click", (event) => now().clock?.seek(timeAt(event)));
  chart.over.addEventListener("dblclick", () => showRange([0, now().end], now().end));
  chart.over.addEventListener("mousemove", (event) => now().hover.set(timeAt(event)));
  chart.over.addEventListener("mouseleave", () => now().hover.set(null));
}

function optionsFor(label: string, styles: LineStyle[], now: () => TimeAxis): ChartOptions {
  const zoomToSelection = (chart: uPlot) => {
    const { left, width } = chart.select;
    chart.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    if (width > 0) showRange([chart.posToVal(left, "x"), chart.posToVal(left + width, "x")], now().end);
  };
  return {
    scales: { x: { time: false, range: () => now().range }, y: { range: paddedRange } },
    axes: [axis("time (ms)"), valueAxis(label)],
    series: [{}, ...styles.map(series)],
    cursor: { y: false, points: { show: false }, drag: { setScale: false, dist: 4 }, bind: { dblclick: () => null } },
    hooks: {
      init: [(chart) => listen(chart, now)],
      drawAxes: [(chart) => markStimuli(chart, now())],
      setSelect: [zoomToSelection],
    },
  };
}

function align(lines: Line[]): uPlot.AlignedData {
  const time = lines[0]?.time ?? [];
  if (lines.every((line) => line.time === time)) return [time, ...lines.map((line) => line.values)];
  return uPlot.join(lines.map((line) => [line.time, line.values]));
}

function rangeAfterKey(key: string, { range, end, clock }: TimeAxis): Range | undefined {
  if (key === "+" || key === "=") return scaled(range, 0.5, clock?.time.value);
  if (key === "-") return scaled(range, 2, clock?.time.value);
  if (key === "ArrowLeft" || key === "ArrowRight") return shifted(range, key === "ArrowLeft" ? -0.2 : 0.2);
  return key === "0" ? [0, end] : undefined;
}

function usePlayhead(chart: uPlot | undefined, time: Signal<number> | undefined, [from, to]: Range): void {
  useLayoutEffect(() => {
    if (!chart || !time) return;
    const line = chart.over.appendChild(document.createElement("div"));
    line.className = "playhead";
    const stop = time.watch(() => {
      line.hidden = time.value < from || time.value > to;
      line.style.left = `${(100 * (time.value - from)) / (to - from)}%`;
    });
    return () => {
      stop();
      line.remove();
    };
  }, [chart, time, from, to]);
}

export function TimePlot({
  label,
  lines,
  timeAxis,
}: {
  label: string;
  lines: Line[];
  timeAxis: TimeAxis;
}): JSX.Element {
  const box = useRef<HTMLDivElement>(null);
  const latest = useRef(timeAxis);
  latest.current = timeAxis;
  const styles = JSON.stringify(lines.map((line) => line.style));
  const options = useCallback(
    () => optionsFor(label, JSON.parse(styles) as LineStyle[], () => latest.current),
    [label, styles],
  );
  const chart = useChart(
    box,
    options,
    useMemo(() => align(lines), [lines]),
  );
  const [from, to] = timeAxis.range;
  useLayoutEffect(() => chart?.setScale("x", { min: from, max: to }), [chart, from, to]);
  usePlayhead(chart, timeAxis.clock?.time, timeAxis.range);

  const onKeyDown = (event: KeyboardEvent) => {
    const range = event.ctrlKey || event.metaKey || event.altKey ? undefined : rangeAfterKey(event.key, timeAxis);
    if (!range) return;
    event.preventDefault();
    showRange(range, timeAxis.end);
  };
  return (
    <div
      ref={box}
      class="chart"
      role="application"
      tabIndex={0}
      onKeyDown={onKeyDown}
      aria-label={`Plot of ${label} against time. Plus and minus zoom, the arrows pan, and 0 shows all.`}
    />
  );
}
