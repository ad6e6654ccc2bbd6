// From a sweep's table to curves of one measure against one varied field.
import type { Sweep, Table, Values } from "../api/types";
import { formatValue } from "../lib/format";

export interface Curves {
  x: number[];
  /** The unit in which every value of the field was written, if they have one. */
  unit?: string;
  /** For a field whose values are not quantities, which then stand at 0, 1, 2, … */
  names?: string[];
  /** One for each combination of the other varied fields. */
  curves: { label: string; values: Values }[];
}

function placesOf(texts: string[]): Omit<Curves, "curves"> {
  const parts = texts.map((text) => /^\s*([-+]?[\d.]+(?:e[-+]?\d+)?)\s*([a-zµΩ°].*)?$/i.exec(text));
  const x = parts.map((part) => Number(part?.[1]));
  if (x.every(Number.isFinite) && new Set(parts.map((part) => part?.[2])).size === 1) return { x, unit: parts[0]?.[2] };
  const names = [...new Set(texts)];
  return { x: texts.map((text) => names.indexOf(text)), names };
}

export function curvesOf(sweep: Sweep, { columns, rows }: Table, field: string, measure: string): Curves {
  const cell = (row: unknown[], column: string) => row[columns.indexOf(column)] ?? null;
  const others = sweep.mode === "grid" ? Object.keys(sweep.vary).filter((pointer) => pointer !== field) : [];
  const places = placesOf(rows.map((row) => formatValue(cell(row, field))));
  const x = [...new Set(places.x)].sort((a, b) => a - b);
  const curves = new Map<string, Values>();
  rows.forEach((row, index) => {
    const label = others.map((pointer) => `${pointer} = ${formatValue(cell(row, pointer))}`).join(", ");
    const values = curves.get(label) ?? x.map((): number | null => null);
    const value = cell(row, measure);
    // What a failed or cancelled member measured is of a part of the run, and would bend the curve.
    if (typeof value === "number" && cell(row, "state") === "succeeded")
      values[x.indexOf(places.x[index] ?? NaN)] = value;
    curves.set(label, values);
  });
  return { ...places, x, curves: [...curves].map(([label, values]) => ({ label, values })) };
}
