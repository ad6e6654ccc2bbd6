import type { ComponentChildren, JSX } from "preact";

export function Notice({ kind, children }: { kind: "error" | "warning"; children: ComponentChildren }): JSX.Element {
  return (
    <div class={`notice ${kind}`} role={kind === "error" ? "alert" : undefined}>
      {children}
    </div>
  );
}

/** Stands in for what has not loaded. */
export function Pending({ error }: { error?: Error }): JSX.Element {
  return error ? <Notice kind="error">{error.message}</Notice> : <p class="muted pending">Loading…</p>;
}
