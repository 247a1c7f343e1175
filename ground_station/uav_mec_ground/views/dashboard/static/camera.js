// Which part of the ground the map shows: all of it, until it is dragged or zoomed.
// North is up, and both axes have one scale.

import { clamp } from "./format.js";

const MARGINS_REM = 3; // on both sides together
const LEAST_EXTENT_M = 10;
const LEAST_ZOOM = 0.5;
const MOST_ZOOM = 200;
const WHEEL_PIXELS = 500; // that zoom by a factor of e

export class Camera {
  #low_m = [Infinity, Infinity];
  #high_m = [-Infinity, -Infinity];
  #zoom = 1;
  #shift_m = [0, 0];

  constructor(surface) {
    this.surface = surface;
    const { canvas } = surface;
    canvas.addEventListener("wheel", (event) => this.#zoomAt(event), { passive: false });
    canvas.addEventListener("pointerdown", (event) => canvas.setPointerCapture(event.pointerId));
    canvas.addEventListener("pointermove", (event) => {
      if (event.buttons) this.#drag(event.movementX, event.movementY);
    });
    canvas.addEventListener("dblclick", () => {
      this.#zoom = 1;
      this.#shift_m = [0, 0];
      surface.repaint();
    });
  }

  /** Widens the unzoomed view, so that it holds these points. */
  include(points_m) {
    for (const point_m of points_m) {
      this.#low_m = this.#low_m.map((low, axis) => Math.min(low, point_m[axis]));
      this.#high_m = this.#high_m.map((high, axis) => Math.max(high, point_m[axis]));
    }
  }

  /** Pixels a metre, and the conversions between the ground and the canvas, as they are now. */
  lens() {
    const { width, height, theme } = this.surface;
    const scaleToFit = (pixels, axis) => {
      const room = Math.max(pixels - MARGINS_REM * theme.rem, 1);
      return room / Math.max(this.#high_m[axis] - this.#low_m[axis], LEAST_EXTENT_M);
    };
    const centre_m = (axis) => this.#shift_m[axis] + (this.#low_m[axis] + this.#high_m[axis]) / 2;
    const scale = this.#zoom * Math.min(scaleToFit(width, 0), scaleToFit(height, 1));
    const east = centre_m(0);
    const north = centre_m(1);
    return {
      scale,
      toCanvas: ([x, y]) => [width / 2 + ((x ?? NaN) - east) * scale, height / 2 - (y - north) * scale],
      toGround: ([x, y]) => [east + (x - width / 2) / scale, north - (y - height / 2) / scale],
    };
  }

  #drag(right, down) {
    const { scale } = this.lens();
    this.#shift_m = [this.#shift_m[0] - right / scale, this.#shift_m[1] + down / scale];
    this.surface.repaint();
  }

  #zoomAt(event) {
    event.preventDefault();
    const under_m = this.lens().toGround([event.offsetX, event.offsetY]);
    this.#zoom = clamp(this.#zoom * Math.exp(-event.deltaY / WHEEL_PIXELS), LEAST_ZOOM, MOST_ZOOM);
    const [x, y] = this.lens().toCanvas(under_m);
    this.#drag(event.offsetX - x, event.offsetY - y);
  }
}
