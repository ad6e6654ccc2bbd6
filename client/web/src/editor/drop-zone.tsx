// Takes files that are dropped anywhere on the page, or chosen with its button.
import type { JSX } from "preact";
import { useCallback, useEffect, useRef, useState } from "preact/hooks";
import { asError } from "../api/client";
import { Notice } from "../ui/notice";
import type { Draft } from "./draft";
import { takeFiles } from "./files";

interface Props {
  names: string[];
  /** Must be stable. */
  apply: (change: (draft: Draft) => Draft) => void;
}

export function DropZone({ names, apply }: Props): JSX.Element {
  const input = useRef<HTMLInputElement>(null);
  const [over, setOver] = useState(false);
  const [uploading, setUploading] = useState("");
  const [failure, setFailure] = useState<Error>();
  const take = useCallback(
    (files: File[]) => {
      setFailure(undefined);
      setUploading(files.map(({ name }) => name).join(", "));
      takeFiles(files)
        .then(apply, (error: unknown) => setFailure(asError(error)))
        .finally(() => setUploading(""));
    },
    [apply],
  );
  useEffect(() => {
    const listening = new AbortController();
    const onDrag = (event: DragEvent) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      setOver(event.type === "dragover");
      if (event.type === "drop") take([...event.dataTransfer.files]);
    };
    for (const type of ["dragover", "dragleave", "drop"] as const)
      addEventListener(type, onDrag, { signal: listening.signal });
    return () => listening.abort();
  }, [take]);
  const onChange = ({ currentTarget }: { currentTarget: HTMLInputElement }) => {
    take([...(currentTarget.files ?? [])]);
    currentTarget.value = "";
  };
  return (
    <>
      <div class={`drop ${over ? "over" : ""}`}>
        <span role="status">
          {uploading ? `Uploading ${uploading}…` : "Drop a mesh, a CellML model, a table or a job file"}
        </span>
        {names.map((name) => (
          <span key={name} class="tag">
            {name}
          </span>
        ))}
        <button type="button" onClick={() => input.current?.click()}>
          Choose files
        </button>
        <input ref={input} type="file" multiple hidden onChange={onChange} />
      </div>
      {failure && <Notice kind="error">{failure.message}</Notice>}
    </>
  );
}
