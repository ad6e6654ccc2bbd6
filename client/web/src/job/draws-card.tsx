// What the job's distributions drew, and what its fibrosis removed.
import type { JSX } from "preact";
import { save } from "../api/download";
import { type Draw, type Job, hasEnded } from "../api/types";
import { leavesOf } from "../editor/document";
import { formatNumber, formatUnit, plural } from "../lib/format";
import type { Run } from "../plot/run";
import { Card } from "../ui/card";
import { useSummary } from "./summary";

function describe({ cells, pairs, values, unit = "" }: Draw): string {
  const count = cells ? plural(cells.length, "cell") : plural(pairs?.length ?? 0, "pair");
  if (!values?.length) return `${count} removed`;
  const mean = values.reduce((sum, value) => sum + value) / values.length;
  const [least, most] = [Math.min, Math.max].map((pick) => formatNumber(values.reduce((a, b) => pick(a, b))));
  return `${count}: mean ${formatNumber(mean)}, from ${least ?? ""} to ${most ?? ""} ${formatUnit(unit)}`;
}

/** In the form that a job reads as a table. */
function csvOf({ cells, pairs = [], values }: Draw): string {
  const keys = cells?.map((tag) => [tag]) ?? pairs;
  const header = [cells ? "cell" : "cell1,cell2", ...(values ? ["value"] : [])];
  const rows = keys.map((key, index) => [...key, ...(values?.slice(index, index + 1) ?? [])]);
  return [header, ...rows].map((row) => `${row.join(",")}\n`).join("");
}

function Draws({ job }: { job: Job }): JSX.Element | null {
  const value = useSummary(job);
  if (!value?.draws) return null;
  return (
    <Card title="Draws">
      <div class="scroll">
        <table class="compact">
          <tbody>
            {value.draws.map((draw, index) => (
              <tr key={draw.pointer}>
                <th scope="row">
                  <code>{draw.pointer}</code>
                </th>
                <td>{describe(draw)}</td>
                <td>
                  <button class="link" onClick={() => save(`${job.id}-draw-${index + 1}.csv`, csvOf(draw))}>
                    CSV
                  </button>
                </td>
              </tr>
            ))}
          </tbody>
        </table>
      </div>
    </Card>
  );
}

/** The draws come with the whole summary, so that is fetched only for a job that has some. */
export function DrawsCard({ run: { job, document } }: { run: Run }): JSX.Element | null {
  const draws = () => leavesOf(document.job).some(([pointer]) => /^\/fibrosis\/|\/distribution$/.test(pointer));
  return hasEnded(job) && draws() ? <Draws job={job} /> : null;
}
