// Every beat of each probe or cell, and the velocities between them.
import type { JSX } from "preact";
import { useCallback } from "preact/hooks";
import { getJson, jobPath, unlessAbsent } from "../api/client";
import { useLoad } from "../api/poll";
import { type Beat, type Job, type MeasuredTrace, type Measures, hasEnded } from "../api/types";
import { formatNumber, formatUnit, plural } from "../lib/format";
import { setQuery } from "../lib/route";
import { Card } from "../ui/card";
import { useFirst } from "../ui/more";
import { Notice } from "../ui/notice";

const fixed = (value: number | null, decimals: number) =>
  value === null || Math.abs(value) < 0.1 ? formatNumber(value, 3) : value.toFixed(decimals).replace("-", "−");

function BeatCells({ beat, unit, seek }: { beat: Beat; unit: string; seek: (time: number) => void }): JSX.Element {
  const own = unit === "mV" ? "" : formatUnit(unit);
  return (
    <>
      <td class="number">{beat.beat}</td>
      <td class="number">
        <button class="link" title="Go to this moment" onClick={() => seek(beat.activation ?? 0)}>
          {fixed(beat.activation, 3)}
        </button>
      </td>
      <td class="number">
        {fixed(beat.peak, 2)} {own}
      </td>
      <td class="number">
        {fixed(beat.upstroke, 1)} {own && `${own}/ms`}
      </td>
      <td class="number">{fixed(beat.apd50, 2)}</td>
      <td class="number">{fixed(beat.apd90, 2)}</td>
    </>
  );
}

function whyNoBeat({ threshold, maximum, unit }: MeasuredTrace): string {
  const amount = (value: number | null) => `${formatNumber(value)} ${formatUnit(unit)}`;
  const reason = threshold === null ? "Not searched for beats" : `No rise through ${amount(threshold)}`;
  return `${reason}; its greatest value is ${amount(maximum)}`;
}

const HEADINGS = ["Beat", "Activation (ms)", "Peak (mV)", "Upstroke (V/s)", "APD50 (ms)", "APD90 (ms)"];

function Beats({ traces, seek }: { traces: MeasuredTrace[]; seek: (time: number) => void }): JSX.Element {
  const all = traces.flatMap((trace) => (trace.beats.length ? trace.beats : [null]).map((beat) => ({ trace, beat })));
  const [rows, more] = useFirst(all, 25);
  return (
    <div class="scroll">
      <table class="compact" aria-label="Beats">
        <thead>
          <tr>
            <th>Name</th>
            {HEADINGS.map((heading) => (
              <th key={heading} class="number">
                {heading}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map(({ trace, beat }, index) => (
            <tr key={index}>
              <th scope="row">
                <bdi>{trace.name}</bdi>
              </th>
              {beat ? (
                <BeatCells beat={beat} unit={trace.unit} seek={seek} />
              ) : (
                <td colSpan={6} class="muted number">
                  {whyNoBeat(trace)}
                </td>
              )}
            </tr>
          ))}
        </tbody>
      </table>
      {more}
    </div>
  );
}

function Velocities({ velocities }: Pick<Measures, "velocities">): JSX.Element {
  const [rows, more] = useFirst(
    velocities.flatMap(({ from, to, beats }) => beats.map((beat) => ({ from, to, ...beat }))),
    10,
  );
  return (
    <div class="scroll">
      <table class="compact" aria-label="Conduction">
        <thead>
          <tr>
            <th>Conduction</th>
            {["Beat", "Delay (ms)", "Velocity (m/s)"].map((heading) => (
              <th key={heading} class="number">
                {heading}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map(({ from, to, beat, delay, velocity }, index) => (
            <tr key={index}>
              <th scope="row">
                <bdi>{from}</bdi> to <bdi>{to}</bdi>
              </th>
              <td class="number">{beat}</td>
              <td class="number">{delay === null ? "blocked" : formatNumber(delay)}</td>
              <td class="number">{formatNumber(velocity)}</td>
            </tr>
          ))}
        </tbody>
      </table>
      {more}
    </div>
  );
}

export function MeasuresCard({
  job,
  query,
  seek,
}: {
  job: Job;
  query: URLSearchParams;
  seek: (time: number) => void;
}): JSX.Element {
  const ended = hasEnded(job);
  const { value, error } = useLoad(
    useCallback(
      async (signal: AbortSignal) =>
        ended ? unlessAbsent(getJson<{ measures: Measures }>(jobPath(job.id, "measures"), signal)) : undefined,
      [job.id, ended],
    ),
  );
  if (!value) {
    const reason = !ended
      ? "The measures come when the job has ended."
      : value === null
        ? "The job ended without measures."
        : "Loading…";
    return (
      <Card title="Measures">
        <p class="muted">{error?.message ?? reason}</p>
      </Card>
    );
  }
  const { measures } = value;
  const shown = query.get("measures") === "cells" || measures.probes.length === 0 ? "cells" : "probes";
  const tab = (kind: "probes" | "cells", noun: string) =>
    measures[kind].length > 0 && (
      <button aria-pressed={shown === kind} onClick={() => setQuery({ measures: kind })}>
        {plural(measures[kind].length, noun)}
      </button>
    );
  return (
    <Card
      title="Measures"
      tools={
        <div class="tabs small">
          {tab("probes", "probe")}
          {tab("cells", "cell")}
        </div>
      }
    >
      <Beats key={shown} traces={measures[shown]} seek={seek} />
      {measures.velocities.length > 0 && <Velocities velocities={measures.velocities} />}
      {measures.dropped_beats > 0 && (
        <Notice kind="warning">{plural(measures.dropped_beats, "more beat")} did not fit in the table.</Notice>
      )}
    </Card>
  );
}
