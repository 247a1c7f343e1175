// The map. A UAV glides to each new position, over the time that the last one took to come.

import { Camera } from "./camera.js";
import { clamp, condition, quantity, roundStep } from "./format.js";
import { Surface } from "./surface.js";

const SHADES = 10;
const MOST_NAMED = 12;
const TRAIL_PIECES = 3;
const LONGEST_GLIDE_MS = 1200;
const LONGEST_NAME = 16;
const LEAST_MOVE_M = 0.5; // that turns an arrow
const ARROW = [[1, 0], [-0.75, 0.72], [-0.35, 0], [-0.75, -0.72]];
const SQUARE = [[1, 1], [-1, 1], [-1, -1], [1, -1]];

const place = (site) => [site.x_m, site.y_m];

function short(name) {
  const letters = [...name];
  return letters.length > LONGEST_NAME ? `${letters.slice(0, LONGEST_NAME - 1).join("")}…` : name;
}

function polygon(corners, [x, y], size, angle = 0) {
  const path = new Path2D();
  const cos = size * Math.cos(angle);
  const sin = size * Math.sin(angle);
  for (const [along, across] of corners) path.lineTo(x + along * cos - across * sin, y + along * sin + across * cos);
  path.closePath();
  return path;
}

function disc([x, y], radius, path = new Path2D()) {
  path.moveTo(x + radius, y);
  path.arc(x, y, radius, 0, 2 * Math.PI);
  return path;
}

/** The direction of a trail's last move, as a canvas angle; north until the UAV has moved. */
function heading(trail_m) {
  const known_m = trail_m.filter(([x]) => x !== null);
  const now_m = known_m.at(-1);
  const before_m = known_m.findLast(([x, y]) => Math.hypot(x - now_m[0], y - now_m[1]) > LEAST_MOVE_M);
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
    const homes_m = scene.uavs.map(place);
    this.#glide = { from_m: homes_m, to_m: homes_m, start_ms: 0, length_ms: 0 };
    if (scene.site) this.#loadSite(scene.site.png);
    canvas.addEventListener("pointermove", (event) => this.#showTip(tip, event));
    canvas.addEventListener("pointerleave", () => {
      tip.hidden = true;
    });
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
    this.#view = view;
    this.#chosen = chosen;
    this.#surface.repaint();
  }

  async #loadSite(png) {
    const bytes = Uint8Array.from(atob(png), (letter) => letter.charCodeAt(0));
    this.#site = await createImageBitmap(new Blob([bytes]));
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
    const uavs = this.#view ? [...points.uavs.keys()] : [];
    this.#paintGround(lens);
    for (const uav of uavs) {
      this.#paintLinks(uav, points);
      this.#paintTrail(uav, points.uavs[uav], lens);
      this.#paintPathAhead(uav, points.uavs[uav], lens);
    }
    this.#paintDevices(points.devices);
    this.#paintClouds(points.clouds);
    for (const uav of uavs) this.#paintUav(uav, points.uavs);
    if (this.#progress < 1) this.#surface.repaint();
  }

  #paintGround(lens) {
    const step_m = roundStep((4 * this.#surface.theme.rem) / lens.scale);
    this.#paintGrid(lens, step_m);
    if (this.#site) this.#paintSite(lens);
    this.#paintAirspace(lens);
    this.#paintScaleBar(lens, step_m);
    this.#scene.uavs.forEach((home, uav) => {
      const square = polygon(SQUARE, lens.toCanvas(place(home)), 0.4 * this.#size);
      this.#surface.shape(square, { outline: this.#surface.theme.uav(uav), alpha: 0.55 });
    });
  }

  #paintGrid({ scale, toCanvas, toGround }, step_m) {
    const { theme, width, height } = this.#surface;
    const step = step_m * scale;
    const firstCrossing_m = toGround([0, 0]).map((corner_m) => Math.round(corner_m / step_m) * step_m);
    const [left, top] = toCanvas(firstCrossing_m);
    const grid = [];
    for (let x = left; x < width; x += step) grid.push([[x, 0], [x, height]]);
    for (let y = top; y < height; y += step) grid.push([[0, y], [width, y]]);
    this.#surface.stroke(grid, { colour: theme.grid });
  }

  #paintSite({ scale, toCanvas }) {
    const [west, east, south, north] = this.#scene.site.edges_m;
    const [left, top] = toCanvas([west, north]);
    this.#surface.pen.drawImage(this.#site, left, top, (east - west) * scale, (north - south) * scale);
  }

  #paintAirspace({ toCanvas }) {
    const [west, east] = this.#scene.airspace.x_m;
    const [south, north] = this.#scene.airspace.y_m;
    const outline_m = [[west, south], [east, south], [east, north], [west, north], [west, south]];
    this.#surface.stroke([outline_m.map(toCanvas)], { colour: this.#surface.theme.dim, alpha: 0.4 });
  }

  /** The scale bar is as wide as a square of the grid. */
  #paintScaleBar({ scale }, step_m) {
    const { theme, height } = this.#surface;
    const left = theme.rem;
    const right = left + step_m * scale;
    const y = height - 0.7 * theme.rem;
    const bar = [[left, y - 4], [left, y], [right, y], [right, y - 4]];
    this.#surface.stroke([bar], { colour: theme.dim, width: 1.5 });
    this.#surface.write(quantity(step_m, "m"), right + 0.4 * theme.rem, y - 2);
  }

  /** Paints a UAV's links to devices and its relays to edge clouds, unless the UAV is silent. */
  #paintLinks(uav, points) {
    const surface = this.#surface;
    const { uavs } = this.#view.frame;
    if (condition(this.#scene, uavs, uav).silent) return;
    const { colour, width, alpha } = this.#lineStyle(uav);
    const spokes = (ends, rows) => rows.filter((row) => ends[row]).map((row) => [points.uavs[uav], ends[row]]);
    const blocked = this.#view.blocked[uav];
    const clear = uavs.links[uav].filter((row) => !blocked.includes(row));
    const clearStyle = { colour, width: 0.45 * width, alpha: 0.45 * alpha };
    const blockedStyle = { colour: surface.theme.bad, width: 0.45 * width, alpha: 0.7 * alpha, dash: [3, 4] };
    const relayStyle = { colour, width, alpha: (this.#crowded ? 0.3 : 0.7) * alpha, dash: [0, 2.5 * width] };
    surface.stroke(spokes(points.devices, clear), clearStyle);
    surface.stroke(spokes(points.devices, blocked), blockedStyle);
    surface.stroke(spokes(points.clouds, uavs.relays[uav]), relayStyle);
  }

  /** Paints where a UAV has been, in pieces that fade with age. */
  #paintTrail(uav, here, { toCanvas }) {
    const { colour, width, alpha } = this.#lineStyle(uav);
    const trail = [...this.#view.trails_m[uav].slice(0, -1).map(toCanvas), here];
    const length = Math.ceil(trail.length / TRAIL_PIECES);
    for (let piece = 0; piece < TRAIL_PIECES; piece++) {
      const part = trail.slice(piece * length, (piece + 1) * length + 1);
      this.#surface.stroke([part], { colour, width, alpha: (alpha * (piece + 1)) / TRAIL_PIECES });
    }
  }

  /** The path starts at the UAV only if that was heard in this tick. */
  #paintPathAhead(uav, here, { toCanvas }) {
    const { uavs } = this.#view.frame;
    const { colour, width, alpha } = this.#lineStyle(uav);
    const ahead = uavs.path_m[uav].map(toCanvas);
    const path = uavs.link_age_s[uav] === 0 ? [here, ...ahead] : ahead;
    this.#surface.stroke([path], { colour, width: 0.8 * width, alpha: 0.9 * alpha, dash: [2 * width, 2.5 * width] });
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
      const fill = `color-mix(in srgb, ${theme.full} ${(100 * shade) / SHADES}%, ${theme.empty})`;
      this.#surface.shape(path, { fill });
    });
  }

  #paintClouds(points) {
    const surface = this.#surface;
    const { theme } = surface;
    points.forEach(([x, y], cloud) => {
      const diamond = polygon(SQUARE, [x, y], 0.42 * theme.rem, Math.PI / 4);
      surface.shape(diamond, { fill: theme.panel, outline: theme.ink, width: 2 });
      if (points.length <= MOST_NAMED) surface.write(short(this.#scene.edge_clouds[cloud].id), x + theme.rem, y);
    });
  }

  /** A silent UAV is hollow, in a red ring, where it was last heard. Names that would overlap are left out. */
  #paintUav(uav, points) {
    const surface = this.#surface;
    const { theme } = surface;
    const point = points[uav];
    const { state, mood, silent } = condition(this.#scene, this.#view.frame.uavs, uav);
    const { colour, alpha } = this.#lineStyle(uav);
    const inTrouble = mood === "bad";

    const haloStyle = inTrouble ? { outline: theme.bad, width: 2 } : { fill: colour, alpha: 0.16 * alpha };
    surface.shape(disc(point, 1.5 * this.#size), haloStyle);
    const arrowStyle = silent ? { fill: theme.panel, outline: colour } : { fill: colour, outline: theme.panel, alpha };
    surface.shape(polygon(ARROW, point, this.#size, heading(this.#view.trails_m[uav])), arrowStyle);

    const name = short(this.#scene.uavs[uav].id);
    if (inTrouble) {
      this.#paintLabel(`${name} · ${state}`, point, { colour: theme.bad, alpha: 1 });
    } else if (uav === this.#chosen || this.#hasRoomForName(uav, points)) {
      this.#paintLabel(name, point, { colour: theme.ink, alpha });
    }
  }

  #hasRoomForName(uav, points) {
    const { rem } = this.#surface.theme;
    const [x, y] = points[uav];
    const isNear = ([otherX, otherY]) => Math.abs(otherX - x) < 2.5 * rem && Math.abs(otherY - y) < rem;
    return !this.#crowded && !points.some((point, other) => other !== uav && isNear(point));
  }

  /** Writes above a UAV; or below it, near the top of the map. */
  #paintLabel(text, [x, y], { colour, alpha }) {
    const lift = 1.5 * this.#size + 0.6 * this.#surface.theme.rem;
    const labelY = y > 1.5 * lift ? y - lift : y + lift;
    this.#surface.write(text, x, labelY, { colour, alpha, align: "center", weight: 600 });
  }

  get #crowded() {
    return this.#scene.uavs.length > MOST_NAMED;
  }

  get #size() {
    return this.#surface.theme.rem * (this.#crowded ? 0.55 : 0.8);
  }

  /** While one UAV is picked out, the others are faint. */
  #lineStyle(uav) {
    const alpha = this.#chosen === null || this.#chosen === uav ? 1 : 0.25;
    return { colour: this.#surface.theme.uav(uav), width: 0.2 * this.#size, alpha };
  }

  /** The row of the point under the pointer, or null. */
  #nearest(points_m, { offsetX, offsetY }) {
    const points = points_m.map(this.#camera.lens().toCanvas);
    const distances = points.map(([x, y]) => Math.hypot(x - offsetX, y - offsetY));
    const least = distances.reduce((least, distance) => Math.min(least, distance), Infinity);
    return least < this.#surface.theme.rem ? distances.indexOf(least) : null;
  }

  #showTip(tip, event) {
    const uav = this.#nearest(this.#uavs_m(), event);
    const table = uav === null ? "devices" : "uavs";
    const row = uav ?? this.#nearest(this.#devices_m, event);
    tip.hidden = row === null;
    if (tip.hidden) return;
    const backlog_bits = this.#view?.frame[table].backlog_bits?.[row] ?? 0;
    tip.textContent = `${short(this.#scene[table][row].id)} · backlog ${quantity(backlog_bits, "bit")}`;
    tip.style.left = `${event.offsetX}px`;
    tip.style.top = `${event.offsetY}px`;
  }
}
