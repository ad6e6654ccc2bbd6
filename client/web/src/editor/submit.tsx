// Sends the draft: as one job, or as a sweep that varies fields or searches for a threshold.
import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { asError, requestJson } from "../api/client";
import { plural } from "../lib/format";
import { go, link, withQuery } from "../lib/route";
import { Notice } from "../ui/notice";
import { faultsOf } from "./check";
import { type Tree, leavesOf, printLine } from "./document";
import { type Draft, formOf, keepDraft } from "./draft";
import { readInput } from "./field";
import type { Study } from "./study";

const MOST_OFFERED = 500;

async function send(draft: Draft, job: Tree | undefined, study: Study | undefined): Promise<string> {
  const kind = job && study ? "sweep" : "job";
  const text = kind === "sweep" ? JSON.stringify({ name: job?.name, ...study, job }) : draft.text;
  const { id } = await requestJson<{ id: string }>(withQuery(`${kind}s`, { start: draft.start }), {
    method: "POST",
    body: formOf(kind, { ...draft, text }),
  });
  return link(`${kind}s/${id}`, { play: kind === "job" ? 1 : undefined });
}

const listOf = (text: string) => readInput(text, { type: "array" }) as unknown[];
const textOf = (list: unknown) => (Array.isArray(list) ? printLine(list).slice(1, -1) : "");

/** A varied field and a search, as they are typed. An empty pointer stands for none. */
interface Varied {
  pointer: string;
  values: string;
}
type Sought = Record<"field" | "range" | "unit" | "probe" | "beat", string>;

function studyOf(base: Study | undefined, varied: Varied[], { field, range, unit, probe, beat }: Sought): Study {
  const vary = Object.fromEntries(varied.map(({ pointer, values }) => [pointer, listOf(values)]));
  const search = { field, probe, range: listOf(range), unit: unit || undefined, beat: Number(beat || 1) };
  return {
    ...base,
    vary: varied.length ? vary : undefined,
    threshold: field ? { ...base?.threshold, ...(search as Study["threshold"]) } : undefined,
  };
}

function labelOf({ vary = {}, mode, threshold }: Study): string {
  const counts = Object.values(vary).map((list) => [list].flat().length);
  const members = mode === "list" ? (counts[0] ?? 1) : counts.reduce((product, count) => product * count, 1);
  if (threshold) return members === 1 ? "Run the search" : `Run ${members} searches`;
  return counts.length ? `Run ${plural(members, "job")}` : "Run";
}

interface InputProps {
  label: string;
  value: string;
  change: (value: string) => void;
}

function Pointers({ label, value, change, pointers }: InputProps & { pointers: string[] }): JSX.Element {
  return (
    <select aria-label={label} value={value} onChange={(event) => change(event.currentTarget.value)}>
      <option value="">{value ? "None" : `${label}…`}</option>
      {[...new Set([...pointers, value])].filter(Boolean).map((pointer) => (
        <option key={pointer}>{pointer}</option>
      ))}
    </select>
  );
}

function Text({ label, value, change, ...rest }: InputProps & { placeholder: string; required?: true }): JSX.Element {
  return (
    <input
      type="text"
      aria-label={label}
      title={label}
      value={value}
      onInput={(event) => change(event.currentTarget.value)}
      {...rest}
    />
  );
}

interface RowProps<T> {
  pointers: string[];
  value: T;
  change: (value: T) => void;
}

/** There is always one more row, in which a further field can be chosen. */
function VariedRows({ pointers, value: varied, change }: RowProps<Varied[]>): JSX.Element {
  const rows = [...varied, { pointer: "", values: "" }];
  const set = (index: number, part: Partial<Varied>) =>
    change(rows.map((row, i) => (i === index ? { ...row, ...part } : row)).filter(({ pointer }) => pointer));
  return (
    <>
      {rows.map(({ pointer, values }, index) => (
        <div key={index} class="row">
          {pointer && <span class="muted">Vary</span>}
          <Pointers
            label={index ? "Vary one more" : "Vary a field"}
            pointers={pointers.filter((other) => !varied.some((row) => row.pointer === other))}
            value={pointer}
            change={(chosen) => set(index, { pointer: chosen })}
          />
          {pointer && (
            <Text
              label="Its values"
              placeholder="100, 200, 400"
              required
              value={values}
              change={(text) => set(index, { values: text })}
            />
          )}
        </div>
      ))}
    </>
  );
}

function SearchRow({ pointers, value: sought, change }: RowProps<Sought>): JSX.Element {
  const part = (key: keyof Sought) => ({
    value: sought[key],
    change: (text: string) => change({ ...sought, [key]: text }),
  });
  return (
    <div class="row">
      {sought.field && <span class="muted">Threshold</span>}
      <Pointers label="Find a threshold" pointers={pointers} {...part("field")} />
      {sought.field && (
        <>
          <Text label="Its range" placeholder="0, 500" required {...part("range")} />
          <Text label="The range’s unit" placeholder="unit" {...part("unit")} />
          <Text label="The probe or cell that must fire" placeholder="cell1" required {...part("probe")} />
          <Text label="The beat that counts" placeholder="beat: 1" {...part("beat")} />
        </>
      )}
    </div>
  );
}

function soughtOf({ field = "", range, unit = "", probe = "", beat }: Study["threshold"] = {}): Sought {
  return { field, range: textOf(range), unit, probe, beat: String(beat ?? "") };
}

/** The draft's study gives the controls their first values. */
export function Submit({ draft, job }: { draft: Draft; job: Tree | undefined }): JSX.Element {
  const [varied, setVaried] = useState(
    Object.entries(draft.study?.vary ?? {}).map(([pointer, list]) => ({ pointer, values: textOf(list) })),
  );
  const [sought, setSought] = useState(soughtOf(draft.study?.threshold));
  const [busy, setBusy] = useState(false);
  const [refusal, setRefusal] = useState<{ draft: Draft; error: Error }>();
  const pointers = (job ? leavesOf(job) : [])
    .map(([pointer]) => pointer)
    .filter((pointer) => !pointer.endsWith("/name"))
    .slice(0, MOST_OFFERED);
  const study = studyOf(draft.study, varied, sought);
  const submit = (event: Event) => {
    event.preventDefault();
    if (busy) return;
    setBusy(true);
    keepDraft({ ...draft, study });
    send(draft, job, (study.vary ?? study.threshold) ? study : undefined)
      .then(go, (error: unknown) => setRefusal({ draft, error: asError(error) }))
      .finally(() => setBusy(false));
  };
  const fault = refusal?.draft === draft ? faultsOf(refusal.error)[0] : undefined;
  return (
    <form class="submit" onSubmit={submit}>
      {fault && (
        <Notice kind="error">
          Not submitted: {fault.pointer.startsWith("/threshold/") && `${fault.pointer}: `}
          {fault.message}
        </Notice>
      )}
      <VariedRows pointers={pointers} value={varied} change={setVaried} />
      <SearchRow pointers={pointers} value={sought} change={setSought} />
      <button class="primary large" aria-busy={busy}>
        {labelOf(study)}
      </button>
    </form>
  );
}
