// A sweep: one measure of its members against a field that it varies.
import type { JSX } from "preact";
import { useCallback, useMemo } from "preact/hooks";
import { getJson, jobPath } from "../api/client";
import { download } from "../api/download";
import { useLoad } from "../api/poll";
import {
  type Job,
  type JobDocument,
  type Me,
  type State,
  type Sweep,
  type Table,
  hasEnded,
  mayChange,
} from "../api/types";
import { pathOf } from "../editor/document";
import { unitOf, unitOfSearch } from "../editor/units";
import { CancelOrDelete } from "../jobs/actions";
import { formatMoment, formatNumber, formatValue, nameOf, withUnit } from "../lib/format";
import { go, link, useTitle } from "../lib/route";
import { Action } from "../ui/action";
import { Card } from "../ui/card";
import { useFirst } from "../ui/more";
import { Pending } from "../ui/notice";
import { StartLink } from "../ui/start-link";
import { StateBadge } from "../ui/state";
import { Choices, isOfSearch, unitOfColumn } from "./columns";
import { MOST_OVERLAID } from "./compare-page";
import { curvesOf } from "./curves";
import { SweepPlot } from "./sweep-plot";

interface Loaded {
  sweep: Sweep;
  table: Table;
  /** A member, for its units. */
  first?: { job: Job; document: JobDocument };
}

const nextPoll = ({ sweep }: Loaded) => (hasEnded(sweep) ? null : 1000);

/** The table is asked for again only when a member has changed its state. */
function sweepLoader(id: string): (signal: AbortSignal) => Promise<Loaded> {
  const path = `sweeps/${encodeURIComponent(id)}`;
  let last: Loaded | undefined;
  return async (signal) => {
    const sweep = await getJson<Sweep>(path, signal);
    if (last && JSON.stringify(sweep) === JSON.stringify(last.sweep)) return last;
    const member = sweep.jobs[0];
    const first =
      last?.first ??
      (member === undefined
        ? undefined
        : {
            job: await getJson<Job>(jobPath(member), signal),
            document: await getJson<JobDocument>(jobPath(member, "document"), signal),
          });
    last = { sweep, first, table: await getJson<Table>(`${path}/table`, signal) };
    return last;
  };
}

function MemberTable({
  table: { columns, rows },
  fields,
  measure,
  label,
  warned,
}: {
  table: Table;
  fields: string[];
  measure?: string;
  label: string;
  warned: string[];
}): JSX.Element {
  const [shown, more] = useFirst(rows, 50);
  const cell = (row: unknown[], column: string) => row[columns.indexOf(column)] ?? null;
  return (
    <div class="scroll">
      <table class="compact">
        <thead>
          <tr>
            <th>Job</th>
            <th>State</th>
            {fields.map((field) => (
              <th key={field} class="number">
                <code>{field}</code>
              </th>
            ))}
            <th class="number">{label}</th>
          </tr>
        </thead>
        <tbody>
          {shown.map((row, index) => (
            <tr key={index}>
              <th scope="row">
                <a href={link(`jobs/${formatValue(cell(row, "job"))}`)}>Member {index + 1}</a>
              </th>
              <td>
                <StateBadge
                  state={cell(row, "state") as State}
                  warned={warned.includes(formatValue(cell(row, "job")))}
                />
              </td>
              {fields.map((field) => (
                <td key={field} class="number value">
                  {formatValue(cell(row, field))}
                </td>
              ))}
              <td class="number">{formatNumber(cell(row, measure ?? "") as number | null, 5)}</td>
            </tr>
          ))}
        </tbody>
      </table>
      {more}
    </div>
  );
}

function Measured({ sweep, table, first, query }: Loaded & { query: URLSearchParams }): JSX.Element {
  const fields = Object.keys(sweep.vary);
  const measures = table.columns.filter((column) => !["job", "state", ...fields].includes(column));
  const field = fields.find((name) => name === query.get("x")) ?? fields[0] ?? "";
  const measure =
    measures.find((name) => name === query.get("y")) ??
    measures.find((name) => name === (sweep.search ? "threshold" : `${first?.job.probes[0]?.name ?? ""}.peak`)) ??
    measures[0];
  const plotted = useMemo(() => curvesOf(sweep, table, field, measure ?? ""), [sweep, table, field, measure]);
  const xLabel = withUnit(
    field,
    plotted.unit ?? (first && !plotted.names ? unitOf(pathOf(field), first.document.resolved) : ""),
  );
  const unitOfMeasure = (column: string) =>
    sweep.search && isOfSearch(column)
      ? unitOfSearch(sweep.search, first?.document.resolved)
      : unitOfColumn(column, first?.job);
  const yLabel = measure === undefined ? "" : withUnit(measure, unitOfMeasure(measure));
  const tools = measure !== undefined && (
    <Choices measures={measures} measure={measure} fields={fields} field={field} />
  );
  return (
    <>
      {fields.length > 0 && (
        <div class="figures single">
          <Card title="Result" tools={tools}>
            {measure === undefined ? (
              <p class="muted empty">The plot starts when a member has ended.</p>
            ) : (
              <SweepPlot plotted={plotted} xLabel={xLabel} yLabel={yLabel} />
            )}
          </Card>
        </div>
      )}
      <Card title="Members" tools={fields.length === 0 && tools}>
        <MemberTable table={table} fields={fields} measure={measure} label={yLabel} warned={sweep.jobs_with_warnings} />
      </Card>
    </>
  );
}

export function SweepPage({ id, query, me }: { id: string; query: URLSearchParams; me: Me }): JSX.Element {
  const { value, error } = useLoad(
    useMemo(() => sweepLoader(id), [id]),
    nextPoll,
  );
  const leave = useCallback(() => go(link("", { list: "sweeps" })), []);
  useTitle(value ? nameOf(value.sweep) : "Sweep");
  if (!value || error) return <Pending error={error} />;
  const { sweep } = value;
  const stride = Math.ceil(sweep.jobs.length / MOST_OVERLAID);
  return (
    <>
      <div class="page-head">
        <div>
          <h1>
            <bdi>{nameOf(sweep)}</bdi>
          </h1>
          <p class="facts">
            <StateBadge state={sweep.state} warned={sweep.jobs_with_warnings.length > 0} />
            <span>
              {sweep.counts.succeeded ?? 0} of {sweep.jobs.length} members succeeded · {sweep.owner} ·{" "}
              {formatMoment(sweep.created_at)}
            </span>
            {sweep.search && (
              <span>
                The least <code>{sweep.search.field}</code> at which <bdi>{sweep.search.probe}</bdi> fires
              </span>
            )}
            {sweep.start !== null && <StartLink start={sweep.start} />}
          </p>
        </div>
        <a class="button" href={link("compare", { jobs: sweep.jobs.filter((_, i) => i % stride === 0).join(",") })}>
          Overlay the traces
        </a>
        <Action run={() => download(`${sweep.id}-table.csv`, `sweeps/${sweep.id}/table?format=csv`)}>Table, CSV</Action>
        {mayChange(me, sweep) && <CancelOrDelete kind="sweep" item={sweep} onDeleted={leave} />}
      </div>
      <Measured {...value} query={query} />
    </>
  );
}
