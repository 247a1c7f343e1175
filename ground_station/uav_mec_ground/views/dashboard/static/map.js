// The map. A UAV glides to each new position, over the time that the last one took to come.

import { Camera } from "./camera.js";
import { clamp, condition, quantity, roundStep } from "./format.js";
import { Surface } from "./surface.js";

const SHADES = 10;
const MOST_NAMED = 12;
const TRAIL_PIECES = 3;
const LONGEST_GLIDE_MS = 1200;
const ARROW = [[1, 0], [-0.75, 0.72], [-0.35, 0], [-0.75, -0.72]];
const SQUARE = [[1, 1], [-1, 1], [-1, -1], [1, -1]];

const place = (site) => [site.x_m, site.y_m];
const short = (name) => ([...name].length > 16 ? `${[...name].slice(0, 15).join("")}…` : name);

function polygon(corners, [x, y], size, angle = 0) {
  const path = new Path2D();
  const [cos, sin] = [size * Math.cos(angle), size * Math.sin(angle)];
  for (const [along, across] of corners) path.lineTo(x + along * cos - across * sin, y + along * sin + across * cos);
  path.closePath();
  return path;
}

function disc([x, y], radius, path = new Path2D()) {
  path.moveTo(x + radius, y);
  path.arc(x, y, radius, 0, 2 * Math.PI);
  return path;
}

/** The direction of its last move, as a canvas angle; north until it has moved. */
function heading(trail_m) {
  const known_m = trail_m.filter(([x]) => x !== null);
  const now_m = known_m.at(-1);
  const before_m = known_m.findLast(([x, y]) => Math.hypot(x - now_m[0], y - now_m[1]) > 0.5);
  return before_m ? Math.atan2(before_m[1] - now_m[1], now_m[0] - before_m[0]) : -Math.PI / 2;
}

export class FleetMap {
  #scene;
  #surface;
  #camera;
  #view = null;
  #chosen = null;
  #devices_m;
  #glide;
  #site = null;

  constructor(canvas, tip, scene, choose) {
    this.#scene = scene;
    this.#surface = new Surface(canvas, () => this.#paint());
    this.#camera = new Camera(this.#surface);
    const { x_m, y_m } = scene.airspace;
    this.#camera.include([[x_m[0], y_m[0]], [x_m[1], y_m[1]]]);
    this.#camera.include([...scene.uavs, ...scene.devices, ...scene.edge_clouds].map(place));
    this.#devices_m = scene.devices.map(place);
    this.#glide = { from_m: scene.uavs.map(place), to_m: scene.uavs.map(place), start_ms: 0, length_ms: 0 };
    if (scene.site) this.#loadSite(scene.site.png);
    canvas.addEventListener("pointermove", (event) => this.#showTip(tip, event));
    canvas.addEventListener("pointerleave", () => (tip.hidden = true));
    canvas.addEventListener("click", (event) => choose(this.#nearest(this.#uavs_m(), event)));
  }

  show(view, chosen, smoothly) {
    if (view.index !== this.#view?.index) {
      const now_ms = performance.now();
      const to_m = view.frame.uavs.position_m.map((position_m, uav) => position_m ?? place(this.#scene.uavs[uav]));
      const length_ms = smoothly && this.#view ? Math.min(now_ms - this.#glide.start_ms, LONGEST_GLIDE_MS) : 0;
      this.#glide = { from_m: this.#uavs_m(), to_m, start_ms: now_ms, length_ms };
      this.#devices_m = view.frame.devices.position_m ?? this.#scene.devices.map(place);
      this.#camera.include(to_m);
    }
    [this.#view, this.#chosen] = [view, chosen];
    this.#surface.repaint();
  }

  async #loadSite(png) {
    this.#site = await createImageBitmap(new Blob([Uint8Array.from(atob(png), (letter) => letter.charCodeAt(0))]));
    this.#surface.repaint();
  }

  get #progress() {
    const { start_ms, length_ms } = this.#glide;
    return length_ms ? clamp((performance.now() - start_ms) / length_ms, 0, 1) : 1;
  }

  #uavs_m() {
    const { from_m, to_m } = this.#glide;
    const share = this.#progress;
    return from_m.map((start_m, uav) => start_m.map((start, axis) => start + share * (to_m[uav][axis] - start)));
  }

  #paint() {
    const lens = this.#camera.lens();
    const points = {
      uavs: this.#uavs_m().map(lens.toCanvas),
      devices: this.#devices_m.map(lens.toCanvas),
      clouds: this.#scene.edge_clouds.map(place).map(lens.toCanvas),
    };
    this.#paintGround(lens);
    if (this.#view) points.uavs.forEach((_, uav) => this.#paintLines(uav, points, lens));
    this.#paintDevices(points.devices);
    this.#paintClouds(points.clouds);
    if (this.#view) points.uavs.forEach((_, uav) => this.#paintUav(uav, points.uavs));
    if (this.#progress < 1) this.#surface.repaint();
  }

  /** A grid whose squares are as wide as the scale bar, the site, the airspace and the homes. */
  #paintGround({ scale, toCanvas, toGround }) {
    const surface = this.#surface;
    const { theme, width, height } = surface;
    const step_m = roundStep((4 * theme.rem) / scale);
    const step = step_m * scale;
    const [left, top] = toCanvas(toGround([0, 0]).map((corner_m) => Math.round(corner_m / step_m) * step_m));
    const grid = [];
    for (let x = left; x < width; x += step) grid.push([[x, 0], [x, height]]);
    for (let y = top; y < height; y += step) grid.push([[0, y], [width, y]]);
    surface.stroke(grid, { colour: theme.grid });
    if (this.#site) {
      const [west, east, south, north] = this.#scene.site.edges_m;
      surface.pen.drawImage(this.#site, ...toCanvas([west, north]), (east - west) * scale, (north - south) * scale);
    }
    const { x_m, y_m } = this.#scene.airspace;
    const fence = [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]].map(([east, north]) => toCanvas([x_m[east], y_m[north]]));
    surface.stroke([fence], { colour: theme.dim, alpha: 0.4 });
    const [x, y] = [theme.rem, height - 0.7 * theme.rem];
    surface.stroke([[[x, y - 4], [x, y], [x + step, y], [x + step, y - 4]]], { colour: theme.dim, width: 1.5 });
    surface.write(quantity(step_m, "m"), x + step + 0.4 * theme.rem, y - 2);
    this.#scene.uavs.forEach((home, uav) => {
      surface.shape(polygon(SQUARE, toCanvas(place(home)), 0.4 * this.#size), { outline: theme.uav(uav), alpha: 0.55 });
    });
  }

  /** Its links, its relays, its trail, which fades with age, and the path ahead. */
  #paintLines(uav, points, { toCanvas }) {
    const surface = this.#surface;
    const { uavs } = this.#view.frame;
    const [here, colour, alpha, width] = [points.uavs[uav], surface.theme.uav(uav), this.#alpha(uav), 0.2 * this.#size];
    const spokes = (ends, rows) => rows.filter((row) => ends[row]).map((row) => [here, ends[row]]);
    if (!condition(this.#scene, uavs, uav).silent) {
      const blocked = this.#view.blocked[uav];
      const clear = uavs.links[uav].filter((row) => !blocked.includes(row));
      surface.stroke(spokes(points.devices, clear), { colour, width: 0.45 * width, alpha: 0.45 * alpha });
      surface.stroke(spokes(points.devices, blocked), { colour: surface.theme.bad, width: 0.45 * width, alpha: 0.7 * alpha, dash: [3, 4] });
      const relays = spokes(points.clouds, uavs.relays[uav]);
      surface.stroke(relays, { colour, width, alpha: (this.#crowded ? 0.3 : 0.7) * alpha, dash: [0, 2.5 * width] });
    }
    const trail = [...this.#view.trails_m[uav].slice(0, -1).map(toCanvas), here];
    const length = Math.ceil(trail.length / TRAIL_PIECES);
    for (let piece = 0; piece < TRAIL_PIECES; piece++) {
      const part = trail.slice(piece * length, (piece + 1) * length + 1);
      surface.stroke([part], { colour, width, alpha: (alpha * (piece + 1)) / TRAIL_PIECES });
    }
    const ahead = uavs.path_m[uav].map(toCanvas);
    const path = uavs.link_age_s[uav] ? ahead : [here, ...ahead];
    surface.stroke([path], { colour, width: 0.8 * width, alpha: 0.9 * alpha, dash: [2 * width, 2.5 * width] });
  }

  /** One path for each shade, so that a thousand devices take ten fills. */
  #paintDevices(points) {
    const { theme, width, height } = this.#surface;
    const radius = clamp(Math.sqrt((width * height) / points.length) / 9, 1.5, 0.36 * theme.rem);
    const paths = Array.from({ length: SHADES + 1 }, () => new Path2D());
    const backlogs_bits = this.#view?.frame.devices.backlog_bits;
    points.forEach((point, device) => {
      const share = clamp((backlogs_bits?.[device] ?? 0) / (this.#view?.full_backlog_bits || 1), 0, 1);
      disc(point, radius * (0.7 + 0.4 * share), paths[Math.ceil(share * SHADES)]);
    });
    paths.forEach((path, shade) => {
      this.#surface.shape(path, { fill: `color-mix(in srgb, ${theme.full} ${(100 * shade) / SHADES}%, ${theme.empty})` });
    });
  }

  #paintClouds(points) {
    const surface = this.#surface;
    const { theme } = surface;
    points.forEach((point, cloud) => {
      surface.shape(polygon(SQUARE, point, 0.42 * theme.rem, Math.PI / 4), { fill: theme.panel, outline: theme.ink, width: 2 });
      if (points.length <= MOST_NAMED) surface.write(short(this.#scene.edge_clouds[cloud].id), point[0] + theme.rem, point[1]);
    });
  }

  /** A silent UAV is hollow, in a red ring, where it was last heard. Names that would overlap are left out. */
  #paintUav(uav, points) {
    const surface = this.#surface;
    const { theme } = surface;
    const point = points[uav];
    const jostles = ([x, y], other) => other !== uav && Math.abs(x - point[0]) < 2.5 * theme.rem && Math.abs(y - point[1]) < theme.rem;
    const { state, mood, silent } = condition(this.#scene, this.#view.frame.uavs, uav);
    const [colour, alpha, size, trouble] = [theme.uav(uav), this.#alpha(uav), this.#size, mood === "bad"];
    surface.shape(disc(point, 1.5 * size), trouble ? { outline: theme.bad, width: 2 } : { fill: colour, alpha: 0.16 * alpha });
    const arrow = polygon(ARROW, point, size, heading(this.#view.trails_m[uav]));
    surface.shape(arrow, silent ? { fill: theme.panel, outline: colour } : { fill: colour, outline: theme.panel, alpha });
    if (trouble || uav === this.#chosen || !(this.#crowded || points.some(jostles))) {
      const label = short(this.#scene.uavs[uav].id) + (trouble ? ` · ${state}` : "");
      const style = { colour: trouble ? theme.bad : theme.ink, align: "center", weight: 600, alpha: trouble ? 1 : alpha };
      const lift = 1.5 * size + 0.6 * theme.rem;
      surface.write(label, point[0], point[1] + (point[1] > 1.5 * lift ? -lift : lift), style);
    }
  }

  get #crowded() {
    return this.#scene.uavs.length > MOST_NAMED;
  }

  get #size() {
    return this.#surface.theme.rem * (this.#crowded ? 0.55 : 0.8);
  }

  #alpha(uav) {
    return this.#chosen === null || this.#chosen === uav ? 1 : 0.25;
  }

  /** The row of the point under the pointer, or null. */
  #nearest(points_m, { offsetX, offsetY }) {
    const distances = points_m.map(this.#camera.lens().toCanvas).map(([x, y]) => Math.hypot(x - offsetX, y - offsetY));
    const least = distances.reduce((least, distance) => Math.min(least, distance), Infinity);
    return least < this.#surface.theme.rem ? distances.indexOf(least) : null;
  }

  #showTip(tip, event) {
    const [uav, device] = [this.#uavs_m(), this.#devices_m].map((points_m) => this.#nearest(points_m, event));
    const [table, row] = uav === null ? ["devices", device] : ["uavs", uav];
    tip.hidden = row === null;
    if (tip.hidden) return;
    const backlog_bits = this.#view?.frame[table].backlog_bits?.[row] ?? 0;
    tip.textContent = `${short(this.#scene[table][row].id)} · backlog ${quantity(backlog_bits, "bit")}`;
    Object.assign(tip.style, { left: `${event.offsetX}px`, top: `${event.offsetY}px` });
  }
}
