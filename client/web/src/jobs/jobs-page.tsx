// The first page: the lab's queue, and the jobs that the caller can read.
import type { JSX } from "preact";
import { useCallback, useMemo, useState } from "preact/hooks";
import { usePoll } from "../api/poll";
import type { Me } from "../api/types";
import { ExampleGallery } from "../editor/examples";
import { link, setQuery, useTitle } from "../lib/route";
import { useSignal } from "../lib/signal";
import { Action } from "../ui/action";
import { Pending } from "../ui/notice";
import { JobFeed, type JobFilter } from "./feed";
import { JobTable } from "./job-table";
import { QueuePanel } from "./queue-panel";
import { SweepList } from "./sweep-list";

const STATES = ["queued", "running", "succeeded", "failed", "cancelled"];
const LISTS = { mine: "My jobs", lab: "The lab’s jobs", sweeps: "Sweeps" };

interface ListProps {
  me: Me;
  chosen: string[];
  toggle: (id: string) => void;
}

function JobList({ owner, q, state, ...rest }: JobFilter & ListProps): JSX.Element {
  const feed = useMemo(() => new JobFeed({ owner, q, state }), [owner, q, state]);
  const error = usePoll(useCallback((signal) => feed.update(signal).then(() => 1000), [feed]));
  const list = useSignal(feed.list);
  if (!list || error) return <Pending error={error} />;
  if (list.jobs.length === 0 && list.next === null) {
    if (q ?? state) return <p class="muted pending">No job matches.</p>;
    return (
      <div class="welcome">
        <h2>No jobs yet</h2>
        <p class="muted">
          Pick an example to see its cells and run it, or <a href={link("new")}>bring your own mesh</a>.
        </p>
        <ExampleGallery />
      </div>
    );
  }
  return (
    <>
      <JobTable jobs={list.jobs} {...rest} />
      {list.next !== null && (
        <Action class="quiet more" run={() => feed.showOlder()}>
          Show older jobs
        </Action>
      )}
    </>
  );
}

function Filters({ q, state }: JobFilter): JSX.Element {
  return (
    <>
      <input
        type="search"
        aria-label="Search jobs"
        placeholder="Search by name or id"
        value={q ?? ""}
        onInput={(event) => setQuery({ q: event.currentTarget.value })}
      />
      <select
        aria-label="State"
        value={state ?? ""}
        onChange={(event) => setQuery({ state: event.currentTarget.value })}
      >
        <option value="">Any state</option>
        {STATES.map((name) => (
          <option key={name}>{name}</option>
        ))}
      </select>
    </>
  );
}

export function JobsPage({ query, me }: { query: URLSearchParams; me: Me }): JSX.Element {
  const shown = query.get("list") ?? "mine";
  const filter = { q: query.get("q") ?? undefined, state: query.get("state") ?? undefined };
  const [chosen, setChosen] = useState<string[]>([]);
  const toggle = (id: string) =>
    setChosen(chosen.includes(id) ? chosen.filter((other) => other !== id) : [...chosen, id]);
  useTitle("Jobs");
  return (
    <>
      <div class="page-head">
        <h1>Jobs</h1>
        <a class="button primary" href={link("new")}>
          New job
        </a>
      </div>
      <QueuePanel />
      <section class="card" aria-label="List">
        <div class="card-head">
          <div class="tabs">
            {Object.entries(LISTS).map(([list, title]) => (
              <button key={list} aria-pressed={list === shown} onClick={() => setQuery({ list })}>
                {title}
              </button>
            ))}
          </div>
          {chosen.length === 1 && <span class="muted">Select another job to overlay them</span>}
          {chosen.length > 1 && (
            <a class="button primary" href={link("compare", { jobs: chosen.join(",") })}>
              Overlay {chosen.length} jobs
            </a>
          )}
          {shown !== "sweeps" && <Filters {...filter} />}
        </div>
        {shown === "sweeps" ? (
          <SweepList />
        ) : (
          <JobList owner={shown === "mine" ? "me" : undefined} {...filter} me={me} chosen={chosen} toggle={toggle} />
        )}
      </section>
    </>
  );
}
