// The list of jobs: a first page, and from then on only what has changed since the last answer.
import { getJson } from "../api/client";
import type { Job, JobList } from "../api/types";
import { type Query, withQuery } from "../lib/route";
import { Signal } from "../lib/signal";

const PAGE_SIZE = 50;
const MOST_CHANGES = 200;

export interface JobFilter {
  owner?: string;
  q?: string;
  state?: string;
}

const created = (job: Job | undefined) => job?.created_at ?? "";

export class JobFeed {
  readonly list = new Signal<JobList | null>(null);

  constructor(private readonly filter: JobFilter) {}

  private ask(query: Query, signal?: AbortSignal): Promise<JobList> {
    return getJson(withQuery("jobs", { ...this.filter, limit: PAGE_SIZE, ...query }), signal);
  }

  /** Changes are asked for in any state, so that a job is also seen to leave the chosen one. */
  private merge(list: JobList, changes: JobList): JobList {
    const known = new Set(list.jobs.map((job) => job.id));
    const changed = new Map(changes.jobs.map((job) => [job.id, job]));
    const removed = new Set(changes.removed);
    const oldest = list.next === null ? "" : created(list.jobs.at(-1));
    const added = changes.jobs.filter((job) => !known.has(job.id) && created(job) >= oldest);
    const jobs = [...added, ...list.jobs.map((job) => changed.get(job.id) ?? job)]
      .filter((job) => !removed.has(job.id) && job.state === (this.filter.state ?? job.state))
      .sort((a, b) => created(b).localeCompare(created(a)));
    return { jobs, next: list.next, revision: changes.revision };
  }

  /** A revision that has gone back means another database, such as a restored backup. */
  async update(signal: AbortSignal): Promise<void> {
    const since = this.list.value?.revision;
    if (since !== undefined) {
      const changes = await this.ask({ changed_since: since, state: undefined, limit: MOST_CHANGES }, signal);
      if (this.list.value && changes.next === null && changes.revision >= since) {
        this.list.set(this.merge(this.list.value, changes));
        return;
      }
    }
    this.list.set(await this.ask({}, signal));
  }

  async showOlder(): Promise<void> {
    const page = await this.ask({ cursor: this.list.value?.next ?? undefined });
    const list = this.list.value ?? page;
    const known = new Set(list.jobs.map((job) => job.id));
    this.list.set({ ...list, jobs: [...list.jobs, ...page.jobs.filter((job) => !known.has(job.id))], next: page.next });
  }
}
