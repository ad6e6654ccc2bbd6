import type { JSX } from "preact";
import { useLoad } from "../api/poll";
import type { Example } from "../api/types";
import { link } from "../lib/route";
import { Pending } from "../ui/notice";
import { isTree, valueAt } from "./document";
import { loadExamples } from "./draft";

/** It runs in a moment and has something to see. */
const FIRST = "sheet-small";

function describe({ job }: Example): string {
  const corner = valueAt(job, ["mesh", "sheet", "size"]) ?? valueAt(job, ["mesh", "boxes", "domain", 0]);
  const [model, end] = [valueAt(job, ["membranes", 0, "model"]), valueAt(job, ["time", "end"])];
  const time = typeof end === "number" ? `${end} ms` : String(end);
  return [
    Array.isArray(corner) ? `${corner.length}D` : "mesh file",
    isTree(model) ? "its own model" : String(model),
    time,
  ].join(" · ");
}

export function ExampleGallery(): JSX.Element {
  const { value: examples, error } = useLoad(loadExamples);
  if (!examples) return <Pending error={error} />;
  return (
    <ul class="gallery examples">
      {[...examples]
        .sort((a, b) => Number(b.id === FIRST) - Number(a.id === FIRST))
        .map((example) => (
          <li key={example.id}>
            <a href={link("new", { example: example.id })}>
              <strong>{example.name}</strong>
              <span class="muted">{describe(example)}</span>
              {example.id === FIRST && <span class="tag">Start here</span>}
            </a>
          </li>
        ))}
    </ul>
  );
}
