// Files that the user drops: a job or a study replaces the draft; a mesh, a model or a final state is uploaded and
// named in it; and a table is only uploaded.
import { requestJson } from "../api/client";
import { withQuery } from "../lib/route";
import { isTree, leavesOf, parseJson, printJson, valueAt, withValue } from "./document";
import type { Draft } from "./draft";
import { splitStudy } from "./study";

const LONGEST_JOB = 2 << 20;
/** These only go with another file, such as the .h5 of an .xdmf, unless they come alone. */
const COMPANION = /\.(h5|hdf5|elem|lon|ele|face|edge)$|_(physical|facet)_region\.xml(\.gz)?$/i;
/** Beside a mesh, a FEniCS file with such a name holds its tags. */
const TAG_FILES = {
  facet_tag_file: /(facet|surface|boundar|interface).*\.(xdmf|xml)(\.gz)?$/i,
  cell_tag_file: /(subdomain|region|tag|marker|label).*\.(xdmf|xml)(\.gz)?$/i,
};

const baseName = (name: string) => name.split(/[/\\]/).at(-1);

async function kindOf(file: File): Promise<"job" | "model" | "mesh" | "table" | "state"> {
  if (/\.jsonc?$/i.test(file.name)) return "job";
  if (/\.(csv|tsv|txt)$/i.test(file.name)) return "table";
  const head = await file.slice(0, 8192).text();
  if (head.startsWith("EMISTATE")) return "state";
  return /\.(cellml|mmt)(\.gz)?$/i.test(file.name) || head.includes("cellml.org/cellml") ? "model" : "mesh";
}

async function textOf(file: File): Promise<string> {
  if (file.size > LONGEST_JOB) throw new Error(`${file.name} is too large for a job; the limit is 2 MiB.`);
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding =
    bytes[0] === 0xff || bytes[1] === 0 ? "utf-16le" : bytes[0] === 0xfe || bytes[0] === 0 ? "utf-16be" : "utf-8";
  return new TextDecoder(encoding).decode(bytes).replaceAll("\r\n", "\n");
}

/** Of a mesh and its tag files, the one that is least like a tag file is the mesh. */
function withMesh(job: unknown, names: string[]): unknown {
  const fieldOf = (name: string) => Object.entries(TAG_FILES).find(([, pattern]) => pattern.test(name))?.[0];
  const whole = names.filter((name) => !COMPANION.test(name));
  const hasFile = Boolean(valueAt(job, ["mesh", "file"]));
  const main = whole.find((name) => !fieldOf(name)) ?? whole.find((name) => fieldOf(name) === "cell_tag_file");
  const file = main ?? (hasFile ? undefined : (whole[0] ?? names[0]));
  const meshed =
    file === undefined ? job : withValue(job, ["mesh"], { unit: valueAt(job, ["mesh", "unit"]) ?? "um", file });
  return whole.reduce((changed, name) => {
    const field = name === file ? undefined : fieldOf(name);
    return field ? withValue(changed, ["mesh", field], name) : changed;
  }, meshed);
}

/** The old model's parameters and states mean nothing to the new one. */
function withModel(job: unknown, file: string | undefined): unknown {
  if (file === undefined) return job;
  const bare = ["parameters", "initial"].reduce((rest, key) => withValue(rest, ["membranes", 0, key], undefined), job);
  return withValue(bare, ["membranes", 0, "model"], { cellml: { file } });
}

/** Of a kind, the job is left alone if it already names one of the files. */
function nameInJob(text: string, meshes: string[], models: string[]): string {
  const job = parseJson(text);
  if (!isTree(job)) return text;
  const named = leavesOf(job)
    .filter(([pointer]) => /[/_]file$/.test(pointer))
    .map(([, name]) => baseName(String(name)));
  const unnamed = (names: string[]) => (names.some((name) => named.includes(name)) ? [] : names);
  const changed = withModel(withMesh(job, unnamed(meshes)), unnamed(models)[0]);
  return changed === job ? text : printJson(changed);
}

/** Gives the change to make to the draft, which the user may have edited during the upload. */
export async function takeFiles(files: File[]): Promise<(draft: Draft) => Draft> {
  const names = { mesh: [] as string[], model: [] as string[], table: [] as string[], state: [] as string[] };
  const uploads: [string, string][] = [];
  let dropped: ReturnType<typeof splitStudy> | undefined;
  for (const file of files) {
    const kind = await kindOf(file);
    if (kind === "job") {
      dropped = splitStudy(await textOf(file));
    } else {
      const { id } = await requestJson<{ id: string }>(withQuery("files", { name: file.name }), {
        method: "POST",
        body: new Blob([file]),
      });
      uploads.push([file.name, id]);
      names[kind].push(file.name);
    }
  }
  const stays = (name: string) => !uploads.some(([other]) => other === baseName(name));
  return (draft) => ({
    study: (dropped ?? draft).study,
    start: names.state[0] ?? dropped?.start ?? draft.start,
    text: nameInJob((dropped ?? draft).text, names.mesh, names.model),
    uploads: Object.fromEntries([...Object.entries(draft.uploads).filter(([name]) => stays(name)), ...uploads]),
    attached: draft.attached.filter(({ name }) => stays(name)),
  });
}
