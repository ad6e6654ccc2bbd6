// Requests to the daemon. Paths count from v1/.
import { offline, session, signOut } from "./session";
import type { Fault } from "./types";

/** The status is 0 if there was no answer. */
export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly faults: Fault[] = [],
  ) {
    super(message);
  }

  /** Whether the same request may well succeed in a moment. */
  get passing(): boolean {
    return [0, 429, 503].includes(this.status);
  }
}

function unanswered(): ApiError {
  offline.set(true);
  return new ApiError(0, "The daemon does not answer.");
}

/** An error that is not a problem document comes from a proxy. */
function refusal(response: Response, text: string): ApiError {
  if (!response.headers.get("Content-Type")?.includes("problem+json"))
    return response.status >= 502
      ? unanswered()
      : new ApiError(response.status, `The answer was ${response.status} ${response.statusText}.`);
  offline.set(false);
  const problem = JSON.parse(text) as { detail: string; errors?: Fault[] };
  return new ApiError(response.status, problem.detail, problem.errors);
}

export async function request(
  path: string,
  options: RequestInit = {},
  secret = session.value.token,
): Promise<ArrayBuffer> {
  let response: Response, body: ArrayBuffer;
  try {
    const headers = secret === null ? undefined : { Authorization: `Bearer ${secret}` };
    response = await fetch(`v1/${path}`, { ...options, headers });
    body = await response.arrayBuffer();
  } catch {
    options.signal?.throwIfAborted();
    throw unanswered();
  }
  options.signal?.throwIfAborted();
  if (response.status === 401 && secret === session.value.token) signOut();
  if (!response.ok) throw refusal(response, new TextDecoder().decode(body));
  offline.set(false);
  return body;
}

export async function requestJson<T>(path: string, options: RequestInit): Promise<T> {
  return JSON.parse(new TextDecoder().decode(await request(path, options))) as T;
}

export function getJson<T>(path: string, signal?: AbortSignal): Promise<T> {
  return requestJson<T>(path, { signal });
}

/** Gives null where the daemon says that the job has no such thing, or not yet. */
export async function unlessAbsent<T>(answer: Promise<T>): Promise<T | null> {
  try {
    return await answer;
  } catch (error) {
    if (error instanceof ApiError && error.status === 409) return null;
    throw error;
  }
}

/** Ids come from the address bar too, so they are escaped. */
export function jobPath(id: string, rest = ""): string {
  return `jobs/${encodeURIComponent(id)}${rest && "/"}${rest}`;
}

export function asError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(String(thrown));
}
