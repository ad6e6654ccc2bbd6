// Sends the draft: as one job, or as a sweep over the values of one field.
import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { asError, requestJson } from "../api/client";
import { plural } from "../lib/format";
import { go, link } from "../lib/route";
import { Notice } from "../ui/notice";
import { faultsOf } from "./check";
import { type Tree, leavesOf } from "./document";
import { type Draft, formOf, keepDraft } from "./draft";
import { readInput } from "./field";

async function submitJob(draft: Draft): Promise<string> {
  const { id } = await requestJson<{ id: string }>("jobs", { method: "POST", body: formOf("job", draft) });
  return link(`jobs/${id}`, { play: 1 });
}

async function submitSweep(draft: Draft, job: Tree, pointer: string, values: unknown[]): Promise<string> {
  const text = JSON.stringify({ name: job.name, job, vary: { [pointer]: values } });
  const { id } = await requestJson<{ id: string }>("sweeps", {
    method: "POST",
    body: formOf("sweep", { ...draft, text }),
  });
  return link(`sweeps/${id}`);
}

export function Submit({ draft, job }: { draft: Draft; job: Tree | undefined }): JSX.Element {
  const [chosen, setChosen] = useState("");
  const [listed, setListed] = useState("");
  const [busy, setBusy] = useState(false);
  const [refusal, setRefusal] = useState<{ draft: Draft; error: Error }>();
  const pointers = job
    ? leavesOf(job)
        .map(([pointer]) => pointer)
        .filter((pointer) => !pointer.endsWith("/name"))
    : [];
  const varied = pointers.includes(chosen) ? chosen : "";
  const values = readInput(listed, { type: "array" }) as unknown[];
  const submit = (event: Event) => {
    event.preventDefault();
    if (busy) return;
    setBusy(true);
    keepDraft(draft);
    (job && varied ? submitSweep(draft, job, varied, values) : submitJob(draft))
      .then(go, (error: unknown) => setRefusal({ draft, error: asError(error) }))
      .finally(() => setBusy(false));
  };
  return (
    <form class="submit" onSubmit={submit}>
      {refusal?.draft === draft && <Notice kind="error">Not submitted: {faultsOf(refusal.error)[0]?.message}</Notice>}
      <select aria-label="Vary a field" value={varied} onChange={(event) => setChosen(event.currentTarget.value)}>
        <option value="">Vary a field…</option>
        {pointers.slice(0, 500).map((pointer) => (
          <option key={pointer}>{pointer}</option>
        ))}
      </select>
      {varied && (
        <input
          type="text"
          aria-label="Its values"
          placeholder="100, 200, 400"
          required
          value={listed}
          onInput={(event) => setListed(event.currentTarget.value)}
        />
      )}
      <button class="primary large" aria-busy={busy}>
        {varied ? `Run ${plural(values.length, "job")}` : "Run"}
      </button>
    </form>
  );
}
