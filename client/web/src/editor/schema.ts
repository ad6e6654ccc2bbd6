// What the form needs of the job's JSON Schema: which fields there can be. The daemon alone judges their values.
import type { Model } from "../api/types";
import { type Path, isTree, valueAt } from "./document";

export interface Schema {
  $ref?: string;
  $defs?: Record<string, Schema>;
  type?: string | string[];
  description?: string;
  default?: unknown;
  enum?: unknown[];
  required?: string[];
  properties?: Record<string, Schema | undefined>;
  items?: Schema;
  anyOf?: Schema[];
  oneOf?: Schema[];
  allOf?: { then?: Schema; else?: Schema }[];
  maxProperties?: number;
  dependentSchemas?: Record<string, { properties?: Record<string, unknown> }>;
  /** Not of JSON Schema: from the list of models. */
  unit?: string;
  suggestions?: string[];
}

export interface Reference {
  schema: Schema;
  models: Model[];
}

const takesObject = ({ type }: Schema) => [type].flat().includes("object");

/** Follows references, and of alternatives takes the one that has an object's fields. */
function resolve(root: Schema, schema: Schema): Schema {
  const { $ref, ...rest } = schema;
  if ($ref) return { ...resolve(root, root.$defs?.[$ref.replace("#/$defs/", "")] ?? {}), ...rest };
  return { ...schema.anyOf?.map((choice) => resolve(root, choice)).find(takesObject), ...rest };
}

function variablesOf(variables: { name: string; unit: string; default?: number; initial?: number }[]): Schema {
  const fields = variables.map(({ name, unit, ...rest }): [string, Schema] => [
    name,
    { unit, default: rest.default ?? rest.initial },
  ]);
  return { type: "object", properties: Object.fromEntries(fields) };
}

/** A table or a distribution, which may stand for a number of a cell or of a model. */
function isVariation(job: unknown, path: Path): boolean {
  const value = valueAt(job, path);
  const varies = path[0] === "cells" || path[2] === "parameters";
  return varies && path.length > 2 && isTree(value) && ("file" in value || "distribution" in value);
}

function ionsOf(job: unknown): string[] {
  const ions = valueAt(job, ["ions"]);
  return isList(ions) ? ions.map((ion) => String(valueAt(ion, ["name"]))) : [];
}

/** The root's first condition says what a job with ions, or one without, requires and forbids at a place. */
function narrowed(root: Schema, job: unknown, path: Path, schema: Schema): Schema {
  const branch = root.allOf?.[0]?.[ionsOf(job).length ? "then" : "else"] ?? {};
  const inner = (outer: Schema, key: Path[number]) => (typeof key === "number" ? outer.items : outer.properties?.[key]);
  const { properties: forbidden = {}, ...rules } = path.reduce(
    (outer, key) => resolve(root, inner(outer, key) ?? {}),
    branch,
  );
  const kept = Object.entries(schema.properties ?? {}).filter(([key]) => (forbidden[key] as unknown) !== false);
  return schema.properties ? { ...rules, ...schema, properties: Object.fromEntries(kept) } : schema;
}

export function schemaAt(reference: Reference, job: unknown, path: Path): Schema {
  const { schema: root, models } = reference;
  const key = path.at(-1);
  if (key === undefined) return root;
  const outer = path.slice(0, -1);
  const model = models.find(({ name }) => name === valueAt(job, [...outer, "model"]));
  if (model && key === "parameters") return variablesOf(model.parameters);
  if (model && key === "initial") return variablesOf(model.states);
  if (isVariation(job, path)) return resolve(root, { $ref: "#/$defs/variation" });
  const parent = schemaAt(reference, job, outer);
  const own = resolve(root, (typeof key === "number" ? parent.items : parent.properties?.[key]) ?? {});
  const schema = narrowed(root, job, path, own);
  if (key === "concentrations" || (key === "ions" && path[0] === "stimuli")) {
    const required = path[0] === "cells" || path[0] === "extracellular" ? ionsOf(job) : [];
    return { ...schema, required, properties: Object.fromEntries(ionsOf(job).map((name) => [name, {}])) };
  }
  if (key === "ion") return { ...schema, suggestions: ionsOf(job) };
  return key === "model" ? { ...schema, type: "string", suggestions: models.map(({ name }) => name) } : schema;
}

/** What a field holds when it has just been added. */
export function blankAt(reference: Reference, job: unknown, path: Path): unknown {
  const schema = schemaAt(reference, job, path);
  if (schema.type === "array" && takesObject(schemaAt(reference, job, [...path, 0])))
    return [blankAt(reference, job, [...path, 0])];
  if (!takesObject(schema)) return schema.default ?? schema.enum?.[0] ?? "";
  const keys =
    path[0] === "stimuli" && path.length === 2 ? ["amplitude", "start", "duration"] : (schema.required ?? []);
  return Object.fromEntries(keys.map((key) => [key, blankAt(reference, job, [...path, key])]));
}

/** Each field with one that it forbids, as a fixed step does a tolerance. */
function exclusionsOf({ dependentSchemas = {} }: Schema): [string, string][] {
  return Object.entries(dependentSchemas).flatMap(([key, { properties = {} }]) =>
    Object.keys(properties)
      .filter((other) => properties[other] === false)
      .map((other): [string, string] => [key, other]),
  );
}

/** The fields that cannot stand beside `key`, as a mesh's file cannot beside its sheet. */
export function rivalsOf(schema: Schema, key: string): string[] {
  const { maxProperties, properties, oneOf } = schema;
  const choices =
    maxProperties === 1 ? Object.keys(properties ?? {}) : (oneOf?.flatMap(({ required }) => required ?? []) ?? []);
  return [choices, ...exclusionsOf(schema)].flatMap((group) =>
    group.includes(key) ? group.filter((other) => other !== key) : [],
  );
}

export function isList(value: unknown): value is unknown[] {
  return Array.isArray(value) && value.length > 0 && value.every(isTree);
}
