// The cells of a job that has not run, with their tags and the stimulated area.
import type { JSX } from "preact";
import { useCallback, useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import { DoubleSide, Mesh, MeshBasicMaterial, type Vector2 } from "three";
import type { Preview, Stimulus } from "../api/types";
import { formatNumber } from "../lib/format";
import { themeColour } from "../lib/theme";
import { Body } from "../scene/body";
import { Kind, type Surface, readSurface } from "../scene/surface";
import { type Shown, Viewer } from "../scene/viewer";
import { anchorsOf } from "./anchors";
import { volumesOf, withInjectedCells } from "./stimulated";

const MOST_LABELS = 400;

/** A label that would cover an earlier one is left out until the view is zoomed. */
function Labels({ surface, shown: { stage } }: { surface: Surface; shown: Shown }): JSX.Element {
  const anchors = useMemo(() => anchorsOf(surface).slice(0, MOST_LABELS), [surface]);
  const box = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => {
    stage.onDraw = () => {
      const taken: Vector2[] = [];
      anchors.forEach(([, anchor], index) => {
        const [label, at] = [box.current?.children[index], stage.locate(anchor)];
        if (!(label instanceof HTMLElement)) return;
        label.hidden = taken.some((other) => Math.abs(other.x - at.x) < 26 && Math.abs(other.y - at.y) < 15);
        label.style.translate = `calc(${at.x}px - 50%) calc(${at.y}px - 50%)`;
        if (!label.hidden) taken.push(at);
      });
    };
    stage.invalidate();
  }, [stage, anchors]);
  return (
    <div ref={box} class="labels" aria-hidden="true">
      {anchors.map(([tag]) => (
        <span key={tag}>{tag}</span>
      ))}
    </div>
  );
}

function bodyOf(surface: Surface, stimuli: Stimulus[], viewport: Vector2): Body {
  const stimulus = themeColour("stimulus");
  const layers = [
    { kinds: [Kind.junction], colours: [themeColour("junction")], width: 1.5 },
    { kinds: [Kind.membrane], colours: [themeColour("cell"), themeColour("other-cell")], width: 4 },
    { kinds: [Kind.stimulated], colours: [stimulus], width: 6 },
    { kinds: [Kind.stimulated], colours: [stimulus], ghost: true },
  ];
  const body = new Body(withInjectedCells(surface, stimuli), layers, themeColour("rim"), viewport);
  // Steps of the golden ratio give neighbouring tags unlike shades.
  body.shades.set(Float32Array.from(surface.tags, (tag) => (Math.abs(tag) * 0.618) % 1));
  body.repaint();
  for (const volume of volumesOf(stimuli, surface, body.bounds)) {
    const paint = new MeshBasicMaterial({
      color: stimulus,
      transparent: true,
      opacity: 0.3,
      depthTest: false,
      side: DoubleSide,
    });
    const mesh = new Mesh(volume, paint);
    body.bounds.expandByObject(mesh);
    body.adopt(mesh);
  }
  return body;
}

function decode(base64: string): ArrayBuffer {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes.buffer;
}

export function GeometryPreview({ preview: { surface: encoded, resolved } }: { preview: Preview }): JSX.Element {
  const [shown, setShown] = useState<Shown>();
  const surface = useMemo(() => readSurface(decode(encoded)), [encoded]);
  const { stimuli } = resolved;
  const build = useCallback((viewport: Vector2) => bodyOf(surface, stimuli ?? [], viewport), [surface, stimuli]);
  if (surface.kinds.length === 0) return <p class="muted empty">This job has no membranes.</p>;
  const fields =
    stimuli?.flatMap(({ direction }) => (direction ? [direction.map((x) => formatNumber(x, 3)).join(", ")] : [])) ?? [];
  return (
    <>
      <Viewer surface={surface} unit={resolved.mesh.unit} build={build} onShown={setShown}>
        {shown && <Labels surface={surface} shown={shown} />}
      </Viewer>
      <div class="legend">
        <span class="key">
          <span class="chip cell" /> membrane, with its cell’s tag
        </span>
        {stimuli?.some(({ type }) => type !== "field") && (
          <span class="key">
            <span class="chip stimulus" /> stimulated
          </span>
        )}
        {fields.length > 0 && <span class="key">a field acts everywhere, along ({fields.join(") and (")})</span>}
      </div>
    </>
  );
}
