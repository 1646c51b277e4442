// Draws any mechanism from the polylines that the service sends. There is no kinematics here.

const GRID_MM = 50;
const MARGIN = 0.09;
const LAYERS = ["grid", "ranges", "motion", "planned", "links", "pins", "pin-holes", "trail"];
const MARKS = { place: 7, goal: 5.6, target: 4.2, hand: 3 };

const onScreen = ([x, y]) => [x * 1000, -y * 1000];
const pathOf = (lines) => lines.map((line) => (line.length ? `M${line.map(onScreen).join("L")}` : "")).join("");

export class Scene {
  #parts = {};
  #box = null;

  /** `markScale` enlarges the hand and its target. */
  constructor(svg, markScale = 1) {
    this.svg = svg;
    this.markScale = markScale;
    svg.classList.add("scene");
    for (const name of [...LAYERS, ...Object.keys(MARKS)]) {
      const part = document.createElementNS(
        svg.namespaceURI,
        name in MARKS ? "circle" : name === "links" ? "g" : "path",
      );
      part.classList.add(name);
      this.#parts[name] = svg.appendChild(part);
    }
    this.showHand({});
  }

  /** Frame these points anew. */
  frame(points) {
    this.#box = null;
    this.include(points);
  }

  /** Widen the frame if a point lies outside it, as in a lead-in from far away. */
  include(points) {
    if (!points.length) return;
    const [xs, ys] = [0, 1].map((axis) => points.map((point) => onScreen(point)[axis]));
    const old = this.#box ?? { left: Infinity, top: Infinity, right: -Infinity, bottom: -Infinity };
    const [left, top] = [Math.min(old.left, ...xs), Math.min(old.top, ...ys)];
    const [right, bottom] = [Math.max(old.right, ...xs), Math.max(old.bottom, ...ys)];
    if (Math.max(old.left - left, old.top - top, right - old.right, bottom - old.bottom) < 10) return;
    this.#box = { left, top, right, bottom };

    const size = Math.max(0.6 * (right - left), bottom - top, GRID_MM);
    const margin = MARGIN * size * this.markScale;
    this.svg.setAttribute(
      "viewBox",
      [left - margin, top - margin, right - left + 2 * margin, bottom - top + 2 * margin].join(" "),
    );
    this.svg.style.setProperty("--u", `${size / 100}px`);
    for (const [name, radius] of Object.entries(MARKS))
      this.#parts[name].setAttribute("r", (radius * size * this.markScale) / 100);

    const reach = GRID_MM * Math.min(Math.ceil((5 * size) / GRID_MM), 200);
    const lines = [];
    for (let at = -reach; at <= reach; at += GRID_MM) lines.push(`M${at},${-reach}V${reach}M${-reach},${at}H${reach}`);
    this.#parts.grid.setAttribute("d", lines.join(""));
  }

  showPaths(motion, planned) {
    this.#parts.motion.setAttribute("d", pathOf(motion));
    this.#parts.planned.setAttribute("d", pathOf(planned));
  }

  /** A participant's ranges, each a line or an area. */
  showRanges(regions) {
    const outlines = regions.map(({ outline_m: line, closed }) => (closed ? [...line, line[0]] : line));
    this.#parts.ranges.setAttribute("d", pathOf(outlines));
  }

  showLinks(outline, trail) {
    const corners = outline.flat();
    const dots = pathOf(corners.map((corner) => [corner, corner]));
    this.include(corners);
    // Each link is drawn over a wider pale one, so that links that cross stay distinct.
    const links = this.#parts.links;
    while (links.children.length < 2 * outline.length)
      links.append(document.createElementNS(links.namespaceURI, "path"));
    [...links.children].forEach((link, index) =>
      link.setAttribute("d", pathOf([outline[Math.floor(index / 2)] ?? []])),
    );
    this.#parts.pins.setAttribute("d", dots);
    this.#parts["pin-holes"].setAttribute("d", dots);
    this.#parts.trail.setAttribute("d", pathOf([trail]));
  }

  showHand({ handle, target, run, prompt }) {
    this.#place("place", prompt?.place_m);
    this.#place("hand", handle && [handle.x_m, handle.y_m]);
    // Between two moves of one stroke there is no set-point for an instant. The ring must not blink.
    if (target || !run?.goal_m) this.#place("target", target && [target.x_m, target.y_m]);
    this.#place("goal", run?.goal_m);
  }

  #place(name, point) {
    this.#parts[name].setAttribute("visibility", point ? "visible" : "hidden");
    if (point) this.#parts[name].setAttribute("transform", `translate(${onScreen(point)})`);
  }
}
