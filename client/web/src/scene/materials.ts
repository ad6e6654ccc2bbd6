// Facets take their colour from a ramp, pixel by pixel, so every colour on the screen is one of the colour bar's.
import { DataTexture, DoubleSide, LinearFilter, ShaderMaterial, Vector2 } from "three";

function rampOf(colours: string[]): DataTexture {
  const bytes = colours.flatMap((colour) => {
    const digits = colour.length === 4 ? colour.replace(/\w/g, "$&$&") : colour;
    return [...[1, 3, 5].map((at) => parseInt(digits.slice(at, at + 2), 16)), 255];
  });
  const ramp = new DataTexture(new Uint8Array(bytes), colours.length, 1);
  ramp.magFilter = ramp.minFilter = LinearFilter;
  ramp.needsUpdate = true;
  return ramp;
}

const COLOUR = `
  uniform sampler2D ramp;
  uniform float stops, opacity;
  varying float pointShade;
  vec3 colour() {
    if (pointShade < 0.0) return vec3(0.6);
    return texture2D(ramp, vec2((0.5 + min(pointShade, 1.0) * (stops - 1.0)) / stops, 0.5)).rgb;
  }`;

/** The light is mild, and full on what faces up: enough to show the shape, and the colours stay true. */
const TRIANGLES = {
  vertexShader: `
    attribute float shade;
    varying float pointShade;
    varying vec3 seen;
    void main() {
      pointShade = shade;
      seen = (modelViewMatrix * vec4(position, 1.0)).xyz;
      gl_Position = projectionMatrix * vec4(seen, 1.0);
    }`,
  fragmentShader: `${COLOUR}
    varying vec3 seen;
    void main() {
      vec3 facing = normalize(cross(normalize(dFdx(seen)), normalize(dFdy(seen))));
      float light = 0.66 + 0.36 * max(0.0, dot(facing, normalize(vec3(-0.3, 0.55, 0.8))));
      gl_FragColor = vec4(colour() * min(light, 1.0), opacity);
    }`,
};

/** Each instance is a segment, widened on the screen. `position` is the end, 0 or 1, and the side, -1 or 1. */
const SEGMENTS = {
  vertexShader: `
    attribute vec3 head, tail;
    attribute vec2 shades;
    uniform vec2 viewport;
    uniform float width;
    varying float pointShade;
    void main() {
      vec4 a = projectionMatrix * modelViewMatrix * vec4(head, 1.0);
      vec4 b = projectionMatrix * modelViewMatrix * vec4(tail, 1.0);
      vec2 along = normalize((b.xy - a.xy) * viewport);
      vec2 shift = vec2(-along.y, along.x) * position.y + along * (2.0 * position.x - 1.0);
      pointShade = mix(shades.x, shades.y, position.x);
      gl_Position = mix(a, b, position.x) + vec4(shift * width / viewport, 0.0, 0.0);
    }`,
  fragmentShader: `${COLOUR}
    void main() { gl_FragColor = vec4(colour(), opacity); }`,
};

export interface Paint {
  /** As #rgb or #rrggbb, from shade 0 to shade 1. */
  colours: string[];
  /** Of segments, in pixels. */
  width?: number;
  /** Faint, and seen through whatever is in front. */
  ghost?: boolean;
}

export class FacetMaterial extends ShaderMaterial {
  private readonly ramp: DataTexture;

  /** `viewport` is the canvas's size, which its owner keeps up to date. */
  constructor(dimension: number, { colours, width = 1, ghost = false }: Paint, viewport = new Vector2(1, 1)) {
    const ramp = rampOf(colours);
    const values = { ramp, stops: colours.length, opacity: ghost ? 0.3 : 1, width, viewport };
    super({
      ...(dimension === 2 ? SEGMENTS : TRIANGLES),
      uniforms: Object.fromEntries(Object.entries(values).map(([name, value]) => [name, { value }])),
      side: DoubleSide,
      transparent: ghost,
      depthTest: dimension === 3 && !ghost,
      polygonOffset: true,
      polygonOffsetFactor: 1,
      polygonOffsetUnits: 1,
    });
    this.ramp = ramp;
  }

  override dispose(): void {
    this.ramp.dispose();
    super.dispose();
  }
}
