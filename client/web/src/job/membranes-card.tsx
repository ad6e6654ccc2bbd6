// The membranes, coloured by v at the clock's time.
import type { JSX } from "preact";
import { useCallback, useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import type { Vector2 } from "three";
import { usePoll } from "../api/poll";
import { type Job, hasEnded } from "../api/types";
import { formatNumber } from "../lib/format";
import { VOLTAGE_COLOURS } from "../lib/palette";
import { setQuery } from "../lib/route";
import { indexAt } from "../lib/search";
import { type Signal, useSignal } from "../lib/signal";
import { themeColour } from "../lib/theme";
import { rangeOver } from "../lib/ticks";
import { Body } from "../scene/body";
import { ColourBar } from "../scene/colour-bar";
import { type Film, extendFilm, shadesOf } from "../scene/film";
import { Kind } from "../scene/surface";
import { type Shown, Viewer } from "../scene/viewer";
import { Card } from "../ui/card";

/** Undefined until the daemon has answered, and null while there is no film. */
function useFilm({ id, state }: Job): { film?: Film | null; error?: Error } {
  const [film, setFilm] = useState<Film | null>();
  const latest = useRef<Film | null>(null);
  const error = usePoll(
    useCallback(
      async (signal) => {
        const old = latest.current;
        latest.current = await extendFilm(id, old, signal);
        setFilm(latest.current);
        if (state === "running") return 250;
        return latest.current === old ? null : 0;
      },
      [id, state],
    ),
  );
  return { film, error };
}

interface Props {
  unit: string;
  time: Signal<number>;
  /** Whether the colours span one frame, and not the whole run. */
  fitted: boolean;
}

function Picture({ film: { surface, frames }, unit, time, fitted }: Props & { film: Film }): JSX.Element {
  const [shown, setShown] = useState<Shown>();
  const times = useMemo(() => frames.map((frame) => frame.time), [frames]);
  const whole = useMemo(
    () => rangeOver(Math.min(...frames.map((frame) => frame.low)), Math.max(...frames.map((frame) => frame.high))),
    [frames],
  );
  const frame = frames[indexAt(times, useSignal(time))];
  const [low, high] = fitted && frame ? rangeOver(frame.low, frame.high) : whole;

  const build = useCallback(
    (viewport: Vector2) => {
      const membranes = [Kind.membrane, Kind.stimulated];
      const layers = [
        { kinds: [Kind.junction], colours: [themeColour("junction")], width: 1.5 },
        ...(surface.dimension === 2 ? [{ kinds: membranes, colours: [themeColour("junction")], width: 9 }] : []),
        { kinds: membranes, colours: VOLTAGE_COLOURS, width: 7 },
      ];
      return new Body(surface, layers, themeColour("rim"), viewport);
    },
    [surface],
  );
  useLayoutEffect(() => {
    if (!shown || !frame) return;
    shadesOf(frame, low, high, shown.body.shades);
    shown.body.repaint();
    shown.stage.invalidate();
  }, [shown, frame, low, high]);

  const tools = (
    <label class="check muted">
      <input type="checkbox" checked={fitted} onChange={() => setQuery({ fit: fitted ? undefined : 1 })} /> Fit colours
      to the moment
    </label>
  );
  return (
    <Card title="Membranes" tools={tools}>
      <div class="picture">
        <Viewer surface={surface} unit={unit} build={build} onShown={setShown}>
          <span class="moment">{formatNumber(frame?.time, 7)} ms</span>
        </Viewer>
        <ColourBar low={low} high={high} />
      </div>
    </Card>
  );
}

function whyEmpty(job: Job, film: Film | null | undefined): string {
  if (film === undefined) return "Loading…";
  if (film?.surface.membraneVertices === 0) return "This job has no membranes.";
  return hasEnded(job) ? "The membranes of this job were not recorded." : "The membranes appear with the first step.";
}

export function MembranesCard({ job, ...rest }: Props & { job: Job }): JSX.Element {
  const { film, error } = useFilm(job);
  if (film?.frames.length && film.surface.membraneVertices) return <Picture film={film} {...rest} />;
  return (
    <Card title="Membranes">
      <p class="muted empty">{error?.message ?? whyEmpty(job, film)}</p>
    </Card>
  );
}
