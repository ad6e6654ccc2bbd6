import type { JSX } from "preact";
import { useCallback } from "preact/hooks";
import { getJson, jobPath } from "../api/client";
import { download, save } from "../api/download";
import { useLoad } from "../api/poll";
import { hasEnded } from "../api/types";
import { printJson } from "../editor/document";
import { formatBytes } from "../lib/format";
import type { Run } from "../plot/run";
import { Action } from "../ui/action";
import { Card } from "../ui/card";
import { useFirst } from "../ui/more";

interface ResultFile {
  name: string;
  size: number;
}

function ResultFiles({ id, ended }: { id: string; ended: boolean }): JSX.Element | null {
  const { value } = useLoad(
    useCallback((signal: AbortSignal) => getJson<{ files: ResultFile[] }>(jobPath(id, "results"), signal), [id]),
    useCallback(() => (ended ? null : 5000), [ended]),
  );
  const [files, more] = useFirst(value?.files ?? [], 8);
  if (files.length === 0) return null;
  return (
    <>
      <h3>For ParaView</h3>
      <ul class="files">
        {files.map(({ name, size }) => (
          <li key={name}>
            <Action class="link" run={() => download(name, jobPath(id, `results/${encodeURIComponent(name)}`))}>
              {name}
            </Action>
            <span class="muted">{formatBytes(size)}</span>
          </li>
        ))}
      </ul>
      {more}
    </>
  );
}

export function DownloadsCard({ run: { job, document } }: { run: Run }): JSX.Element {
  const item = (label: string, name: string, path: string) => (
    <Action run={() => download(`${job.id}-${name}`, jobPath(job.id, path))}>{label}</Action>
  );
  return (
    <Card title="Downloads">
      <div class="downloads">
        {item("Traces, CSV", "traces.csv", "traces?format=csv")}
        {item("Result, JSON", "result.json", "traces")}
        {hasEnded(job) && job.progress.samples > 0 && item("Measures, CSV", "measures.csv", "measures?format=csv")}
        <button onClick={() => save(`${job.id}-job.json`, printJson(document.job))}>Job file</button>
        {job.state === "succeeded" && item("Final state", "final.state", "state")}
        {item("Log", "log.txt", "log")}
      </div>
      <ResultFiles id={job.id} ended={hasEnded(job)} />
    </Card>
  );
}
