// The stimuli that act on a volume, for the preview. The daemon marks the facets of those that act on membranes.
import { Box3, BoxGeometry, type BufferGeometry, CircleGeometry, SphereGeometry, Vector3 } from "three";
import type { Stimulus } from "../api/types";
import { Kind, type Surface } from "../scene/surface";

const shapeOf = ({ where }: Stimulus) => (where === "all" ? undefined : where);

/** A point electrode is drawn as a ball whose radius is this share of the cells' extent. */
const POINT_RADIUS = 0.01;

/** The boxes, spheres and points, in the surface's coordinates. A box is cut off not far from the cells. */
export function volumesOf(stimuli: Stimulus[], { origin, dimension }: Surface, cells: Box3): BufferGeometry[] {
  const place = ([x, y, z]: number[]) => new Vector3(x, y, z).sub(new Vector3(...origin));
  const size = cells.getSize(new Vector3());
  const near = cells.clone().expandByScalar(size.length());
  return stimuli
    .filter(({ type }) => ["electrode", "injection", "source"].includes(type))
    .flatMap((stimulus): BufferGeometry[] => {
      const point = stimulus.at && { center: stimulus.at, radius: POINT_RADIUS * size.length() };
      const { box, sphere = point } = shapeOf(stimulus) ?? {};
      if (sphere) {
        const round = dimension === 2 ? new CircleGeometry(sphere.radius, 48) : new SphereGeometry(sphere.radius);
        return [round.translate(...place(sphere.center).toArray())];
      }
      if (!box) return [];
      const part = new Box3(place(box[0]), place(box[1])).intersect(near);
      return [
        new BoxGeometry(...part.getSize(new Vector3()).toArray()).translate(...part.getCenter(new Vector3()).toArray()),
      ];
    });
}

/** Marks the cells that an injection fills whole, where they are given by number. */
export function withInjectedCells(surface: Surface, stimuli: Stimulus[]): Surface {
  const injections = stimuli.filter((stimulus) => stimulus.type === "injection" && !shapeOf(stimulus));
  if (injections.length === 0) return surface;
  const tags = new Set(injections.flatMap(({ cells }) => cells ?? [...surface.tags]));
  const injected = (facet: number) => tags.has(surface.tags[surface.corners[facet * surface.dimension] ?? 0] ?? NaN);
  return {
    ...surface,
    kinds: surface.kinds.map((kind, facet) => (kind === Kind.membrane && injected(facet) ? Kind.stimulated : kind)),
  };
}
