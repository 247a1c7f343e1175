// Which part of the ground the map shows: all of it, until it is dragged or zoomed. North is up, and both axes have one scale.

import { clamp } from "./format.js";

export class Camera {
  #low = [Infinity, Infinity];
  #high = [-Infinity, -Infinity];
  #zoom = 1;
  #shift_m = [0, 0];

  constructor(surface) {
    this.surface = surface;
    const { canvas } = surface;
    canvas.addEventListener("wheel", (event) => this.#zoomAt(event), { passive: false });
    canvas.addEventListener("pointerdown", (event) => canvas.setPointerCapture(event.pointerId));
    canvas.addEventListener("pointermove", (event) => event.buttons && this.#drag(event.movementX, event.movementY));
    canvas.addEventListener("dblclick", () => {
      [this.#zoom, this.#shift_m] = [1, [0, 0]];
      surface.repaint();
    });
  }

  /** Widens the whole, so that it holds these points. */
  include(points_m) {
    for (const point_m of points_m) {
      this.#low = this.#low.map((low, axis) => Math.min(low, point_m[axis]));
      this.#high = this.#high.map((high, axis) => Math.max(high, point_m[axis]));
    }
  }

  /** Pixels a metre, and the conversions between the ground and the canvas, as they are now. */
  lens() {
    const { width, height, theme } = this.surface;
    const fits = [width, height].map((size, axis) => Math.max(size - 3 * theme.rem, 1) / Math.max(this.#high[axis] - this.#low[axis], 10));
    const scale = this.#zoom * Math.min(...fits);
    const [east, north] = this.#shift_m.map((shift_m, axis) => shift_m + (this.#low[axis] + this.#high[axis]) / 2);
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
    this.#zoom = clamp(this.#zoom * Math.exp(-event.deltaY / 500), 0.5, 200);
    const [x, y] = this.lens().toCanvas(under_m);
    this.#drag(event.offsetX - x, event.offsetY - y);
  }
}
