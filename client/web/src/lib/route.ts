// The view's address is the fragment, #/path?query, so the page works under any prefix of a proxy.
import { useEffect } from "preact/hooks";
import { Signal } from "./signal";

export interface Route {
  path: string[];
  query: URLSearchParams;
  /** Counts navigations; a change of the query by setQuery is not one. */
  visit: number;
}

export type Query = Record<string, string | number | undefined>;

function read(visit: number): Route {
  const [path = "", ...query] = location.hash.slice(1).split("?");
  return { path: path.split("/").filter(Boolean), query: new URLSearchParams(query.join("?")), visit };
}

export const route = new Signal(read(0));
addEventListener("hashchange", () => route.set(read(route.value.visit + 1)));

/** Leaves out what is undefined or empty. */
export function withQuery(path: string, query: Query): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== "");
  const text = new URLSearchParams(given.map(([key, value]) => [key, String(value)])).toString();
  return text ? `${path}?${text.replaceAll("%2C", ",")}` : path;
}

export function link(path: string, query: Query = {}): string {
  return withQuery(`#/${path}`, query);
}

export function go(address: string): void {
  location.hash = address;
}

/** Records the state of the current view in its address, without a new entry in the history. */
export function setQuery(changes: Query): void {
  const { path, query } = read(0);
  const address = link(path.join("/"), { ...Object.fromEntries(query), ...changes });
  if (address === location.hash) return;
  history.replaceState(history.state, "", address);
  route.set(read(route.value.visit));
}

export function numberIn(query: URLSearchParams, key: string): number | undefined {
  const value = parseFloat(query.get(key) ?? "");
  return Number.isFinite(value) ? value : undefined;
}

export function useTitle(title: string): void {
  useEffect(() => {
    document.title = `${title} · emid`;
  }, [title]);
}
