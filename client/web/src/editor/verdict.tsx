// What the check found: the size and the cost of the job, or its faults, each a way to its place.
import type { JSX } from "preact";
import type { Fault, Preview } from "../api/types";
import { formatBytes, formatCount, formatDuration } from "../lib/format";
import { Notice } from "../ui/notice";
import type { Verdict } from "./check";

function Cost({ preview: { plan, resolved } }: { preview: Preview }): JSX.Element {
  const facts = {
    Cells: formatCount(plan.cells),
    Unknowns: formatCount(plan.dofs),
    Steps: `${resolved.time.step === undefined ? "about " : ""}${formatCount(plan.steps)}`,
    Memory: formatBytes(plan.memory_bytes),
    Time: `about ${formatDuration(plan.seconds)}`,
  };
  return (
    <dl class="cost">
      {Object.entries(facts).map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

interface Props {
  verdict: Verdict;
  reveal: (fault: Fault) => void;
}

export function VerdictView({ verdict: { faults, preview }, reveal }: Props): JSX.Element {
  const list = (items: Fault[]) => (
    <ul class="fault-list">
      {items.map((fault, index) => {
        const place = fault.line ? `line ${fault.line}, column ${fault.column ?? 1}` : fault.pointer;
        return (
          <li key={index}>
            {place && (
              <button class="link" onClick={() => reveal(fault)}>
                {place}
              </button>
            )}{" "}
            {fault.message}
          </li>
        );
      })}
    </ul>
  );
  if (faults.length > 0) return <Notice kind="error">{list(faults)}</Notice>;
  return (
    <div role="status">
      {preview && <Cost preview={preview} />}
      {preview && preview.warnings.length > 0 && <Notice kind="warning">{list(preview.warnings)}</Notice>}
    </div>
  );
}
