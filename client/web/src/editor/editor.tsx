// A draft as a form or as text, beside what the daemon makes of it. The text is the truth; the form rewrites it.
import type { JSX } from "preact";
import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import { setQuery } from "../lib/route";
import { Card } from "../ui/card";
import { StartLink } from "../ui/start-link";
import { useCheck } from "./check";
import { type Path, isTree, parseJson, printJson, withValue } from "./document";
import { type Draft, keepDraft, withStart } from "./draft";
import { DropZone } from "./drop-zone";
import { Remove } from "./field";
import { Form } from "./form";
import { GeometryPreview } from "./preview";
import { reveal } from "./reveal";
import type { Reference } from "./schema";
import { Submit } from "./submit";
import { VerdictView } from "./verdict";

export function Editor({
  start,
  reference,
  query,
}: {
  start: Draft;
  reference: Reference;
  query: URLSearchParams;
}): JSX.Element {
  const [draft, setDraft] = useState(start);
  const verdict = useCheck(draft);
  const pane = useRef<HTMLDivElement>(null);
  const job = useMemo(() => [parseJson(draft.text)].find(isTree), [draft.text]);
  const asText = query.get("view") === "json" || !job;
  useEffect(() => {
    if (verdict.draft) keepDraft(verdict.draft);
  }, [verdict.draft]);

  const change = (path: Path, value: unknown) => setDraft({ ...draft, text: printJson(withValue(job, path, value)) });
  const type = (text: string) => {
    setQuery({ view: "json" });
    setDraft({ ...draft, text });
  };
  const views = (
    <div class="tabs small">
      <button aria-pressed={!asText} disabled={!job} onClick={() => setQuery({ view: undefined })}>
        Form
      </button>
      <button aria-pressed={asText} onClick={() => setQuery({ view: "json" })}>
        JSON
      </button>
    </div>
  );
  const checking = verdict.draft !== draft;
  const faulty = verdict.faults.length > 0;
  return (
    <div class="editor">
      <Card title="Job" tools={views}>
        <DropZone
          names={[
            ...Object.keys(draft.uploads).filter((name) => name !== draft.start),
            ...draft.attached.map(({ name }) => name),
          ]}
          apply={setDraft}
        />
        {draft.start !== undefined && (
          <p class="start">
            <StartLink start={draft.start} />
            <Remove label="the start" remove={() => setDraft(withStart(draft, undefined))} />
          </p>
        )}
        <div ref={pane}>
          {asText ? (
            <textarea
              aria-label="The job as JSON"
              aria-invalid={faulty}
              spellcheck={false}
              value={draft.text}
              onInput={(event) => type(event.currentTarget.value)}
            />
          ) : (
            <Form editing={{ job, reference, faults: verdict.faults, change }} />
          )}
        </div>
      </Card>
      <div class="beside">
        <Card
          title="Preview"
          tools={<span class="muted">{checking ? "Checking…" : faulty ? "Not ready" : "Ready to run"}</span>}
        >
          <div class={`preview ${faulty ? "stale" : ""}`}>
            {verdict.preview ? (
              <GeometryPreview preview={verdict.preview} />
            ) : (
              <p class="muted empty">The cells appear when the job has no faults.</p>
            )}
          </div>
          <VerdictView verdict={verdict} reveal={(fault) => pane.current && reveal(pane.current, fault)} />
          <Submit key={JSON.stringify(draft.study)} draft={draft} job={job} />
        </Card>
      </div>
    </div>
  );
}
