// What the page reads of the daemon's answers; schema/openapi.json has them whole.

export type State = "queued" | "running" | "succeeded" | "failed" | "cancelled";

export interface Fault {
  pointer: string;
  message: string;
  cause?: string;
  line?: number;
  column?: number;
}

export interface Me {
  name: string;
  admin: boolean;
}

export interface Probe {
  name: string;
  unit: string;
}

export interface Plan {
  dofs: number;
  cells: number;
  elements: number;
  steps: number;
  samples: number;
  solver: string;
  memory_bytes: number;
  seconds: number;
}

export interface Progress {
  phase: "waiting" | "preparing" | "stepping" | "finished";
  time: number;
  end: number;
  fraction: number;
  samples: number;
  seconds: number;
  seconds_left: number | null;
}

export interface Stats {
  steps: number;
  /** Jobs from release 0.2.0 lack it. */
  rejected_steps?: number;
}

/** The `threshold` of a sweep’s request. */
export interface Search {
  field: string;
  range: [number, number];
  unit?: string;
  probe: string;
  beat?: number;
}

export interface Threshold extends Required<Omit<Search, "range">> {
  value: number | null;
  silent: number | null;
  trials: { value: number; activation: number | null }[];
}

/** Without values, the cells or the pairs were removed. */
export interface Draw {
  pointer: string;
  cells?: number[];
  pairs?: [number, number][];
  values?: number[];
  unit?: string;
}

export interface Job {
  id: string;
  name: string;
  owner: string;
  state: State;
  shared: boolean;
  created_at: string | null;
  queue_position: number | null;
  pending_reason: string | null;
  progress: Progress;
  failure: Fault | null;
  plan: Plan;
  probes: Probe[];
  warnings: Fault[];
  stats: Stats | null;
  sweep: { id: string; values: Record<string, unknown> } | null;
  /** The name of a file, or the id of a job. */
  start: string | null;
  search: Search | null;
  threshold?: Threshold | null;
  log?: string;
}

export interface JobList {
  jobs: Job[];
  next: string | null;
  revision: number;
  removed?: string[];
}

export interface Queue {
  /** The trouble with the server’s storage, while it holds the queue. */
  held?: string;
  machine: { cores: number; cores_used: number; memory_bytes: number; memory_used_bytes: number; load: number };
  jobs: (Pick<Job, "owner" | "state" | "progress" | "queue_position" | "pending_reason"> & {
    id: string | null;
    name: string | null;
    cores: number;
    memory_bytes: number;
  })[];
}

export interface Where {
  box?: [number[], number[]];
  sphere?: { center: number[]; radius: number };
}

export interface Stimulus {
  type: "membrane" | "injection" | "electrode" | "field" | "clamp" | "source";
  start: number;
  duration?: number;
  period?: number;
  count?: number;
  s2?: { interval: number; duration?: number };
  cells?: (number | string)[];
  where?: Where | "all";
  at?: number[];
  direction?: number[];
}

export type IonBalance = Record<"name" | "unit", string> &
  Record<"initial" | "final" | "sources" | "boundary" | "capacitive" | "imbalance", number>;

/** A job with its defaults filled in and its quantities as plain numbers. */
export interface ResolvedJob {
  mesh: { unit: string };
  time: { step?: number };
  ions?: { name: string }[];
  stimuli?: Stimulus[];
  probes?: { name: string; quantity?: string; variable?: string; ion?: string; cells?: unknown[] }[];
}

export interface JobDocument {
  job: object;
  resolved: ResolvedJob;
  files: Record<string, string>;
}

export interface Preview {
  plan: Plan;
  warnings: Fault[];
  resolved: ResolvedJob;
  surface: string;
}

export interface Example {
  id: string;
  name: string;
  job: object;
  files: string[];
}

export interface Model {
  name: string;
  parameters: { name: string; unit: string; default?: number }[];
  states: { name: string; unit: string; initial?: number }[];
}

export type Values = (number | null)[];

export interface Traces {
  next: number;
  time: number[];
  traces: Record<string, Values>;
}

export interface Envelope {
  next: number;
  samples: number;
  time: number[];
  min: Record<string, Values>;
  max: Record<string, Values>;
}

export type Beat = { beat: number } & Record<"activation" | "peak" | "upstroke" | "apd50" | "apd90", number | null>;

export interface MeasuredTrace extends Probe {
  threshold: number | null;
  maximum: number | null;
  beats: Beat[];
}

export interface Measures {
  probes: MeasuredTrace[];
  cells: MeasuredTrace[];
  velocities: {
    from: string;
    to: string;
    beats: { beat: number; delay: number | null; velocity: number | null }[];
  }[];
  dropped_beats: number;
}

export interface Sweep {
  id: string;
  name: string;
  owner: string;
  state: State;
  created_at: string | null;
  vary: Record<string, unknown[]>;
  mode: "grid" | "list";
  start: string | null;
  search: Search | null;
  counts: Partial<Record<State, number>>;
  jobs: string[];
  jobs_with_warnings: string[];
}

export interface Table {
  columns: string[];
  rows: unknown[][];
}

export function hasEnded({ state }: { state: State }): boolean {
  return state !== "queued" && state !== "running";
}

export function mayChange(me: Me, { owner }: { owner: string }): boolean {
  return me.admin || me.name === owner;
}
