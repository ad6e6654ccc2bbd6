// A job's membranes and junctions, read from the layout in docs/dashboard.md.

export const Kind = { membrane: 0, stimulated: 1, junction: 2 } as const;

export interface Surface {
  dimension: number;
  /** The vertices of the membranes come first, and only they have a voltage. */
  membraneVertices: number;
  simplified: boolean;
  origin: number[];
  positions: Float32Array;
  tags: Int32Array;
  corners: Uint32Array;
  kinds: Uint8Array;
}

export function openVersioned(bytes: ArrayBuffer, magic: string): DataView {
  const view = new DataView(bytes);
  if (new TextDecoder().decode(bytes.slice(0, 8)) !== magic || view.getUint32(8, true) !== 1)
    throw new Error("The picture of the membranes is damaged, or from a newer release.");
  return view;
}

export function readSurface(bytes: ArrayBuffer): Surface {
  const view = openVersioned(bytes, "EMISHAPE");
  const word = (offset: number) => view.getUint32(offset, true);
  const [dimension, vertices, facets] = [word(12), word(16), word(24)];
  const positions = new Float32Array(bytes, 56, 3 * vertices);
  const after = (array: ArrayBufferView) => array.byteOffset + array.byteLength;
  const tags = new Int32Array(bytes, after(positions), vertices);
  const corners = new Uint32Array(bytes, after(tags), dimension * facets);
  return {
    dimension,
    membraneVertices: word(20),
    simplified: word(28) !== 0,
    origin: [32, 40, 48].map((offset) => view.getFloat64(offset, true)),
    positions,
    tags,
    corners,
    kinds: new Uint8Array(bytes, after(corners), facets),
  };
}

/** The corners of the facets of these kinds. */
export function cornersOf({ corners, kinds, dimension }: Surface, wanted: number[]): Uint32Array {
  return corners.filter((_, i) => wanted.includes(kinds[Math.floor(i / dimension)] ?? -1));
}

/** Pairs of vertices: the edges that only one triangle has. Cells share no vertices, so these are their rims. */
export function rimsOf(triangles: Uint32Array): Uint32Array {
  const base = 2 ** 26;
  const edges = Float64Array.from(triangles, (vertex, i) => {
    const next = triangles[i % 3 === 2 ? i - 2 : i + 1] ?? 0;
    return Math.min(vertex, next) * base + Math.max(vertex, next);
  }).sort();
  const single = edges.filter((edge, i) => edge !== edges[i - 1] && edge !== edges[i + 1]);
  return Uint32Array.from([...single].flatMap((edge) => [Math.floor(edge / base), edge % base]));
}
