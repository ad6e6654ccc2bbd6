// A job that is being written, and the files that go with it.
import { getJson, jobPath, request } from "../api/client";
import type { Example, Job, JobDocument } from "../api/types";
import { printJson } from "./document";
import type { Study } from "./study";

export interface Draft {
  text: string;
  /** The ids of files that the daemon has, by name. */
  uploads: Record<string, string>;
  /** An example's files go with each request, so that they never replace an upload of the same name. */
  attached: File[];
  /** The file or the job whose final state it starts from. */
  start?: string;
  study?: Study;
}

/** A start for a mesh of the user's own. */
const BLANK_JOB = {
  name: "",
  mesh: { unit: "um", file: "" },
  extracellular: { tags: [0], conductivity: 20 },
  cells: [{ conductivity: 5 }],
  membranes: [{ model: "hodgkin-huxley" }],
  junctions: [{ model: "passive", parameters: { resistance: 0.0045, reversal: 0 } }],
  stimuli: [{ amplitude: 50, start: 1, duration: 0.5 }],
  time: { end: 10 },
};

export function blankDraft(): Draft {
  return { text: printJson(BLANK_JOB), uploads: {}, attached: [] };
}

export async function loadExamples(signal: AbortSignal): Promise<Example[]> {
  return (await getJson<{ examples: Example[] }>("examples", signal)).examples;
}

async function draftOfExample(id: string, signal: AbortSignal): Promise<Draft> {
  const example = (await loadExamples(signal)).find((other) => other.id === id);
  if (!example) throw new Error(`There is no example “${id}”.`);
  const attach = async (name: string) => new File([await request(`examples/${name}`, { signal })], name);
  return { text: printJson(example.job), uploads: {}, attached: await Promise.all(example.files.map(attach)) };
}

/** The earlier job once more, or with `after` its protocol from its own final state. */
async function draftOfJob(id: string, after: boolean, signal: AbortSignal): Promise<Draft> {
  const { job, files } = await getJson<JobDocument>(jobPath(id, "document"), signal);
  const { start, search } = await getJson<Job>(jobPath(id), signal);
  const draft = { text: printJson(job), uploads: files, attached: [], start: start ?? undefined };
  return after ? withStart(draft, id) : { ...draft, study: search ? { threshold: search } : undefined };
}

/** The file of the start before goes with it. */
export function withStart(draft: Draft, start: string | undefined): Draft {
  const uploads = Object.entries(draft.uploads).filter(([name]) => name !== draft.start);
  return { ...draft, start, uploads: Object.fromEntries(uploads) };
}

async function originOf(query: URLSearchParams, signal: AbortSignal): Promise<Draft> {
  const [example, earlier] = [query.get("example"), query.get("from")];
  if (example !== null) return draftOfExample(example, signal);
  return earlier === null ? blankDraft() : draftOfJob(earlier, query.has("after"), signal);
}

/** Edits are kept in the entry of the history, so they outlast a reload and the back button. */
export async function loadDraft(query: URLSearchParams, signal: AbortSignal): Promise<Draft> {
  const draft = { ...(await originOf(query, signal)), ...(history.state as Partial<Draft> | null) };
  return { ...draft, attached: draft.attached.filter(({ name }) => !(name in draft.uploads)) };
}

export function keepDraft({ text, uploads, start, study }: Draft): void {
  history.replaceState({ text, uploads, start, study }, "");
}

/** The body of a request whose `part` is the job or the sweep. */
export function formOf(part: "job" | "sweep", { text, uploads, attached }: Draft): FormData {
  const form = new FormData();
  form.append(part, text);
  form.append("files", JSON.stringify(uploads));
  for (const file of attached) form.append("file", file);
  return form;
}
