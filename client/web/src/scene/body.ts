// A surface as objects of three.js, in layers that each have their own paint.
import {
  Box3,
  BufferAttribute,
  BufferGeometry,
  Group,
  InstancedBufferAttribute,
  InstancedBufferGeometry,
  LineBasicMaterial,
  LineSegments,
  type Material,
  Mesh,
  type Vector2,
} from "three";
import { FacetMaterial, type Paint } from "./materials";
import { Kind, type Surface, cornersOf, rimsOf } from "./surface";

export interface Layer extends Paint {
  kinds: number[];
}

export class Body extends Group {
  /** Of each vertex. Call `repaint` after a change. */
  readonly shades: Float32Array;
  readonly bounds: Box3;
  private readonly positions: BufferAttribute;
  private readonly repaints: (() => void)[] = [];
  private readonly owned: (BufferGeometry | Material)[] = [];

  /** Later layers are drawn over earlier ones. */
  constructor(surface: Surface, layers: Layer[], rimColour: string, viewport: Vector2) {
    super();
    this.shades = new Float32Array(surface.tags.length);
    this.positions = new BufferAttribute(surface.positions, 3);
    this.bounds = new Box3().setFromBufferAttribute(this.positions);
    for (const layer of layers) {
      const corners = cornersOf(surface, layer.kinds);
      const geometry = surface.dimension === 2 ? this.segments(corners) : this.triangles(corners);
      this.adopt(new Mesh(geometry, new FacetMaterial(surface.dimension, layer, viewport)));
    }
    if (surface.dimension === 3) {
      const rims = this.indexed(rimsOf(cornersOf(surface, [Kind.membrane, Kind.stimulated])));
      this.adopt(new LineSegments(rims, new LineBasicMaterial({ color: rimColour, transparent: true, opacity: 0.55 })));
    }
  }

  /** Takes over the object's geometry and material too. */
  adopt(part: Mesh<BufferGeometry, Material> | LineSegments<BufferGeometry, Material>): void {
    part.frustumCulled = false;
    part.renderOrder = this.children.length;
    this.owned.push(part.geometry, part.material);
    this.add(part);
  }

  private indexed(corners: Uint32Array): BufferGeometry {
    return new BufferGeometry().setAttribute("position", this.positions).setIndex(new BufferAttribute(corners, 1));
  }

  private triangles(corners: Uint32Array): BufferGeometry {
    const shade = new BufferAttribute(this.shades, 1);
    this.repaints.push(() => (shade.needsUpdate = true));
    return this.indexed(corners).setAttribute("shade", shade);
  }

  private segments(corners: Uint32Array): BufferGeometry {
    const count = corners.length / 2;
    const endOf = (end: number) => {
      const coordinate = (i: number) => this.positions.getComponent(corners[2 * Math.floor(i / 3) + end] ?? 0, i % 3);
      return new InstancedBufferAttribute(
        Float32Array.from({ length: 3 * count }, (_, i) => coordinate(i)),
        3,
      );
    };
    const shades = new InstancedBufferAttribute(new Float32Array(2 * count), 2);
    this.repaints.push(() => {
      corners.forEach((vertex, i) => (shades.array[i] = this.shades[vertex] ?? 0));
      shades.needsUpdate = true;
    });
    const geometry = new InstancedBufferGeometry();
    geometry.instanceCount = count;
    return geometry
      .setIndex([0, 1, 2, 2, 1, 3])
      .setAttribute("position", new BufferAttribute(new Float32Array([0, -1, 0, 1, -1, 0, 0, 1, 0, 1, 1, 0]), 3))
      .setAttribute("head", endOf(0))
      .setAttribute("tail", endOf(1))
      .setAttribute("shades", shades);
  }

  repaint(): void {
    for (const repaint of this.repaints) repaint();
  }

  dispose(): void {
    for (const resource of this.owned) resource.dispose();
  }
}
