// First the choice of what to start from, and then the editor.
import type { JSX } from "preact";
import { useCallback, useState } from "preact/hooks";
import { getJson } from "../api/client";
import { useLoad } from "../api/poll";
import type { JobList, Model } from "../api/types";
import { formatMoment, nameOf } from "../lib/format";
import { link, setQuery, useTitle } from "../lib/route";
import { Card } from "../ui/card";
import { Pending } from "../ui/notice";
import { type Draft, blankDraft, keepDraft, loadDraft } from "./draft";
import { DropZone } from "./drop-zone";
import { Editor } from "./editor";
import { ExampleGallery } from "./examples";
import type { Schema } from "./schema";

const loadRecent = (signal: AbortSignal) => getJson<JobList>("jobs?owner=me&limit=8", signal);

function startWithFiles(change: (draft: Draft) => Draft): void {
  keepDraft(change(blankDraft()));
  setQuery({ own: 1 });
}

function Start(): JSX.Element {
  const recent = useLoad(loadRecent).value?.jobs ?? [];
  return (
    <>
      <Card title="From an example">
        <ExampleGallery />
      </Card>
      <Card title="From your own files">
        <DropZone names={[]} apply={startWithFiles} />
      </Card>
      {recent.length > 0 && (
        <Card title="From an earlier job">
          <ul class="gallery">
            {recent.map((job) => (
              <li key={job.id}>
                <a href={link("new", { from: job.id })}>
                  <strong>
                    <bdi>{nameOf(job)}</bdi>
                  </strong>
                  <span class="muted">
                    {job.state} · {formatMoment(job.created_at)}
                  </span>
                </a>
              </li>
            ))}
          </ul>
        </Card>
      )}
    </>
  );
}

function Drafting({ query }: { query: URLSearchParams }): JSX.Element {
  const [origin] = useState(query);
  const { value, error } = useLoad(
    useCallback(
      (signal: AbortSignal) =>
        Promise.all([
          loadDraft(origin, signal),
          getJson<Schema>("schema", signal),
          getJson<{ models: Model[] }>("models", signal),
        ]),
      [origin],
    ),
  );
  if (!value) return <Pending error={error} />;
  const [start, schema, { models }] = value;
  return <Editor start={start} reference={{ schema, models }} query={query} />;
}

export function NewJobPage({ query }: { query: URLSearchParams }): JSX.Element {
  useTitle("New job");
  return (
    <>
      <div class="page-head">
        <h1>New job</h1>
      </div>
      {["example", "from", "own"].some((key) => query.has(key)) ? <Drafting query={query} /> : <Start />}
    </>
  );
}
