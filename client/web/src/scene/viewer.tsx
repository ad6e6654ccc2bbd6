// A stage in the page, with its caption and controls. What stands on it is up to the caller.
import type { ComponentChildren, JSX } from "preact";
import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import { Box3, type Vector2, Vector3 } from "three";
import { formatNumber, formatUnit } from "../lib/format";
import { useSignal } from "../lib/signal";
import { dark } from "../lib/theme";
import { roundUp } from "../lib/ticks";
import type { Body } from "./body";
import { Stage } from "./stage";
import type { Surface } from "./surface";

export interface Shown {
  stage: Stage;
  body: Body;
}

/** An axon drawn to scale is a hair. This gives a round factor for all axes but the longest, or 1. */
function wideningOf(size: Vector3): number {
  const [longest = 0, second = 0] = size.toArray().sort((a, b) => b - a);
  return second > 0 && longest > 20 * second ? roundUp(longest / second / 10) : 1;
}

function stretchOf(size: Vector3, factor: number): Vector3 {
  const longest = Math.max(...size.toArray());
  return new Vector3(...size.toArray().map((length) => (length === longest ? 1 : factor)));
}

interface Props {
  surface: Surface;
  unit: string;
  /** Called again when the theme changes. Like `onShown`, it must be stable. */
  build: (viewport: Vector2) => Body;
  onShown: (shown: Shown) => void;
  /** Laid over the canvas. */
  children?: ComponentChildren;
}

export function Viewer({ surface, unit, build, onShown, children }: Props): JSX.Element {
  const canvas = useRef<HTMLCanvasElement>(null);
  const [stage, setStage] = useState<Stage | null>();
  const [widened, setWidened] = useState(true);
  const isDark = useSignal(dark);
  const size = useMemo(() => new Box3().setFromArray(surface.positions).getSize(new Vector3()), [surface]);
  const widening = wideningOf(size);

  useEffect(() => {
    try {
      const made = canvas.current && new Stage(canvas.current);
      setStage(made);
      return () => made?.dispose();
    } catch {
      setStage(null);
    }
  }, []);

  useEffect(() => {
    if (!stage) return;
    const body = build(stage.viewport);
    stage.show(body, surface.dimension, stretchOf(size, widened ? widening : 1));
    onShown({ stage, body });
    return () => body.dispose();
  }, [stage, build, onShown, surface, size, widened, widening, isDark]);

  if (stage === null)
    return <p class="muted empty">Drawing the membranes needs WebGL, which this browser does not offer.</p>;
  const onKeyDown = (event: KeyboardEvent) => {
    if (!event.ctrlKey && !event.metaKey && !event.altKey && stage?.press(event)) event.preventDefault();
  };
  const lengths = size
    .toArray()
    .slice(0, surface.dimension)
    .map((length) => formatNumber(length, 3));
  return (
    <figure class="viewer">
      <div class="stage">
        <canvas
          ref={canvas}
          role="application"
          tabIndex={0}
          onKeyDown={onKeyDown}
          aria-label={`The membranes in ${surface.dimension}D. The arrows move the view, plus and minus zoom, and 0 resets it.`}
        />
        {children}
      </div>
      <figcaption>
        <span class="muted">
          {lengths.join(" × ")} {formatUnit(unit)}
          {surface.simplified && ", simplified for drawing"}
        </span>
        {widening > 1 && (
          <label class="check">
            <input type="checkbox" checked={widened} onChange={() => setWidened(!widened)} /> Widen ×{widening}
          </label>
        )}
        <button type="button" class="quiet" onClick={() => stage?.resetView()}>
          Reset view
        </button>
      </figcaption>
    </figure>
  );
}
