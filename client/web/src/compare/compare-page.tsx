// The traces of several jobs over each other. The colour tells the job, and the dashes the probe.
import type { JSX } from "preact";
import { useCallback } from "preact/hooks";
import type { Job } from "../api/types";
import { formatValue, nameOf } from "../lib/format";
import { lineStyle } from "../lib/palette";
import { link, setQuery, useTitle } from "../lib/route";
import { Swatch } from "../plot/legend";
import type { Run } from "../plot/run";
import type { Line } from "../plot/time-plot";
import { TracesCard, axisOf } from "../plot/traces-card";
import { useRuns } from "../plot/use-runs";
import { Card } from "../ui/card";
import { Notice, Pending } from "../ui/notice";
import { ProgressLine, StateBadge } from "../ui/state";
import { differences } from "./differences";

export const MOST_OVERLAID = 14;

function labelOf(job: Job, jobs: Job[]): string {
  if (job.sweep && jobs.every((other) => other.sweep?.id === job.sweep?.id))
    return Object.entries(job.sweep.values)
      .map(
        ([pointer, value]) => `${pointer.split("/").findLast((key) => !/^\d+$/.test(key)) ?? ""} ${formatValue(value)}`,
      )
      .join(", ");
  const ambiguous = jobs.some((other) => other !== job && nameOf(other) === nameOf(job));
  return ambiguous ? `${nameOf(job)} (${job.id.slice(0, 6)})` : nameOf(job);
}

/** Of one probe, or with null of all. */
function overlay(runs: Run[], chosen: string | null): Line[] {
  const jobs = runs.map((run) => run.job);
  return runs.flatMap((run, place) =>
    run.job.probes
      .map((probe, index) => ({
        probe: probe.name,
        key: `${place}.${index}`,
        label: labelOf(run.job, jobs) + (chosen === null ? `: ${probe.name}` : ""),
        axis: axisOf(run, probe),
        style: lineStyle(place, chosen === null ? index : undefined),
        time: run.samples.time,
        values: run.samples.values[index] ?? [],
      }))
      .filter((line) => line.probe === (chosen ?? line.probe)),
  );
}

function Members({ runs }: { runs: Run[] }): JSX.Element {
  const fields = differences(runs.map((run) => run.document.resolved)).slice(0, 6);
  return (
    <Card title="The jobs, and how they differ">
      <div class="scroll">
        <table class="compact">
          <thead>
            <tr>
              <th>Job</th>
              <th>State</th>
              <th>Progress</th>
              {fields.map(({ pointer }) => (
                <th key={pointer} class="number">
                  <code>{pointer}</code>
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {runs.map(({ job }, place) => (
              <tr key={job.id}>
                <th scope="row" class="name">
                  <Swatch style={lineStyle(place)} />{" "}
                  <a href={link(`jobs/${job.id}`)}>
                    <bdi>{nameOf(job)}</bdi>
                  </a>
                </th>
                <td>
                  <StateBadge state={job.state} warned={job.warnings.length > 0} />
                </td>
                <td>
                  <ProgressLine job={job} />
                </td>
                {fields.map(({ pointer, values }) => (
                  <td key={pointer} class="number value">
                    {values[place]}
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
    </Card>
  );
}

function Overlay({ runs, query }: { runs: Run[]; query: URLSearchParams }): JSX.Element {
  const names = [...new Set(runs.flatMap((run) => run.job.probes.map((probe) => probe.name)))];
  const common = names.find((name) => runs.every((run) => run.job.probes.some((probe) => probe.name === name)));
  const chosen = query.has("all") ? null : (query.get("probe") ?? common ?? null);
  const choose = (name: string) => setQuery({ probe: name, all: name ? undefined : 1, show: undefined });
  const picker = (
    <select aria-label="Probe" value={chosen ?? ""} onChange={(event) => choose(event.currentTarget.value)}>
      <option value="">All probes</option>
      {names.map((name) => (
        <option key={name} value={name}>
          {name}
        </option>
      ))}
    </select>
  );
  return (
    <>
      <div class="figures single">
        <TracesCard
          runs={runs}
          linesOf={useCallback((all) => overlay(all, chosen), [chosen])}
          query={query}
          tools={picker}
        />
      </div>
      <Members runs={runs} />
    </>
  );
}

function Loaded({ ids, query }: { ids: string[]; query: URLSearchParams }): JSX.Element {
  const { runs, error } = useRuns(ids.join(","));
  return runs && !error ? <Overlay runs={runs} query={query} /> : <Pending error={error} />;
}

export function ComparePage({ query }: { query: URLSearchParams }): JSX.Element {
  const ids = [...new Set((query.get("jobs") ?? "").split(",").filter(Boolean))];
  useTitle("Overlay");
  if (ids.length === 0)
    return (
      <Notice kind="warning">
        Select the jobs to overlay in <a href={link("")}>the list</a>.
      </Notice>
    );
  return (
    <>
      <div class="page-head">
        <h1>Overlay</h1>
      </div>
      {ids.length > MOST_OVERLAID && <Notice kind="warning">Only the first {MOST_OVERLAID} jobs are shown.</Notice>}
      <Loaded ids={ids.slice(0, MOST_OVERLAID)} query={query} />
    </>
  );
}
