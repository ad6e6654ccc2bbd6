import { leavesOf } from "../editor/document";
import { formatValue } from "../lib/format";

/** The fields in which the jobs are not all alike, with each job's value. Those that all of them have come first. */
export function differences(jobs: object[]): { pointer: string; values: string[] }[] {
  const absent = "–";
  const leaves = jobs.map((job) => new Map(leavesOf(job)));
  return [...new Set(leaves.flatMap((fields) => [...fields.keys()]))]
    .map((pointer) => ({ pointer, values: leaves.map((fields) => formatValue(fields.get(pointer) ?? absent)) }))
    .filter(({ pointer, values }) => pointer !== "/name" && new Set(values).size > 1)
    .sort((a, b) => Number(a.values.includes(absent)) - Number(b.values.includes(absent)));
}
