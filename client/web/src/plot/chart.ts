// What every chart shares: its look in the current theme, and following the size of its box.
import type { RefObject } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import uPlot from "uplot";
import { formatNumber } from "../lib/format";
import type { LineStyle } from "../lib/palette";
import { useSignal } from "../lib/signal";
import { dark, themeColour } from "../lib/theme";
import { rangeOver, ticksOver } from "../lib/ticks";

const FONT = "12px Inter, system-ui, sans-serif";

export function axis(label: string, more: uPlot.Axis = {}): uPlot.Axis {
  const lines = { stroke: themeColour("grid"), width: 1 };
  return {
    label,
    font: FONT,
    labelFont: FONT,
    labelSize: 18,
    size: 28,
    gap: 3,
    stroke: themeColour("muted"),
    grid: lines,
    ticks: { ...lines, size: 4 },
    splits: (chart, index, low, high) => {
      const gaps = index === 0 ? chart.width / 90 : chart.height / 40;
      return ticksOver(low, high, Math.max(3, Math.floor(gaps)));
    },
    values: (_, ticks) => ticks.map((tick) => formatNumber(tick, 11)),
    ...more,
  };
}

/** Of values, with a margin. Without any, uPlot gives null. */
export function paddedRange(_: uPlot, least: number | null, greatest: number | null): uPlot.Range.MinMax {
  const [low, high] = rangeOver(least ?? 0, greatest ?? 0);
  return [low - 0.06 * (high - low), high + 0.06 * (high - low)];
}

/** Wide enough for its longest number. */
export function valueAxis(label: string): uPlot.Axis {
  return axis(label, {
    size: (_, values: string[] | null) => Math.max(46, ...(values ?? []).map((text) => 12 + 7 * text.length)),
  });
}

export function series({ colour, dash }: LineStyle): uPlot.Series {
  const stroke = themeColour(colour);
  return {
    stroke,
    width: 2,
    pxAlign: 0,
    dash: dash.map((length) => length * devicePixelRatio),
    points: { fill: stroke, space: 14 },
  };
}

export type ChartOptions = Omit<uPlot.Options, "width" | "height">;

/** Makes the chart anew when the options or the theme change. */
export function useChart(
  box: RefObject<HTMLElement>,
  options: () => ChartOptions,
  data: uPlot.AlignedData,
): uPlot | undefined {
  const [chart, setChart] = useState<uPlot>();
  const isDark = useSignal(dark);
  useLayoutEffect(() => {
    const element = box.current;
    if (!element) return;
    const size = () => ({ width: element.clientWidth, height: element.clientHeight });
    const made = new uPlot(
      { legend: { show: false }, padding: [10, 16, 0, 0], ...options(), ...size() },
      undefined,
      element,
    );
    const observer = new ResizeObserver(() => made.setSize(size()));
    observer.observe(element);
    setChart(made);
    return () => {
      observer.disconnect();
      made.destroy();
    };
  }, [box, options, isDark]);
  // For one render, the chart is still the one that was just destroyed.
  useLayoutEffect(() => {
    if (chart?.root.isConnected) chart.setData(data);
  }, [chart, data]);
  return chart;
}
