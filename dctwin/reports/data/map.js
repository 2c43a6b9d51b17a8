// Draws each map of a report from the data beside it (see maps.py). Names are only ever set as text.
"use strict";

const SVG = "http://www.w3.org/2000/svg";
const [MOST_LABELS, MOST_ZOOM, REACH, CUSTOMER_ZOOM] = [70, 400, 14, 3];

function add(parent, tag, attributes = {}, text = "") {
  const drawn = tag === "svg" || (parent instanceof SVGElement);
  const element = drawn ? document.createElementNS(SVG, tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function grouped(count, keyOf, partOf) {
  const paths = new Map();
  for (let at = 0; at < count; at++) paths.set(keyOf(at), (paths.get(keyOf(at)) || "") + partOf(at));
  return paths;
}

class NetworkMap {
  constructor(section) {
    this.data = JSON.parse(section.querySelector("script").textContent);
    [this.frame, this.legend] = [".frame", ".legend"].map((part) => section.querySelector(part));
    const svg = (this.svg = add(this.frame, "svg", { preserveAspectRatio: "none", "aria-hidden": "true" }));
    if (this.data.land !== null) {
      this.frame.classList.add("sea");
      add(svg, "path", { d: this.data.land, class: "land" });
    }
    this.layer = add(svg, "g");
    this.marks = add(this.frame, "div", { class: "marks" });
    this.tip = add(this.frame, "div", { class: "tip", role: "status", hidden: "" });
    this.addControls(section.querySelector(".views"));
    this.listen();
    this.reset(false);
    this.show(0);
    new ResizeObserver(() => this.draw()).observe(this.frame);
  }

  addControls(bar) {
    const buttons = add(this.frame, "div", { class: "zoom" });
    const actions = [["+", "Zoom in", () => this.zoomBy(1.6)], ["−", "Zoom out", () => this.zoomBy(1 / 1.6)], ["⤢", "Show all", () => this.reset()]];
    for (const [sign, name, action] of actions) add(buttons, "button", { "aria-label": name, title: name }, sign).onclick = action;
    this.tabs = this.data.views.length < 2 ? [] : this.data.views.map((view, at) => {
      const tab = add(bar, "button", {}, view.title);
      tab.onclick = () => this.show(at);
      return tab;
    });
  }

  listen() {
    const frame = this.frame;
    let held = null;
    frame.addEventListener("wheel", (event) => {
      if (event.deltaY > 0 && this.zoom === 1) return; // so that the page can still be scrolled past
      event.preventDefault();
      this.zoomBy(Math.exp(-Math.sign(event.deltaY) * 0.25), this.pointAt(event));
    }, { passive: false });
    frame.ondblclick = (event) => event.target.closest("button") || this.zoomBy(2, this.pointAt(event));
    frame.onpointerdown = (event) => {
      held = event.target.closest("button") ? null : this.pointAt(event);
      this.explain(event);
    };
    frame.onpointermove = (event) => {
      if (!held || !event.buttons) return this.explain(event);
      const now = this.pointAt(event);
      this.moveBy(held[0] - now[0], held[1] - now[1]);
    };
    frame.onpointerleave = (event) => { this.tip.hidden ||= event.pointerType === "mouse"; };
    frame.onkeydown = (event) => {
      const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
      const factor = { "+": 1.6, "=": 1.6, "-": 1 / 1.6 }[event.key];
      if (step) this.moveBy(...step.map((way) => (way * this.box[2]) / 8));
      if (factor) this.zoomBy(factor);
      if (step || factor) event.preventDefault();
    };
  }

  reset(draw = true) {
    [this.zoom, this.middle] = [1, [0, 0]];
    if (draw) this.draw();
  }

  zoomBy(factor, about = this.middle) {
    const zoom = Math.min(Math.max(this.zoom * factor, 1), MOST_ZOOM);
    this.middle = zoom === 1 ? [0, 0] : about.map((value, axis) => value + ((this.middle[axis] - value) * this.zoom) / zoom);
    this.zoom = zoom;
    this.draw();
  }

  moveBy(...change) {
    this.middle = this.middle.map((value, axis) => Math.min(Math.max(value + change[axis], -this.data.half[axis]), this.data.half[axis]));
    this.draw();
  }

  pointAt(event) {
    const edge = this.frame.getBoundingClientRect();
    return [this.box[0] + (event.clientX - edge.left) * this.step, this.box[1] + (event.clientY - edge.top) * this.step];
  }

  show(number) {
    const view = (this.view = this.data.views[number]), { lanes } = view, demand = view.figures[0][1];
    const points = (this.points = view.customers || this.data.customers), most = demand.reduce((a, b) => Math.max(a, b), 1e-300);
    this.tabs.forEach((tab, at) => tab.setAttribute("aria-pressed", at === number));
    this.layer.replaceChildren();
    this.legend.replaceChildren();
    const lines = grouped(lanes.length / 6, (at) => lanes.slice(6 * at + 4, 6 * at + 6).join(), (at) => `M${lanes.slice(6 * at, 6 * at + 4).join(" ")}`);
    const kinds = new Set();
    for (const [key, d] of lines) {
      const [kind, strength] = key.split(",").map(Number), stroke = this.data.laneKinds[kind][1];
      add(this.layer, "path", { d, stroke, "stroke-width": 0.2 + 0.45 * strength, opacity: Math.min(0.25 * strength, 0.7) });
      kinds.add(kind);
    }
    const largest = Math.max(2.5, 11 * Math.min(1, 18 / Math.sqrt(demand.length)));
    const width = (at) => Math.round(2 + (largest - 2) * Math.sqrt(demand[at] / most));
    for (const [size, d] of grouped(demand.length, width, (at) => `M${points[2 * at]} ${points[2 * at + 1]}h1`)) {
      add(this.layer, "path", { d, class: "customers", "stroke-width": size });
    }
    this.byDemand = [...demand.keys()].sort((a, b) => demand[b] - demand[a]);
    const key = (look, name, colour) => {
      const entry = add(this.legend, "span");
      add(entry, "i", { class: look }).style.color = colour;
      entry.append(name);
    };
    key("dot", "Customer", "#1d2733");
    for (const [state, [name, colour]] of Object.entries(this.data.states).reverse()) {
      if (view.places.some((place) => place[4] === state)) key(`mark ${state}`, name, colour);
    }
    if (view.places.some((place) => !place[3])) key("mark supplier open", "Supplier", "#8a94a0");
    for (const kind of [...kinds].sort()) key("line", ...this.data.laneKinds[kind]);
    this.draw();
  }

  draw() {
    const { clientWidth: width, clientHeight: height } = this.frame;
    if (!width || !this.view) return;
    this.step = (2.24 * Math.max(this.data.half[0] / width, this.data.half[1] / height)) / this.zoom;
    this.box = [this.middle[0] - (width * this.step) / 2, this.middle[1] - (height * this.step) / 2, width * this.step, height * this.step];
    this.svg.setAttribute("viewBox", this.box.join(" "));
    this.frame.classList.toggle("zoomed", this.zoom > 1);
    this.tip.hidden = true;
    this.marks.replaceChildren();
    const taken = [], onScreen = (x, y) => [(x - this.box[0]) / this.step, (y - this.box[1]) / this.step];
    const inside = ([x, y]) => x > 0 && y > 0 && x < width && y < height;
    const put = (element, [x, y]) => Object.assign(element.style, { left: `${(100 * x) / width}%`, top: `${(100 * y) / height}%` });
    const places = this.view.places.map((place) => [place, onScreen(place[1], place[2])]).filter(([, at]) => inside(at));
    for (const [[, , , isSite, state], at] of [...places].reverse()) {
      put(add(this.marks, "i", { class: `mark ${state} ${isSite ? "" : "supplier"}` }), at).color = this.data.states[state][1];
      if (state !== "closed") taken.push([at[0] - 6, at[1] - 6, 12, 12]);
    }
    let labels = 0;
    const label = (name, [x, y], look) => { // at the first of four corners that is free
      const size = [Math.min(name.length, 26) * (look === "main" ? 7.6 : 6.2) + 8, 17];
      const corners = [[x + 7, y - 18], [x + 7, y + 2], [x - 7 - size[0], y - 18], [x - 7 - size[0], y + 2]];
      const free = corners.find(([left, top]) => inside([left, top]) && inside([left + size[0], top + size[1]]) &&
        taken.every(([l, t, w, h]) => left > l + w || left + size[0] < l || top > t + h || top + size[1] < t));
      if (!free || labels++ >= MOST_LABELS) return;
      taken.push([...free, ...size]);
      const text = add(this.marks, "span", { class: `label ${look} ${free[0] < x ? "before" : ""}` }, name);
      put(text, [free[0] < x ? x - 7 : free[0], free[1]]);
    };
    for (const [place, at] of places) if (place[4] !== "closed") label(place[0], at, "main");
    if (this.zoom > 1.5) for (const [place, at] of places) if (place[4] === "closed") label(place[0], at, "minor");
    const named = new Set(places.map(([place]) => place[0]));
    let tried = 0;
    for (const at of this.zoom >= CUSTOMER_ZOOM ? this.byDemand : []) {
      const point = onScreen(this.points[2 * at], this.points[2 * at + 1]);
      if (inside(point) && !named.has(this.data.names[at]) && tried++ < 4 * MOST_LABELS) label(this.data.names[at], point, "minor");
    }
  }

  detailsAt([x, y]) {
    const { places, figures, home } = this.view, away = (px, py) => Math.hypot(px - x, py - y) / this.step;
    let [least, lines] = [REACH, null];
    for (let at = 0; at < home.length; at++) {
      const distance = away(this.points[2 * at], this.points[2 * at + 1]) + 4; // a place wins where both lie
      if (distance < least) {
        const served = home[at] < 0 ? "Not served by any site" : `Served mainly from ${places[home[at]][0]}`;
        [least, lines] = [distance, [this.data.names[at], served, ...figures.map(([name, values]) => `${name}: ${values[at].toLocaleString("en")}`)]];
      }
    }
    for (const [name, px, py, , state, details] of places) {
      if (away(px, py) < least) [least, lines] = [away(px, py), [name, this.data.states[state][0], ...details]];
    }
    return lines;
  }

  explain(event) {
    const lines = this.detailsAt(this.pointAt(event)), edge = this.frame.getBoundingClientRect();
    this.tip.hidden = !lines;
    if (!lines) return;
    this.tip.replaceChildren();
    for (const line of lines) add(this.tip, "div", {}, line);
    const [x, y, { offsetWidth, offsetHeight }] = [event.clientX - edge.left, event.clientY - edge.top, this.tip];
    this.tip.style.left = `${Math.max(Math.min(x + 14, edge.width - offsetWidth), 0)}px`;
    this.tip.style.top = `${y + 14 + offsetHeight > edge.height ? Math.max(y - 14 - offsetHeight, 0) : y + 14}px`;
  }
}

for (const section of document.querySelectorAll(".map")) new NetworkMap(section);
