// Where each ion's amount came from and went.
import type { JSX } from "preact";
import { type IonBalance, type Job, hasEnded } from "../api/types";
import { formatNumber, formatUnit } from "../lib/format";
import type { Run } from "../plot/run";
import { Card } from "../ui/card";
import { useSummary } from "./summary";

const COLUMNS: [string, (ion: IonBalance) => number][] = [
  ["At the start", (ion) => ion.initial],
  ["Change", (ion) => ion.final - ion.initial],
  ["From sources", (ion) => ion.sources],
  ["By the boundary", (ion) => ion.boundary],
  ["From capacitance", (ion) => ion.capacitive],
];

function Balance({ job }: { job: Job }): JSX.Element | null {
  const ions = useSummary(job)?.ions;
  if (!ions?.[0]) return null;
  return (
    <Card title="Ion balance">
      <div class="scroll">
        <table class="compact">
          <thead>
            <tr>
              <th scope="col">Amount ({formatUnit(ions[0].unit)})</th>
              {COLUMNS.map(([label]) => (
                <th key={label} scope="col" class="number">
                  {label}
                </th>
              ))}
              <th scope="col" class="number">
                Share unexplained
              </th>
            </tr>
          </thead>
          <tbody>
            {ions.map((ion) => (
              <tr key={ion.name}>
                <th scope="row">{ion.name}</th>
                {COLUMNS.map(([label, amountOf]) => (
                  <td key={label} class="number">
                    {formatNumber(amountOf(ion))}
                  </td>
                ))}
                <td class="number">{Math.abs(ion.imbalance).toExponential(0)}</td>
              </tr>
            ))}
          </tbody>
        </table>
      </div>
    </Card>
  );
}

export function BalanceCard({ run: { job, document } }: { run: Run }): JSX.Element | null {
  return hasEnded(job) && document.resolved.ions?.length ? <Balance job={job} /> : null;
}
