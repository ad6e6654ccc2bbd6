// Why a job failed, in plain words, with what to try. The solver's own message follows.
import type { JSX } from "preact";
import type { Fault, Job } from "../api/types";
import { link } from "../lib/route";
import { Notice } from "../ui/notice";

const CAUSES = new Map<string | undefined, [string, string]>([
  [
    "not-finite",
    [
      "The simulation blew up: a value stopped being a number.",
      "Check any expression at that place, and leave out a fixed time step.",
    ],
  ],
  ["diverged", ["The solver did not converge.", "Check the model at that place, or try the direct solver."]],
  ["indefinite", ["The equations have no stable solution with this penalty.", "Set the penalty to auto, or raise it."]],
  [
    "incompatible-sources",
    [
      "Current enters the bath and has no way out.",
      "Fix the potential on a boundary, or make the currents sum to zero.",
    ],
  ],
  [
    "memory",
    [
      "The job needs more memory than it may have.",
      "Use a coarser mesh or continuous elements, or ask for more memory.",
    ],
  ],
  ["time-limit", ["The job ran out of time.", "Shorten the run, coarsen it, or ask for more time."]],
  ["output-limit", ["The job wrote more than it may.", "Sample less often, or use fewer probes or snapshots."]],
  ["disk-full", ["The server’s disk is full.", "Delete old jobs or uploads, and run it again."]],
  ["damaged", ["The server’s copy of one of the job’s files is damaged.", "Submit the job with the file again."]],
  ["crashed", ["The solver crashed on this job.", "This is not your fault; show the log to whoever runs the server."]],
  ["refused", ["The cluster refused the job.", "Ask for fewer resources, or run it on this machine."]],
  [
    "unavailable",
    ["This server lacks a part that the job asks for.", "Choose another solver, or ask whoever runs the server."],
  ],
  ["io", ["A file could not be read or written.", "Run it again, and tell whoever runs the server if it recurs."]],
]);

export function Failure({ job, failure }: { job: Job; failure: Fault }): JSX.Element {
  const otherwise =
    failure.pointer === "/threshold/range"
      ? "The range holds no threshold."
      : "The job could not be run as it is written.";
  const [what, cure] = CAUSES.get(failure.cause) ?? [otherwise, ""];
  return (
    <Notice kind="error">
      <h2>{what}</h2>
      <p>
        {failure.pointer && <code>{failure.pointer}: </code>}
        {failure.message}
      </p>
      <p>
        {cure} {job.progress.samples > 0 && "The traces up to then are kept. "}
        <a href={link("new", { from: job.id })}>Change it and run again</a>
      </p>
      {job.log && (
        <details>
          <summary>The end of the log</summary>
          <pre>{job.log}</pre>
        </details>
      )}
    </Notice>
  );
}
