import type { JSX } from "preact";
import { link } from "../lib/route";

/** Says whose final state a job or a sweep starts from: a job’s, by its id, or that in a file. */
export function StartLink({ start }: { start: string }): JSX.Element {
  return (
    <span>
      Starts from{" "}
      {/^[0-9a-f]{16}$/.test(start) ? <a href={link(`jobs/${start}`)}>the end of job {start}</a> : <bdi>{start}</bdi>}
    </span>
  );
}
