// What can be done to a job or a sweep, wherever it is shown.
import type { JSX } from "preact";
import { request } from "../api/client";
import { type Job, hasEnded } from "../api/types";
import { nameOf } from "../lib/format";
import { Action } from "../ui/action";

interface Props {
  kind: "job" | "sweep";
  item: Pick<Job, "id" | "name" | "state">;
  look?: string;
  onDeleted?: () => void;
}

export function CancelOrDelete({ kind, item, look, onDeleted }: Props): JSX.Element {
  const path = `${kind}s/${item.id}`;
  const name = `“${nameOf(item)}”`;
  return (
    <>
      {!hasEnded(item) && (
        <Action
          class={look}
          confirm={{ question: `Stop ${name}? Its results so far are kept.`, yes: `Stop the ${kind}` }}
          run={() => request(`${path}/cancel`, { method: "POST" })}
        >
          Cancel
        </Action>
      )}
      <Action
        class={look}
        confirm={{ question: `Delete ${name} and its results? This cannot be undone.`, yes: `Delete the ${kind}` }}
        run={() => request(path, { method: "DELETE" }).then(onDeleted)}
      >
        Delete
      </Action>
    </>
  );
}
