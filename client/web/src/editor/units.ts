// The unit that a plain number in a job's field is in.
import type { Search } from "../api/types";
import { formatUnit } from "../lib/format";
import { type Path, pathOf, valueAt } from "./document";

const LENGTHS =
  "size notch cleft plaque padding spacing finest coarsest domain box holes center radius at distance".split(" ");
const UNITS = new Map([
  ..."end step max_step every start duration period interval times".split(" ").map((key) => [key, "ms"] as const),
  ..."potential holding reversal v exact threshold reuse_tolerance".split(" ").map((key) => [key, "mV"] as const),
  ["fibre_angle", "°"],
  ["conductivity", "mS/cm"],
  ["penalty", "mS/cm"],
  ["capacitance", "uF/cm2"],
  ["resistance", "kOhm cm2"],
  ["current", "uA/cm2"],
  ["source", "uA/cm3"],
  ["diffusivity", "um2/ms"],
  ["temperature", "°C"],
]);
const AMPLITUDES = new Map<unknown, string>([
  ["injection", "uA; in 2D uA/cm"],
  ["electrode", "uA; in 2D uA/cm"],
  ["field", "mV/cm"],
  ["clamp", "mV"],
  ["source", "mM/ms"],
]);

/** Empty where it has none, or it depends on the model. */
export function unitOf(path: Path, job: unknown): string {
  const key = path.findLast((part) => typeof part === "string") ?? "";
  const meshUnit = valueAt(job, ["mesh", "unit"]);
  if (path.at(-2) === "concentrations") return "mM";
  if (key === "amplitude") return formatUnit(AMPLITUDES.get(valueAt(job, [...path.slice(0, 2), "type"])) ?? "uA/cm2");
  return formatUnit(LENGTHS.includes(key) && typeof meshUnit === "string" ? meshUnit : (UNITS.get(key) ?? ""));
}

export function unitOfSearch({ field, unit = "" }: Pick<Search, "field" | "unit">, job: unknown): string {
  return formatUnit(unit) || unitOf(pathOf(field), job);
}
