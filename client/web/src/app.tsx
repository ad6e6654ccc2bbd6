// The frame around every view: who is signed in, whether the daemon answers, and which view the address names.
import type { JSX } from "preact";
import { useCallback, useEffect, useRef } from "preact/hooks";
import { ApiError, getJson } from "./api/client";
import { useLoad } from "./api/poll";
import { offline, session, signOut } from "./api/session";
import type { Me } from "./api/types";
import { ComparePage } from "./compare/compare-page";
import { SweepPage } from "./compare/sweep-page";
import { NewJobPage } from "./editor/new-job-page";
import { JobPage } from "./job/job-page";
import { JobsPage } from "./jobs/jobs-page";
import { type Route, route } from "./lib/route";
import { useSignal } from "./lib/signal";
import { dark, toggleTheme } from "./lib/theme";
import { Notice, Pending } from "./ui/notice";
import { SignIn } from "./ui/sign-in";

function View({ at, me }: { at: Route; me: Me }): JSX.Element {
  const [section, id] = at.path;
  if (section === undefined) return <JobsPage query={at.query} me={me} />;
  if (section === "new") return <NewJobPage query={at.query} />;
  if (section === "compare") return <ComparePage query={at.query} />;
  if (section === "jobs" && id) return <JobPage id={id} query={at.query} me={me} />;
  if (section === "sweeps" && id) return <SweepPage id={id} query={at.query} me={me} />;
  return <Notice kind="error">There is no such page.</Notice>;
}

function Header({ me, at }: { me: Me | undefined; at: Route }): JSX.Element {
  const isDark = useSignal(dark);
  const hasToken = useSignal(session).token !== null;
  const current = (section?: string) => (at.path[0] === section ? "page" : undefined);
  return (
    <header class="top">
      <a class="brand" href="#/">
        <img src="assets/icon.svg" alt="" width="24" height="24" /> emid
      </a>
      {me && (
        <nav aria-label="Main">
          <a href="#/" aria-current={current()}>
            Jobs
          </a>
          <a href="#/new" aria-current={current("new")}>
            New job
          </a>
        </nav>
      )}
      <span class="spacer" />
      {me && hasToken && (
        <>
          <span class="muted">{me.name}</span>
          <button class="quiet" onClick={signOut}>
            Sign out
          </button>
        </>
      )}
      <button class="quiet" onClick={toggleTheme}>
        {isDark ? "Light theme" : "Dark theme"}
      </button>
    </header>
  );
}

/** Gives null for a caller whom the daemon does not know. */
function useCaller(): { value?: Me | null; error?: Error } {
  const current = useSignal(session);
  return useLoad(
    useCallback(
      async (signal: AbortSignal) => {
        if (current.token === null && (await getJson<{ accounts: boolean }>("health", signal)).accounts) return null;
        try {
          return await getJson<Me>("me", signal);
        } catch (error) {
          if (error instanceof ApiError && error.status === 401) return null;
          throw error;
        }
      },
      [current],
    ),
  );
}

export function App(): JSX.Element {
  const at = useSignal(route);
  const isOffline = useSignal(offline);
  const { value: me, error } = useCaller();
  const main = useRef<HTMLElement>(null);

  // A keyboard or a screen reader carries on from the top of the new view.
  useEffect(() => {
    if (at.visit === 0) return;
    if (!main.current?.contains(document.activeElement)) main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [at.visit]);

  return (
    <>
      <button class="skip" onClick={() => main.current?.focus()}>
        Skip to the content
      </button>
      <Header me={me ?? undefined} at={at} />
      <div role="status">{isOffline && <p class="offline">The daemon does not answer. Trying again…</p>}</div>
      <main ref={main} tabIndex={-1}>
        {me === undefined ? <Pending error={error} /> : me ? <View key={at.visit} at={at} me={me} /> : <SignIn />}
      </main>
    </>
  );
}
