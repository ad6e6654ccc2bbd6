// A study is a job with fields to vary, a threshold to search for, or a state to start from.
import type { Search } from "../api/types";
import { isTree, parseJson, pathOf, printJson, withValue } from "./document";

/** All of a study but its job and its start. */
export interface Study {
  name?: string;
  vary?: Record<string, unknown>;
  mode?: string;
  threshold?: Partial<Search>;
}

/** A study's job may lack the fields that it varies, so they get values that let the job be checked and drawn. */
function withFirstValues(job: unknown, { vary = {}, threshold: { field, range, unit } = {} }: Study): unknown {
  const values = Object.entries(vary).map(([pointer, list]): [string, unknown] => [pointer, [list].flat()[0]]);
  if (typeof field === "string" && range) values.push([field, unit ? `${range[1]} ${unit}` : range[1]]);
  return values.reduce((changed, [pointer, value]) => withValue(changed, pathOf(pointer), value), job);
}

/** Splits the text of a file, which may be a plain job. The daemon judges the parts. */
export function splitStudy(text: string): { text: string; study?: Study; start?: string } {
  const document = parseJson(text);
  if (!isTree(document) || !isTree(document.job)) return { text, study: undefined };
  const { job, start, ...rest } = document;
  const study = {
    ...rest,
    vary: isTree(rest.vary) ? rest.vary : undefined,
    threshold: isTree(rest.threshold) ? rest.threshold : undefined,
  };
  return { text: printJson(withFirstValues(job, study)), study, ...(typeof start === "string" && { start }) };
}
