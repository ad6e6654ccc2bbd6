// Where the preview writes each cell's tag.
import { Box3, Vector3 } from "three";
import { Kind, type Surface } from "../scene/surface";

/** Calls `visit` with the middle of each facet of a membrane, which it must not keep. */
function visitMembranes(
  { kinds, corners, dimension, positions, tags }: Surface,
  visit: (tag: number, middle: Vector3) => void,
): void {
  const [middle, corner] = [new Vector3(), new Vector3()];
  kinds.forEach((kind, facet) => {
    if (kind === Kind.junction) return;
    const vertices = corners.subarray(facet * dimension, (facet + 1) * dimension);
    middle.set(0, 0, 0);
    for (const vertex of vertices) middle.add(corner.fromArray(positions, 3 * vertex));
    visit(tags[vertices[0] ?? 0] ?? 0, middle.divideScalar(dimension));
  });
}

/** In 2D the middle of the cell; in 3D the facet that is nearest to the middle of its top. In order of tag. */
export function anchorsOf(surface: Surface): [number, Vector3][] {
  const boxes = new Map<number, Box3>();
  visitMembranes(surface, (tag, middle) => boxes.set(tag, (boxes.get(tag) ?? new Box3()).expandByPoint(middle)));
  const tops = new Map([...boxes].map(([tag, box]) => [tag, box.getCenter(new Vector3()).setZ(box.max.z)]));
  const nearest = new Map<number, Vector3>();
  visitMembranes(surface, (tag, middle) => {
    const [top = middle, best] = [tops.get(tag), nearest.get(tag)];
    if (!best || middle.distanceToSquared(top) < best.distanceToSquared(top)) nearest.set(tag, middle.clone());
  });
  return [...(surface.dimension === 2 ? tops : nearest)].sort((a, b) => a[0] - b[0]);
}
