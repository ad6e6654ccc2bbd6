// The traces of one job or of several: a plot for each kind of quantity, all over one range of time.
import type { ComponentChildren, JSX } from "preact";
import { useMemo } from "preact/hooks";
import type { Probe } from "../api/types";
import { withUnit } from "../lib/format";
import { setQuery } from "../lib/route";
import { Signal } from "../lib/signal";
import { Card } from "../ui/card";
import { Legend } from "./legend";
import { scaled, showRange, zoomIn } from "./range";
import type { Run } from "./run";
import { type Line, type TimeAxis, TimePlot } from "./time-plot";
import { useDetail } from "./use-runs";

/** Of more lines than this, an even selection is shown at first. */
const FIRST_SHOWN = 16;

/** u and v are both in mV, but can lie orders of magnitude apart. So can concentrations. */
export function axisOf(run: Run, probe: Probe): string {
  const asked = run.document.resolved.probes?.find(({ name }) => name === probe.name);
  if (asked?.ion) return withUnit(asked.cells ? `${asked.ion} in cells` : asked.ion, probe.unit);
  return withUnit(asked?.variable ?? asked?.quantity ?? "v", probe.unit);
}

function shownKeys(lines: Line[], listed: string | null): Set<string> {
  if (listed !== null) return new Set(listed.split(","));
  const stride = Math.ceil(lines.length / FIRST_SHOWN);
  return new Set(lines.filter((_, index) => index % stride === 0).map((line) => line.key));
}

function byAxis(lines: Line[]): [string, Line[]][] {
  return [...new Set(lines.map((line) => line.axis))].map((label) => [
    label,
    lines.filter((line) => line.axis === label),
  ]);
}

function ZoomTools({ range, end, clock }: TimeAxis): JSX.Element {
  const zoom = (factor: number) => showRange(scaled(range, factor, clock?.time.value), end);
  return (
    <>
      <span class="muted hint">Drag to zoom</span>
      <button class="quiet" aria-label="Zoom in" onClick={() => zoom(0.5)}>
        +
      </button>
      <button class="quiet" aria-label="Zoom out" onClick={() => zoom(2)}>
        −
      </button>
      <button class="quiet" onClick={() => showRange([0, end], end)}>
        Show all
      </button>
    </>
  );
}

interface Props {
  runs: Run[];
  /** Must be stable. */
  linesOf: (runs: Run[]) => Line[];
  query: URLSearchParams;
  clock?: TimeAxis["clock"];
  tools?: ComponentChildren;
}

export function TracesCard({ runs, linesOf, query, clock, tools }: Props): JSX.Element {
  const zoom = zoomIn(query);
  const listed = query.get("show");
  const detailed = useDetail(runs, zoom);
  const lines = useMemo(() => linesOf(detailed), [linesOf, detailed]);
  const shown = useMemo(() => shownKeys(lines, listed), [lines, listed]);
  const plots = useMemo(() => byAxis(lines.filter((line) => shown.has(line.key))), [lines, shown]);
  const hover = useMemo(() => new Signal<number | null>(null), []);

  const end = Math.max(...runs.map((run) => run.job.progress.end));
  const stimuli = runs.flatMap((run) => run.document.resolved.stimuli ?? []);
  const timeAxis = { range: zoom ?? [0, end], end, stimuli, hover, clock } satisfies TimeAxis;
  const toggle = (key: string) => {
    const keys = lines.map((line) => line.key).filter((other) => shown.has(other) !== (other === key));
    setQuery({ show: keys.join(",") || "none" });
  };
  return (
    <Card
      title="Traces"
      tools={
        <>
          {tools}
          <ZoomTools {...timeAxis} />
        </>
      }
    >
      <div class="plots">
        {plots.map(([label, group]) => (
          <TimePlot key={label} label={label} lines={group} timeAxis={timeAxis} />
        ))}
        {plots.length === 0 && (
          <p class="muted empty">{lines.length ? "Choose a trace below." : "There are no probes."}</p>
        )}
      </div>
      <Legend lines={lines} shown={shown} toggle={toggle} timeAxis={timeAxis} />
    </Card>
  );
}
