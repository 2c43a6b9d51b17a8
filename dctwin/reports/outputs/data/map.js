// The map of reports and of `dctwin serve`, from projection.py's data. BokehJS draws land, lanes and customers, and pans
// and zooms. Sites and labels are elements above that, so that they can be read and pressed. Names are only set as text.
const [MOST_LABELS, MOST_ZOOM, REACH, CUSTOMER_ZOOM, MARGIN, STILL] = [70, 400, 14, 3, 1.12, 4];

Bokeh.logger.set_level("warn");

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

const everyNth = (values, width, at) => values.filter((_, index) => index % width === at);

class NetworkMap {
  // With `onPlace(name, event)` sites are buttons. `onGround(x, y)` hears of a click elsewhere, in the network's coordinates.
  constructor(section, { onPlace, onGround } = {}) {
    Object.assign(this, { onPlace, onGround, elements: new Map() });
    [this.frame, this.legend] = [".frame", ".legend"].map((part) => section.querySelector(part));
    this.addPlot(add(this.frame, "div", { class: "plot", "aria-hidden": "true" }));
    const still = add(this.frame, "img", { class: "still", alt: "" }); // a canvas is not drawn again for the paper's size
    addEventListener("beforeprint", () => { if (this.plotView) still.src = this.plotView.export().canvas.toDataURL(); });
    [this.marks, this.labels] = ["marks", "labels"].map((name) => add(this.frame, "div", { class: name }));
    this.tip = add(this.frame, "div", { class: "tip", role: "status", hidden: "" });
    const buttons = add(this.frame, "div", { class: "zoom" });
    const actions = [["+", "Zoom in", () => this.zoomBy(1.6)], ["−", "Zoom out", () => this.zoomBy(1 / 1.6)], ["⤢", "Show all", () => this.look(1, [0, 0])]];
    for (const [sign, name, action] of actions) add(buttons, "button", { "aria-label": name, title: name }, sign).onclick = action;
    this.listen();
    new ResizeObserver(() => this.ground && this.look(this.zoom, this.middle)).observe(this.frame);
  }

  addPlot(holder) {
    const empty = (...names) => new Bokeh.ColumnDataSource({ data: Object.fromEntries(names.map((name) => [name, []])) });
    this.ranges = [0, 1].map(() => new Bokeh.Range1d({ start: -1, end: 1 }));
    this.pan = new Bokeh.PanTool();
    const wheel = new Bokeh.WheelZoomTool({ zoom_on_axis: false, speed: 1 / 450 });
    const plot = (this.plot = Bokeh.Plotting.figure({
      x_range: this.ranges[0], y_range: this.ranges[1], x_axis_type: null, y_axis_type: null, tools: [this.pan, wheel],
      toolbar_location: null, context_menu: null, sizing_mode: "stretch_both", min_border: 0,
      outline_line_color: null, background_fill_color: null, border_fill_color: null,
    }));
    Object.assign(plot.toolbar, { active_scroll: wheel, active_drag: null });
    this.land = empty("xs", "ys");
    this.lanes = empty("x0", "y0", "x1", "y1", "line_color", "line_width", "line_alpha");
    this.dots = empty("x", "y", "size");
    const from = (source) => ({ source, ...Object.fromEntries(source.columns().map((field) => [field, { field }])) });
    plot.patches({ ...from(this.land), fill_color: "#f4f2ec", line_color: "#c5c9cc", line_width: 0.6 });
    plot.segment({ ...from(this.lanes), line_cap: "round" });
    plot.scatter({ ...from(this.dots), fill_color: "#1d2733", fill_alpha: 0.55, line_color: null });
    for (const range of this.ranges) range.change.connect(() => this.moved());
    Bokeh.Plotting.show(plot, holder).then((view) => {
      this.plotView = view;
      view.canvas_view.events_el.removeAttribute("tabindex"); // the frame takes the focus
    });
  }

  listen() {
    const on = (type, handle) => this.frame.addEventListener(type, (event) => this.view && handle(event), { capture: true });
    const onButton = (event) => event.target.closest("button");
    let pressed = null;
    on("wheel", (event) => { // at either end, the page scrolls
      if (event.deltaY > 0 ? this.zoom <= 1 : this.zoom >= MOST_ZOOM) return event.stopPropagation();
      if (!onButton(event)) return;
      event.preventDefault();
      this.zoomBy(event.deltaY > 0 ? 0.8 : 1.25, this.pointAt(event));
    });
    on("dblclick", (event) => onButton(event) || this.onGround || this.zoomBy(2, this.pointAt(event)));
    on("pointerdown", (event) => {
      pressed = onButton(event) ? null : event;
      this.explain(event);
    });
    on("pointermove", (event) => event.buttons || this.explain(event));
    on("click", (event) => {
      if (!pressed || onButton(event) || Math.hypot(pressed.x - event.x, pressed.y - event.y) > STILL) return;
      const under = (label) => {
        const { left, right, top, bottom } = label.getBoundingClientRect();
        return this.elements.has(label.textContent) && event.x >= left && event.x <= right && event.y >= top && event.y <= bottom;
      };
      const named = [...this.labels.children].find(under);
      if (named) this.onPlace?.(named.textContent, event);
      else this.onGround?.(...this.pointAt(event).map((value, axis) => this.ground.middle[axis] + value / this.ground.scale[axis]));
    });
    this.frame.onpointerleave = (event) => { this.tip.hidden ||= event.pointerType === "mouse"; };
    on("keydown", (event) => {
      const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
      const factor = { "+": 1.6, "=": 1.6, "-": 1 / 1.6 }[event.key];
      if (event.ctrlKey || event.metaKey || !(step || factor)) return;
      if (step) this.look(this.zoom, this.middle.map((value, axis) => value + (step[axis] * this.step * this.size[0]) / 8));
      else this.zoomBy(factor);
      event.preventDefault();
    });
  }

  get size() { return [this.frame.clientWidth, this.frame.clientHeight]; }

  get widestStep() { return 2 * MARGIN * Math.max(...this.size.map((pixels, axis) => this.ground.half[axis] / pixels)); }

  look(zoom, middle) {
    [this.zoom, this.middle] = [zoom, middle.map((value, axis) => Math.min(Math.max(value, -this.ground.half[axis]), this.ground.half[axis]))];
    if (!this.size[0]) return;
    this.step = this.widestStep / zoom;
    this.steering = true;
    this.ranges.forEach((range, axis) => {
      const half = (this.size[axis] * this.step) / 2;
      range.setv({ start: this.middle[axis] - half, end: this.middle[axis] + half });
    });
    this.steering = false;
    this.draw();
  }

  moved() { // by a drag, the wheel or a pinch
    if (this.steering || this.waiting || !this.view) return;
    this.waiting = requestAnimationFrame(() => {
      this.waiting = null;
      if (!this.size[0]) return;
      const zoom = (this.widestStep * this.size[0]) / (this.ranges[0].end - this.ranges[0].start);
      if (zoom < 1.001) return this.look(1, [0, 0]);
      [this.zoom, this.step, this.middle] = [zoom, this.widestStep / zoom, this.ranges.map(({ start, end }) => (start + end) / 2)];
      this.draw();
    });
  }

  zoomBy(factor, about = this.middle) {
    const zoom = Math.min(Math.max(this.zoom * factor, 1), MOST_ZOOM);
    this.look(zoom, zoom === 1 ? [0, 0] : about.map((value, axis) => value + ((this.middle[axis] - value) * this.zoom) / zoom));
  }

  pointAt(event) {
    const edge = this.frame.getBoundingClientRect();
    return [event.clientX - edge.left - edge.width / 2, edge.top + edge.height / 2 - event.clientY].map((pixels, axis) => this.middle[axis] + pixels * this.step);
  }

  lay(ground) {
    const same = this.ground && `${[this.ground.half, this.ground.middle]}` === `${[ground.half, ground.middle]}`;
    const summed = (axis) => (ground.land || []).map((moves) => {
      let at = 0;
      return everyNth(moves, 2, axis).map((move) => (at += move));
    });
    Object.assign(this, { ground, view: null });
    this.land.data = { xs: summed(0), ys: summed(1) };
    this.frame.classList.toggle("sea", ground.land !== null);
    if (!same) this.look(1, [0, 0]);
  }

  show(view) {
    const { lanes, figures: [[, demand]] } = view, { laneKinds, states } = this.ground;
    const [x0, y0, x1, y1, kinds, strengths] = [0, 1, 2, 3, 4, 5].map((at) => everyNth(lanes, 6, at));
    Object.assign(this, { view, points: view.customers || this.ground.customers });
    this.lanes.data = {
      x0, y0, x1, y1, line_color: kinds.map((kind) => laneKinds[kind][1]),
      line_width: strengths.map((strength) => 0.2 + 0.45 * strength), line_alpha: strengths.map((strength) => Math.min(0.25 * strength, 0.7)),
    };
    const most = demand.reduce((a, b) => Math.max(a, b), 1e-300), largest = Math.max(2.5, 11 * Math.min(1, 18 / Math.sqrt(demand.length)));
    this.dots.data = { x: everyNth(this.points, 2, 0), y: everyNth(this.points, 2, 1), size: demand.map((units) => 2 + (largest - 2) * Math.sqrt(units / most)) };
    this.byDemand = [...demand.keys()].sort((a, b) => demand[b] - demand[a]);
    this.markPlaces();
    this.legend.replaceChildren();
    const key = (look, name, colour) => {
      const entry = add(this.legend, "span");
      add(entry, "i", { class: look }).style.color = colour;
      entry.append(name);
    };
    key("dot", "Customer", "#1d2733");
    for (const [state, [name, colour]] of Object.entries(states).reverse()) {
      if (view.places.some((place) => place[4] === state)) key(`mark ${state}`, name, colour);
    }
    if (view.places.some((place) => !place[3])) key("mark supplier open", "Supplier", "#8a94a0");
    for (const kind of [...new Set(kinds)].sort()) key("line", ...laneKinds[kind]);
    this.draw();
  }

  markPlaces() { // a site keeps its element, and with that the focus
    const before = this.elements;
    this.elements = new Map();
    for (const [name, , , isSite, state] of this.view.places) {
      const mark = before.get(name) || add(this.marks, this.onPlace ? "button" : "i"), [title, colour] = this.ground.states[state];
      mark.className = `mark ${state}${isSite ? "" : " supplier"}`;
      mark.style.color = colour;
      if (this.onPlace) Object.assign(mark, { ariaLabel: `${name}: ${title}`, tabIndex: -1, onclick: (event) => this.onPlace(name, event) });
      this.elements.set(name, mark);
      before.delete(name);
    }
    for (const mark of before.values()) mark.remove();
  }

  draw() {
    const [width, height] = this.size;
    if (!width || !this.view) return;
    this.frame.classList.toggle("zoomed", this.zoom > 1);
    this.pan.active = this.zoom > 1; // so that a finger can scroll the page past the whole map
    this.tip.hidden = true;
    this.labels.replaceChildren();
    const taken = [], onScreen = (x, y) => [width / 2 + (x - this.middle[0]) / this.step, height / 2 - (y - this.middle[1]) / this.step];
    const inside = ([x, y]) => x > 0 && y > 0 && x < width && y < height;
    const put = (element, [x, y]) => Object.assign(element.style, { left: `${(100 * x) / width}%`, top: `${(100 * y) / height}%` });
    const places = [], candidates = [];
    for (const [name, x, y, , state] of this.view.places) {
      const at = onScreen(x, y), mark = this.elements.get(name);
      put(mark, at);
      if ((mark.hidden = !inside(at))) continue;
      places.push([name, at, state === "closed"]);
      (state === "closed" ? candidates : taken).push([at[0] - 6, at[1] - 6, 12, 12]);
    }
    let labels = 0;
    const label = (name, [x, y], look) => { // at the first of four corners that is free
      const size = [Math.min(name.length, 26) * (look === "main" ? 7.6 : 6.2) + 8, 17];
      const corners = [[x + 7, y - 18], [x + 7, y + 2], [x - 7 - size[0], y - 18], [x - 7 - size[0], y + 2]];
      const misses = (boxes) => ([left, top]) => boxes.every(([l, t, w, h]) => left > l + w || left + size[0] < l || top > t + h || top + size[1] < t);
      const able = labels < MOST_LABELS ? corners.filter(([left, top]) => inside([left, top]) && inside([left + size[0], top + size[1]])).filter(misses(taken)) : [];
      const free = able.find(misses(candidates)) || able[0];
      if (!free) return;
      labels++;
      taken.push([...free, ...size]);
      put(add(this.labels, "span", { class: `label ${look} ${free[0] < x ? "before" : ""}` }, name), [free[0] < x ? x - 7 : free[0], free[1]]);
    };
    for (const [name, at, closed] of places) if (!closed) label(name, at, "main");
    if (this.zoom > 1.5 || this.onPlace) for (const [name, at, closed] of places) if (closed) label(name, at, "minor");
    let tried = 0;
    for (const at of this.zoom >= CUSTOMER_ZOOM ? this.byDemand : []) {
      const point = onScreen(this.points[2 * at], this.points[2 * at + 1]), name = this.ground.names[at];
      if (inside(point) && !this.elements.has(name) && tried++ < 4 * MOST_LABELS) label(name, point, "minor");
    }
  }

  detailsAt([x, y]) {
    const { places, figures, home } = this.view, away = (px, py) => Math.hypot(px - x, py - y) / this.step;
    let [least, lines] = [REACH, null];
    for (const [name, px, py, , state, details] of places) {
      if (away(px, py) < least) [least, lines] = [away(px, py), [name, this.ground.states[state][0], ...details]];
    }
    for (let at = 0; at < home.length; at++) {
      const distance = away(this.points[2 * at], this.points[2 * at + 1]) + 7; // a place wins on its mark
      if (distance < least) {
        const served = home[at] < 0 ? "Not served by any site" : `Served mainly from ${places[home[at]][0]}`;
        [least, lines] = [distance, [this.ground.names[at], served, ...figures.map(([name, values]) => `${name}: ${values[at].toLocaleString("en")}`)]];
      }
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
