// The canvas, the camera and the user's control of it. It draws only when something has changed.
//
// The body is scaled to a size of 1, so that the camera's numbers do not depend on the mesh's unit.
import { Box3, MOUSE, OrthographicCamera, Scene, TOUCH, Vector2, Vector3, WebGLRenderer } from "three";
import { OrbitControls } from "three/addons/controls/OrbitControls.js";
import type { Body } from "./body";

const UP = new Vector3(0, 0, 1);
const FROM_ABOVE = new Vector3(0, -1e-6, 4);
const OBLIQUE = new Vector3(1.1, -2.7, 2.5);
const MARGIN = 1.1;
const ARROWS: Record<string, [number, number] | undefined> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, 1],
  ArrowDown: [0, -1],
};

export class Stage {
  readonly viewport = new Vector2(1, 1);
  /** Called after each drawing. */
  onDraw?: () => void;
  private readonly renderer: WebGLRenderer;
  private readonly scene = new Scene();
  private readonly camera = new OrthographicCamera(-1, 1, 1, -1, 0.1, 10);
  private readonly controls: OrbitControls;
  private readonly observer = new ResizeObserver(() => this.resize());
  /** Half the width and the height of the body, as first seen. */
  private readonly reach = new Vector2(1, 1);
  private body?: Body;
  private flat?: boolean;
  private request = 0;

  /** Throws in a browser without WebGL. */
  constructor(private readonly canvas: HTMLCanvasElement) {
    const context = canvas.getContext("webgl2", { antialias: true, alpha: true });
    if (!context) throw new Error("no WebGL");
    this.renderer = new WebGLRenderer({ canvas, context, alpha: true });
    this.camera.up.copy(UP);
    this.controls = new OrbitControls(this.camera, canvas);
    this.controls.zoomToCursor = true;
    this.controls.addEventListener("change", () => this.invalidate());
    // The wheel scrolls the page until the view has been chosen.
    this.controls.enableZoom = false;
    canvas.addEventListener("focus", () => (this.controls.enableZoom = true));
    canvas.addEventListener("blur", () => (this.controls.enableZoom = false));
    canvas.addEventListener("webglcontextrestored", () => this.invalidate());
    this.observer.observe(canvas);
  }

  /** `stretch` multiplies the lengths along each axis. The user's point of view is kept. */
  show(body: Body, dimension: number, stretch: Vector3): void {
    const size = body.bounds.getSize(new Vector3()).multiply(stretch);
    body.scale.copy(stretch).divideScalar(size.length() || 1);
    body.position.copy(body.bounds.getCenter(new Vector3()).multiply(body.scale).negate());
    this.scene.clear().add(body);
    this.body = body;
    if (this.flat !== (dimension === 2)) {
      this.flat = dimension === 2;
      this.controls.enableRotate = !this.flat;
      this.controls.mouseButtons.LEFT = this.flat ? MOUSE.PAN : MOUSE.ROTATE;
      this.controls.touches.ONE = this.flat ? TOUCH.PAN : TOUCH.ROTATE;
      this.resetView();
    }
    const eye = this.camera.clone();
    eye.position.copy(this.flat ? FROM_ABOVE : OBLIQUE);
    eye.lookAt(0, 0, 0);
    eye.updateMatrixWorld();
    const seen = new Box3().setFromCenterAndSize(new Vector3(), size.normalize()).applyMatrix4(eye.matrixWorldInverse);
    this.reach.set(seen.max.x, seen.max.y);
    this.resize();
  }

  resetView(): void {
    this.camera.position.copy(this.flat ? FROM_ABOVE : OBLIQUE);
    this.controls.target.set(0, 0, 0);
    this.zoomTo(1);
  }

  private zoomTo(zoom: number): void {
    this.camera.zoom = zoom;
    this.camera.updateProjectionMatrix();
    this.controls.update();
    this.invalidate();
  }

  private resize(): void {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    if (!width || !height) return;
    if (!this.viewport.equals(new Vector2(width, height)))
      this.renderer.setDrawingBufferSize(width, height, devicePixelRatio);
    this.viewport.set(width, height);
    const perPixel = MARGIN * Math.max(this.reach.x / width, this.reach.y / height);
    const [right, top] = [perPixel * width, perPixel * height];
    Object.assign(this.camera, { left: -right, right, top, bottom: -top });
    this.zoomTo(this.camera.zoom);
  }

  private move([x, y]: [number, number], panning: boolean): void {
    const { position, quaternion, top, zoom } = this.camera;
    const { target } = this.controls;
    if (panning) {
      const shift = new Vector3(x, y, 0).applyQuaternion(quaternion).multiplyScalar((0.2 * top) / zoom);
      position.add(shift);
      target.add(shift);
    } else {
      const tilt = Math.min(y * 0.2, position.clone().sub(target).angleTo(UP) - 0.01);
      const sideways = new Vector3(-1, 0, 0).applyQuaternion(quaternion);
      position
        .sub(target)
        .applyAxisAngle(sideways, tilt)
        .applyAxisAngle(UP, x * 0.2)
        .add(target);
    }
    this.zoomTo(zoom);
  }

  /** Gives whether the key means something here. */
  press({ key, shiftKey }: KeyboardEvent): boolean {
    const arrow = ARROWS[key];
    if (arrow) this.move(arrow, shiftKey || this.flat === true);
    else if (key === "+" || key === "=") this.zoomTo(this.camera.zoom * 1.3);
    else if (key === "-") this.zoomTo(this.camera.zoom / 1.3);
    else if (key === "0") this.resetView();
    else return false;
    return true;
  }

  /** Where a point of the body is on the canvas, in pixels. */
  locate(point: Vector3): Vector2 {
    const { x, y } = (this.body?.localToWorld(point.clone()) ?? point.clone()).project(this.camera);
    return new Vector2((1 + x) / 2, (1 - y) / 2).multiply(this.viewport);
  }

  invalidate(): void {
    this.request ||= requestAnimationFrame(() => {
      this.request = 0;
      this.renderer.render(this.scene, this.camera);
      this.onDraw?.();
    });
  }

  dispose(): void {
    cancelAnimationFrame(this.request);
    this.observer.disconnect();
    this.controls.dispose();
    this.renderer.dispose();
    this.renderer.forceContextLoss();
  }
}
