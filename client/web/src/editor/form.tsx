// The job as a form. It shows the fields that the job has and offers the others that the schema knows, so a new
// field of the format needs nothing here. A fault stands at the innermost thing shown that holds its pointer.
import type { JSX } from "preact";
import type { Fault } from "../api/types";
import { formatUnit } from "../lib/format";
import { useFirst } from "../ui/more";
import { type Path, type Tree, isTree, pointerOf, valueAt } from "./document";
import { Faults, Field, Remove } from "./field";
import { type Reference, blankAt, isList, rivalsOf, schemaAt } from "./schema";
import { unitOf } from "./units";

export interface Editing {
  job: Tree;
  reference: Reference;
  faults: Fault[];
  change: (path: Path, value: unknown) => void;
}

interface Props {
  editing: Editing;
  path: Path;
}

const UNOFFERED = ["$schema", "version"];

function isWithin(fault: Fault, path: Path): boolean {
  return `${fault.pointer}/`.startsWith(`${pointerOf(path)}/`);
}

/** Those that no member of the object or the list shows. */
function ownFaults({ job, faults }: Editing, path: Path): Fault[] {
  const keys = Object.keys(valueAt(job, path) as object);
  return faults.filter((fault) => isWithin(fault, path) && !keys.some((key) => isWithin(fault, [...path, key])));
}

function labelOf(path: Path): string {
  const key = String(path.at(-1));
  return path.length === 1 ? key.charAt(0).toUpperCase() + key.slice(1) : key;
}

function isOptional({ reference, job }: Editing, path: Path): boolean {
  return !schemaAt(reference, job, path.slice(0, -1)).required?.includes(String(path.at(-1)));
}

/** A list of buttons, since the arrow keys would add each choice of a select that they pass. */
function AddField({ editing, path }: Props): JSX.Element | null {
  const { reference, job, change } = editing;
  const known = Object.keys(schemaAt(reference, job, path).properties ?? {});
  const absent = known.filter((key) => valueAt(job, [...path, key]) === undefined && !UNOFFERED.includes(key));
  if (absent.length === 0) return null;
  const nested = path.length > 1 && typeof path.at(-1) === "string";
  const add = (key: string, menu: HTMLDetailsElement | null) => {
    const added = [...path, key];
    const form = menu?.closest(".form");
    menu?.removeAttribute("open");
    const rivals = rivalsOf(schemaAt(reference, job, path), key);
    const kept = Object.entries(valueAt(job, path) as Tree).filter(([other]) => !rivals.includes(other));
    change(path, { ...Object.fromEntries(kept), [key]: blankAt(reference, job, added) });
    setTimeout(() => form?.querySelector<HTMLElement>(`[name^="${CSS.escape(pointerOf(added))}"]`)?.focus());
  };
  return (
    <details class="add">
      <summary aria-label={`Add a field to ${pointerOf(path) || "the job"}`}>
        {path.length ? `+ field${nested ? ` in ${labelOf(path)}` : ""}` : "+ section"}
      </summary>
      {absent.map((key) => (
        <button
          key={key}
          type="button"
          title={schemaAt(reference, job, [...path, key]).description}
          onClick={(event) => add(key, event.currentTarget.closest("details"))}
        >
          {key}
        </button>
      ))}
    </details>
  );
}

function Members({ editing, path }: Props): JSX.Element {
  const keys = Object.keys(valueAt(editing.job, path) as Tree);
  return (
    <div class="members">
      {path.length > 0 && <Faults faults={ownFaults(editing, path)} />}
      {keys.map((key) => (
        <Member key={key} editing={editing} path={[...path, key]} />
      ))}
      <AddField editing={editing} path={path} />
    </div>
  );
}

function Entries({ editing, path }: Props): JSX.Element {
  const { reference, job, change } = editing;
  const all = valueAt(job, path) as unknown[];
  const [entries, more] = useFirst(all, 20);
  const remove = (index: number) => change(all.length > 1 ? [...path, index] : path, undefined);
  const added = [...path, all.length];
  return (
    <div class="entries">
      <Faults faults={ownFaults(editing, path)} />
      {entries.map((_, index) => (
        <div key={index} class="entry" role="group" aria-label={`Entry ${index + 1}`}>
          <Members editing={editing} path={[...path, index]} />
          {all.length > 1 && <Remove label={`entry ${index + 1}`} remove={() => remove(index)} />}
        </div>
      ))}
      {more ?? (
        <button
          type="button"
          class="add"
          aria-label={`Add an entry to ${pointerOf(path)}`}
          onClick={() => change(added, blankAt(reference, job, added))}
        >
          + entry
        </button>
      )}
    </div>
  );
}

function Member({ editing, path }: Props): JSX.Element {
  const { reference, job, faults, change } = editing;
  const value = valueAt(job, path);
  const schema = schemaAt(reference, job, path);
  const label = labelOf(path);
  const optional = isOptional(editing, path);
  if (!isTree(value) && !isList(value))
    return (
      <Field
        label={label}
        unit={schema.unit === undefined ? unitOf(path, job) : formatUnit(schema.unit)}
        pointer={pointerOf(path)}
        schema={schema}
        value={value}
        faults={faults.filter((fault) => isWithin(fault, path))}
        optional={optional}
        change={(next) => change(path, next)}
      />
    );
  const remove = () => change(path, path.at(-1) === "model" ? "" : undefined);
  return (
    <div class={path.length === 1 ? "section" : "group"} role="group" aria-label={label}>
      <div class="field-head" title={schema.description}>
        {path.length === 1 ? <h3>{label}</h3> : <span>{label}</span>}
        {(optional || path.at(-1) === "model") && <Remove label={label} remove={remove} />}
      </div>
      {isTree(value) ? <Members editing={editing} path={path} /> : <Entries editing={editing} path={path} />}
    </div>
  );
}

export function Form({ editing }: { editing: Editing }): JSX.Element {
  return (
    <div class="form">
      <Members editing={editing} path={[]} />
    </div>
  );
}
