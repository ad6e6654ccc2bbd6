// One job: its traces and membranes on one clock, its measures and its files.
import type { JSX } from "preact";
import { useEffect, useLayoutEffect, useState } from "preact/hooks";
import { jobPath, request } from "../api/client";
import { type Job, type Me, hasEnded, mayChange } from "../api/types";
import { CancelOrDelete } from "../jobs/actions";
import { formatCount, formatMoment, formatValue, nameOf, plural } from "../lib/format";
import { lineStyle } from "../lib/palette";
import { go, link, numberIn, setQuery, useTitle } from "../lib/route";
import { type Range, zoomIn } from "../plot/range";
import { type Run, sampleSpacing } from "../plot/run";
import type { Line } from "../plot/time-plot";
import { TracesCard, axisOf } from "../plot/traces-card";
import { useRuns } from "../plot/use-runs";
import { Action } from "../ui/action";
import { Pending } from "../ui/notice";
import { StartLink } from "../ui/start-link";
import { ProgressLine, StateBadge } from "../ui/state";
import { Clock } from "./clock";
import { BalanceCard } from "./balance-card";
import { DownloadsCard } from "./downloads-card";
import { DrawsCard } from "./draws-card";
import { Failure } from "./failure";
import { MeasuresCard } from "./measures-card";
import { MembranesCard } from "./membranes-card";
import { Player } from "./player";
import { ThresholdCard } from "./threshold-card";
import { Warnings } from "./warnings";

function linesOf(runs: Run[]): Line[] {
  return runs.flatMap((run) =>
    run.job.probes.map((probe, index) => ({
      key: String(index),
      label: probe.name,
      axis: axisOf(run, probe),
      style: lineStyle(index),
      time: run.samples.time,
      values: run.samples.values[index] ?? [],
    })),
  );
}

function describeSteps({ stats }: Job): string[] {
  if (!stats) return [];
  const rejected = stats.rejected_steps ? `, ${formatCount(stats.rejected_steps)} rejected` : "";
  return [plural(stats.steps, "step") + rejected];
}

function Head({ job, me }: { job: Job; me: Me }): JSX.Element {
  const share = () => request(jobPath(job.id), { method: "PATCH", body: JSON.stringify({ shared: !job.shared }) });
  const facts = [
    plural(job.plan.cells, "cell"),
    plural(job.plan.dofs, "unknown"),
    `${job.plan.solver} solver`,
    ...describeSteps(job),
    job.owner,
    formatMoment(job.created_at),
  ];
  return (
    <div class="page-head">
      <div>
        <h1>
          <bdi>{nameOf(job)}</bdi>
        </h1>
        <p class="facts">
          <StateBadge state={job.state} warned={job.warnings.length > 0} />
          <ProgressLine job={job} />
          <span>{facts.join(" · ")}</span>
          {job.start !== null && <StartLink start={job.start} />}
          {job.sweep && (
            <a href={link(`sweeps/${job.sweep.id}`)}>
              Sweep:{" "}
              {Object.entries(job.sweep.values)
                .map(([pointer, value]) => `${pointer} = ${formatValue(value)}`)
                .join(", ") || "a threshold search"}
            </a>
          )}
        </p>
      </div>
      <a class="button" href={link("new", { from: job.id })}>
        Run again with changes
      </a>
      {job.state === "succeeded" && (
        <a class="button" href={link("new", { from: job.id, after: 1 })}>
          Start from its end
        </a>
      )}
      {mayChange(me, job) && (
        <>
          <Action run={share}>{job.shared ? "Stop sharing" : "Share with the lab"}</Action>
          <CancelOrDelete kind="job" item={job} onDeleted={() => go(link(""))} />
        </>
      )}
    </div>
  );
}

function useClock({ job, samples }: Run, query: URLSearchParams, [from, to]: Range): Clock {
  const [clock] = useState(() => new Clock(numberIn(query, "t")));
  const newest = job.state === "succeeded" ? job.progress.end : (samples.time.at(-1) ?? 0);
  useLayoutEffect(() => clock.update(newest, [from, to]), [clock, newest, from, to]);
  useLayoutEffect(() => () => clock.stop(), [clock]);
  // A job that was just submitted may be over before it was seen to move, so it is played once.
  useEffect(() => {
    if (!query.has("play") || !hasEnded(job)) return;
    setQuery({ play: undefined });
    const untouched = job.state === "succeeded" && clock.mode.value === "following";
    if (untouched && !matchMedia("(prefers-reduced-motion: reduce)").matches) clock.play();
  }, [clock, job, query]);
  return clock;
}

interface Props {
  query: URLSearchParams;
  me: Me;
}

function Results({ runs, run, query, me }: Props & { runs: Run[]; run: Run }): JSX.Element {
  const { job } = run;
  const range = zoomIn(query) ?? [0, job.progress.end];
  const clock = useClock(run, query, range);
  useTitle(nameOf(job));
  return (
    <>
      <Head job={job} me={me} />
      {job.failure && <Failure job={job} failure={job.failure} />}
      <Warnings job={job} />
      <ThresholdCard run={run} />
      <div class="figures">
        <TracesCard runs={runs} linesOf={linesOf} query={query} clock={clock} />
        <MembranesCard job={job} unit={run.document.resolved.mesh.unit} time={clock.time} fitted={query.has("fit")} />
      </div>
      <Player clock={clock} range={range} spacing={sampleSpacing(job)} />
      <div class="tables">
        <MeasuresCard job={job} query={query} seek={clock.seek} />
        <DownloadsCard run={run} />
        <DrawsCard run={run} />
        <BalanceCard run={run} />
      </div>
    </>
  );
}

export function JobPage({ id, ...rest }: Props & { id: string }): JSX.Element {
  const { runs, error } = useRuns(id);
  return runs?.[0] && !error ? <Results runs={runs} run={runs[0]} {...rest} /> : <Pending error={error} />;
}
