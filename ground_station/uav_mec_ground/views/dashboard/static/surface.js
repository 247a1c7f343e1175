// A canvas that follows its size, the screen's density and the colour scheme, and paints at most once a screen frame.

const darkScheme = matchMedia("(prefers-color-scheme: dark)");

/** The style sheet's colours, and the size of its text in pixels. */
export function readTheme() {
  const style = getComputedStyle(document.documentElement);
  const read = (name) => style.getPropertyValue(`--${name}`).trim();
  const names = ["panel", "line", "grid", "ink", "dim", "bad", "accent", "empty", "full"];
  const uavs = read("uavs").split(/\s+/);
  return {
    ...Object.fromEntries(names.map((name) => [name, read(name)])),
    uav: (index) => uavs[index % uavs.length],
    rem: parseFloat(style.fontSize),
    family: style.fontFamily,
  };
}

export const onThemeChange = (action) => darkScheme.addEventListener("change", action);

export class Surface {
  #due = false;

  constructor(canvas, paint) {
    this.canvas = canvas;
    this.paint = paint;
    this.pen = canvas.getContext("2d");
    this.width = 0;
    this.height = 0;
    new ResizeObserver(() => this.#fit()).observe(canvas);
    onThemeChange(() => this.#fit());
  }

  repaint() {
    if (this.#due) return;
    this.#due = true;
    requestAnimationFrame(() => {
      this.#due = false;
      if (!this.width || !this.height) return;
      this.pen.reset();
      this.pen.scale(this.canvas.width / this.width, this.canvas.height / this.height);
      this.pen.lineJoin = "round";
      this.pen.lineCap = "round";
      this.paint();
    });
  }

  /** Strokes lines, each a list of [x, y]. A point that is not finite breaks its line. */
  stroke(lines, { colour, width = 1, alpha = 1, dash = [] }) {
    const { pen } = this;
    pen.beginPath();
    for (const line of lines) {
      let down = false;
      for (const [x, y] of line) {
        const known = Number.isFinite(x + y);
        if (known && down) pen.lineTo(x, y);
        else if (known) pen.moveTo(x, y);
        down = known;
      }
    }
    this.#setPen({ outline: colour, width, alpha, dash });
    pen.stroke();
  }

  /** Fills a path, and outlines it. */
  shape(path, { fill, outline, width = 1.5, alpha = 1 }) {
    const { pen } = this;
    this.#setPen({ fill, outline, width, alpha });
    if (fill) pen.fill(path);
    if (outline) pen.stroke(path);
  }

  /** Writes text with a halo, so that it can be read over lines. */
  write(text, x, y, { colour = this.theme.dim, align = "left", weight = 400, alpha = 1 } = {}) {
    const { pen, theme } = this;
    this.#setPen({ fill: colour, outline: theme.panel, width: 3, alpha });
    pen.font = `${weight} ${0.85 * theme.rem}px ${theme.family}`;
    pen.textAlign = align;
    pen.textBaseline = "middle";
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }

  #setPen({ fill, outline, width, alpha, dash = [] }) {
    const { pen } = this;
    if (fill) pen.fillStyle = fill;
    if (outline) pen.strokeStyle = outline;
    pen.lineWidth = width;
    pen.globalAlpha = alpha;
    pen.setLineDash(dash);
  }

  #fit() {
    const { width, height } = this.canvas.getBoundingClientRect();
    this.width = width;
    this.height = height;
    this.theme = readTheme();
    this.canvas.width = Math.round(width * devicePixelRatio);
    this.canvas.height = Math.round(height * devicePixelRatio);
    this.repaint();
  }
}
