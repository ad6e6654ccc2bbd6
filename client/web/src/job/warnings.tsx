// A job's warnings, each under a line of what it means for the results. More can come while the job runs.
import type { JSX } from "preact";
import type { Job } from "../api/types";
import { Notice } from "../ui/notice";

const CAUSES = new Map<string | undefined, string>([
  ["step", "The time step is too long, so the results may be inaccurate."],
  ["stiff", "The fixed time step was given up for error control."],
  ["pole", "A membrane model left its range, so the results after that are wrong."],
  ["moving-edge", "A short pulse may be missed."],
  ["unstable", "Firing may start late, or be missing."],
  ["limited", "The mesh is too coarse for a concentration, which may be far off there."],
  ["geometry", "The geometry may give misleading results."],
  ["electrode", "The mesh is too coarse near a point electrode."],
  ["draw", "A distribution gave a value that makes no sense."],
  ["prepace", "Pre-pacing did not capture every beat."],
  ["threshold", "The threshold may be inaccurate."],
  ["input", "A part of the job has no effect."],
  ["unit", "A unit may be wrong."],
  ["model", "A membrane model may not do what you expect."],
  ["probe", "A probe may be in the wrong place."],
  ["output", "Some output is left out."],
]);

/** The region is there even when empty, so that a screen reader announces a warning that arrives. */
export function Warnings({ job }: { job: Job }): JSX.Element {
  return (
    <section class="warnings" aria-label="Warnings" aria-live="polite">
      {job.warnings.map(({ cause, pointer, message }, index) => (
        <Notice key={index} kind="warning">
          <h2>{CAUSES.get(cause) ?? "Check this before you rely on the results."}</h2>
          <p>
            {pointer && <code>{pointer}: </code>}
            {message}
          </p>
        </Notice>
      ))}
    </section>
  );
}
