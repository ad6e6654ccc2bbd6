// The measures of a sweep's table, whose columns are named TRACE.MEASURE, TRACE.first.MEASURE or TRACE.last.MEASURE,
// or else are the two of a search.
import type { JSX } from "preact";
import type { Job } from "../api/types";
import { setQuery } from "../lib/route";

export const isOfSearch = (column: string): boolean => /^threshold(\.silent)?$/.test(column);

function partsOf(column: string): { trace: string; measure: string } {
  if (isOfSearch(column)) return { trace: "the search", measure: column };
  const [, trace = "", measure = column] = /^(.*?)\.((?:first\.|last\.)?\w+)$/.exec(column) ?? [];
  return { trace, measure };
}

export function unitOfColumn(column: string, job: Job | undefined): string {
  const { trace, measure } = partsOf(column);
  const unit = job?.probes.find((probe) => probe.name === trace)?.unit ?? "mV";
  if (/(activation|apd\d+|delay)$/.test(measure)) return "ms";
  if (measure.endsWith("upstroke")) return unit === "mV" ? "V/s" : `${unit}/ms`;
  return measure.endsWith("velocity") ? "m/s" : measure === "beats" ? "" : unit;
}

interface ChoiceProps {
  label: string;
  value: string;
  options: string[];
  choose: (option: string) => void;
}

function Choice({ label, value, options, choose }: ChoiceProps): JSX.Element {
  return (
    <label class="check muted">
      {label}
      <select value={value} onChange={(event) => choose(event.currentTarget.value)}>
        {[...new Set(options)].map((option) => (
          <option key={option} value={option}>
            {option}
          </option>
        ))}
      </select>
    </label>
  );
}

interface Props {
  measures: string[];
  measure: string;
  fields: string[];
  field: string;
}

export function Choices({ measures, measure, fields, field }: Props): JSX.Element {
  const chosen = partsOf(measure);
  const columns = measures.map(partsOf);
  const measuresOf = (name: string) => columns.filter(({ trace }) => trace === name).map((column) => column.measure);
  const choose = (trace: string, wanted: string) => {
    const own = measures.filter((column) => partsOf(column).trace === trace);
    setQuery({ y: own.find((column) => partsOf(column).measure === wanted) ?? own[0] });
  };
  return (
    <>
      <Choice
        label="Measure"
        value={chosen.measure}
        options={measuresOf(chosen.trace)}
        choose={(name) => choose(chosen.trace, name)}
      />
      <Choice
        label="of"
        value={chosen.trace}
        options={columns.map(({ trace }) => trace)}
        choose={(name) => choose(name, chosen.measure)}
      />
      {fields.length > 0 && <Choice label="against" value={field} options={fields} choose={(x) => setQuery({ x })} />}
    </>
  );
}
