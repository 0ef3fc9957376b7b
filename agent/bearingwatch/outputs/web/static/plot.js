// A chart that can be zoomed and read. It draws the part of plotly's figure format that charts.py writes.
"use strict";

const MARGIN = { left: 58, right: 14, top: 6, bottom: 40 };
const DRAG_PX = 8;
const REACH_PX = 14;
const DEEPEST_ZOOM = 1e-6;
const PAPER = { wide: [680, 190], narrow: [335, 180] };

class Plot {
  static printing = false;
  static all = () => [...document.querySelectorAll("figure")].flatMap((figure) => figure.plot ?? []);

  /** Called with what `read` gave for a click, and the click. It may return how to take that back. */
  onpick = () => null;

  /** Its zoom and its choice of lines are in `view`, under `name`. */
  constructor(figure, view, name) {
    Object.assign(this, { figure, view, name, flipSetting: `${name}_flip` });
    figure.plot = this;
    figure.dataset.chart = name;
    this.title = create("span");
    this.legend = create("div", { className: "legend" });
    this.frame = svg("svg", { role: "img" });
    this.tip = create("div", { className: "tip", hidden: true });
    this.selection = create("div", { className: "selection", hidden: true });
    this.area = create("div", { className: "plot" }, this.frame, this.selection, this.tip);
    figure.replaceChildren(create("figcaption", {}, this.title, this.#tools()), this.legend, this.area);
    this.#listen();
    new ResizeObserver(() => this.draw()).observe(this.area);
    view.listen((changed) => this.chart && changed(this.#zoomSetting, this.flipSetting) && this.draw());
  }

  show(chart) {
    this.chart = chart;
    this.title.textContent = chart.title;
    this.frame.setAttribute("aria-label", chart.title);
    this.#drawLegend();
    this.draw();
  }

  /** To [low, high] along x, within the data. Null gives the chart's own range. */
  zoom(range) {
    const [first, last] = this.#extent();
    const span = range && Math.min(Math.max(range[1] - range[0], DEEPEST_ZOOM * (last - first)), last - first);
    const low = range && Math.min(Math.max(range[0], first), last - span);
    const spelled = (end) => (this.#isDated ? Math.round(end) : spell(end / this.#perHz, 9));
    this.view.set({ [this.#zoomSetting]: range && [low, low + span].map(spelled).join("_") }, this.name);
  }

  get #zoomed() {
    return this.view.range(this.#zoomSetting)?.map((end) => end * this.#perHz);
  }

  /** Charts that have the same one zoom together, as all those by date do. */
  get #zoomSetting() {
    const { meta } = this.chart.layout;
    return meta?.zoomSetting ?? (this.#isDated || meta?.linked ? "dates" : `${this.name}_zoom`);
  }

  /** A zoom of frequencies is kept in Hz, so that it holds the same lines in any unit. */
  get #perHz() {
    return this.chart.layout.meta?.perHz ?? 1;
  }

  get #isDated() {
    return this.chart.layout.xaxis.type === "date";
  }

  draw() {
    const paper = this.figure.matches(".charts > :not(.wide)") ? PAPER.narrow : PAPER.wide;
    const [width, height] = Plot.printing ? paper : [this.area.clientWidth, this.area.clientHeight];
    if (!this.chart || !width) return;
    const { xaxis, yaxis, shapes = [], meta } = this.chart.layout;
    const left = MARGIN.left + (yaxis.ticktext ? 50 : 0);
    const xRange = this.#zoomed ?? xaxis.range ?? this.#extent();
    const x = (this.x = Scale.for(xaxis, xRange, [left, width - MARGIN.right], meta?.timezone));
    const y = (this.y = Scale.for(yaxis, this.#heights(), [height - MARGIN.bottom, MARGIN.top]));
    const { marks, labels } = drawShapes(shapes.filter((shape) => this.#shows(shape)), x, y);
    const box = { x: x.start, y: y.end, width: x.end - x.start, height: y.start - y.end };
    const inside = svg("svg", { ...box, viewBox: Object.values(box).join(" ") }, marks);
    inside.append(...this.#traces().map((trace) => drawTrace(trace, x, y)), labels);
    this.frame.setAttribute("viewBox", `0 0 ${width} ${height}`);
    this.frame.replaceChildren(this.#drawAxes(), inside);
    this.reset.disabled = !this.#zoomed;
  }

  /** The point nearest to a place in pixels, as {x, y, words, customdata}. Markers win within their reach. */
  read(left, top) {
    let best = null;
    for (const trace of this.#traces().filter((one) => one.hoverinfo !== "skip" && !one.z)) {
      const [first, last] = indicesWithin(trace, this.x);
      const head = trace.mode === "markers" ? REACH_PX / 2 : 0;
      for (let n = first; n <= last; n++) {
        if (trace.y[n] === null) continue;
        const away = Math.hypot(this.x.pixel(xAt(trace, n)) - left, this.y.pixel(trace.y[n]) - top) - head;
        if (away < (best?.away ?? 2 * REACH_PX)) best = { away, trace, n };
      }
    }
    return best && this.#describe(best.trace, best.n);
  }

  #describe(trace, n) {
    const [x, y] = [xAt(trace, n), trace.y[n]];
    const unit = (axis) => axis.title.text.match(/\(([^()]*)\)$/)?.[1] ?? "";
    const { xaxis, yaxis } = this.chart.layout;
    const place = xaxis.type === "date" ? this.x.describe(x) : `${this.x.describe(x)} ${unit(xaxis)}`;
    const figures = [`${trace.name}: ${spell(y)} ${unit(yaxis)}`, place];
    const lines = trace.hoverinfo === "name" ? [trace.name] : [...figures, trace.text?.[n] ?? ""];
    const customdata = trace.customdata?.[n] ?? trace.meta;
    return { x, y, words: plain(lines.join("\n").trim()), customdata };
  }

  #shows(item) {
    return this.view.list(this.flipSetting).includes(item.name) === (item.visible === "legendonly");
  }

  #traces() {
    return this.chart.data.filter((trace) => this.#shows(trace));
  }

  #extent() {
    if (this.chart.layout.meta?.extent) return this.chart.layout.meta.extent;
    let [low, high] = [Infinity, -Infinity];
    for (const trace of this.chart.data) {
      for (const x of trace.x ?? [trace.x0, xAt(trace, trace.y.length - 1)]) {
        if (x !== null) [low, high] = [Math.min(low, x), Math.max(high, x)];
      }
    }
    if (low > high) return [0, 1];
    const dated = this.#isDated;
    const scattered = this.chart.data.every((trace) => trace.mode === "markers");
    const alone = dated ? HOUR_MS : Math.abs(low) / 10 || 1;
    const room = low === high ? alone : (high - low) * (scattered ? 0.04 : dated ? 0.01 : 0);
    return [low - room, high + room];
  }

  /** The range of y that holds whatever lies within the zoom. */
  #heights() {
    const { yaxis, meta } = this.chart.layout;
    const map = this.chart.data.find((trace) => trace.z);
    if (map) return [map.y[0], map.y.at(-1)];
    const log = yaxis.type === "log";
    let [low, high] = [Infinity, -Infinity];
    for (const trace of this.#traces()) {
      const [first, last] = indicesWithin(trace, this.x);
      const everywhere = trace.fill || trace.mode === "markers";
      for (let n = first; n <= last; n++) {
        const value = trace.y[n];
        if (value === null || (log && value <= 0) || (everywhere && !this.x.holds(trace.x[n]))) continue;
        if (value < low) low = value;
        if (value > high) high = value;
      }
    }
    if (low > high) return log ? [1, 10] : [0, 1];
    const headroom = meta?.headroom ?? 0.06;
    if (log) {
      low = Math.max(low, high / 10 ** (meta?.decades ?? 12));
      const ratio = Math.max(high / low, 2);
      return [low / ratio ** 0.04, high * ratio ** headroom];
    }
    const fromZero = yaxis.rangemode === "tozero" && low >= 0;
    const span = (fromZero ? high : high - low) || Math.abs(high) || 1;
    return [fromZero ? 0 : low - 0.04 * span, high + headroom * span];
  }

  #drawAxes() {
    const { x, y } = this;
    const { xaxis, yaxis } = this.chart.layout;
    const axes = svg("g", { class: "axes" });
    const rule = (d) => svg("path", { class: "grid", d });
    for (const { value, label } of x.ticks(Math.max(Math.floor((x.end - x.start) / 62), 2))) {
      const at = x.pixel(value).toFixed(1);
      axes.append(rule(`M${at} ${y.start + 4}V${xaxis.showgrid === false ? y.start : y.end}`));
      const rightmost = x.end + MARGIN.right - (LETTER_PX * label.length) / 2 - 2; // for the whole label to show
      axes.append(svg("text", { class: "xtick", x: Math.min(at, rightmost), y: y.start + 16 }, label));
    }
    const count = Math.max(Math.floor((y.start - y.end) / 30), 2);
    const named = yaxis.tickvals?.map((value, n) => ({ value, label: yaxis.ticktext[n] }));
    const stride = Math.ceil((named?.length ?? 0) / (1.6 * count));
    for (const { value, label } of named?.filter((_, n) => (named.length - 1 - n) % stride === 0) ?? y.ticks(count)) {
      const at = y.pixel(value).toFixed(1);
      axes.append(rule(`M${x.start - 4} ${at}H${yaxis.showgrid === false ? x.start : x.end}`));
      axes.append(svg("text", { class: "ytick", x: x.start - 6, y: at, dy: 4 }, label));
    }
    const across = xaxis.type === "date" ? `${x.days} (${xaxis.title.text})` : xaxis.title.text;
    const upright = `translate(11 ${(y.start + y.end) / 2}) rotate(-90)`;
    axes.append(
      rule(`M${x.start} ${y.end}V${y.start}H${x.end}`),
      svg("text", { class: "xtitle", x: (x.start + x.end) / 2, y: y.start + 34 }, plain(across)),
      svg("text", { class: "ytitle", transform: upright }, plain(yaxis.title.text)),
    );
    return axes;
  }

  #drawLegend() {
    const traces = this.chart.data.filter((trace) => trace.name && trace.showlegend !== false);
    const shapes = (this.chart.layout.shapes ?? []).filter((shape) => shape.showlegend);
    const items = new Map([...traces, ...shapes].map((item) => [item.name, item]));
    const buttons = [...items.values()].map((item) => {
      const button = create("button", { type: "button", ariaPressed: this.#shows(item) });
      button.append(drawKey(item), plain(item.name));
      button.onclick = () => {
        const flipped = new Set(this.view.list(this.flipSetting));
        if (!flipped.delete(item.name)) flipped.add(item.name);
        this.view.set({ [this.flipSetting]: [...flipped] }, this.name);
        button.ariaPressed = this.#shows(item);
      };
      return button;
    });
    this.legend.replaceChildren(...buttons);
  }

  #tools() {
    const button = (sign, title, onclick) => create("button", { type: "button", title, ariaLabel: title, onclick }, sign);
    const move = (from, to) => () => {
      const { low, high } = this.x;
      this.zoom([low + from * (high - low), low + to * (high - low)]);
    };
    this.reset = button("↺", "Reset the zoom", () => this.zoom(null));
    return create(
      "span",
      { className: "tools" },
      button("‹", "Move left", move(-0.5, 0.5)),
      button("›", "Move right", move(0.5, 1.5)),
      button("+", "Zoom in", () => this.zoomIn()),
      button("−", "Zoom out", move(-0.5, 1.5)),
      this.reset,
    );
  }

  /** To half the span, about `centre` if that is in view. */
  zoomIn(centre = this.centre) {
    const { low, high } = this.x;
    const middle = centre != null && this.x.holds(centre) ? centre : (low + high) / 2;
    this.zoom([middle - (high - low) / 4, middle + (high - low) / 4]);
  }

  /** A drag across zooms, a click picks, and a double click only resets. A finger that moves up or down is the browser's. */
  #listen() {
    let from = null;
    let isDrag = false;
    let undoPick = null;
    const place = (event) => {
      const box = this.area.getBoundingClientRect();
      return [event.clientX - box.left, event.clientY - box.top];
    };
    const end = () => {
      from = null;
      this.selection.hidden = this.tip.hidden = true;
    };
    this.area.onpointerdown = (event) => {
      if (event.button || !this.x) return;
      [from] = place(event);
      this.area.setPointerCapture(event.pointerId);
    };
    this.area.onpointermove = (event) => {
      const [left, top] = place(event);
      if (from === null) return this.x && this.#showTip(this.read(left, top));
      this.selection.hidden = Math.abs(left - from) < DRAG_PX;
      this.selection.style.left = `${Math.min(left, from)}px`;
      this.selection.style.width = `${Math.abs(left - from)}px`;
    };
    this.area.onpointerup = (event) => {
      if (from === null) return;
      const [left] = place(event);
      const ends = [Math.min(left, from), Math.max(left, from)];
      end();
      isDrag = ends[1] - ends[0] >= DRAG_PX;
      if (isDrag) this.zoom(ends.map((pixel) => this.x.value(pixel)));
    };
    this.area.onclick = (event) => {
      if (event.detail > 1 || !this.x) return;
      const point = isDrag ? null : this.read(...place(event));
      this.#showTip(point);
      undoPick = point && this.onpick(point, event);
    };
    this.area.onpointercancel = end;
    this.area.onpointerleave = (event) => event.pointerType === "mouse" && (this.tip.hidden = true);
    this.area.ondblclick = () => {
      undoPick?.();
      this.tip.hidden = true;
      this.zoom(null);
    };
  }

  #showTip(point) {
    this.tip.hidden = !point;
    this.area.classList.toggle("picks", point?.customdata != null);
    if (!point) return;
    this.tip.textContent = point.words;
    const left = this.x.pixel(point.x);
    const flipped = left + 10 + this.tip.offsetWidth > this.area.clientWidth;
    this.tip.style.left = `${Math.max(flipped ? left - 10 - this.tip.offsetWidth : left + 10, 0)}px`;
    this.tip.style.top = `${Math.max(this.y.pixel(point.y) - this.tip.offsetHeight - 4, 0)}px`;
  }
}

/** Some charts in one container. In `view`, their names follow `prefix`. */
class Charts {
  #plots = new Map();

  constructor(container, view, prefix = "", onpick = () => null) {
    Object.assign(this, { container, view, prefix, onpick });
  }

  /** Those that are there already are drawn again in place. */
  show(charts) {
    const figures = charts.map(({ name }) => this.#plot(name).figure);
    const there = [...this.container.children];
    if (figures.length !== there.length || figures.some((figure, n) => figure !== there[n])) this.container.replaceChildren(...figures);
    charts.forEach((chart, n) => {
      figures[n].classList.toggle("wide", Boolean(chart.layout.meta?.wide) || charts.length === 1);
      figures[n].plot.show(chart);
    });
  }

  #plot(name) {
    if (!this.#plots.has(name)) {
      const figure = create("figure", { className: "card" });
      figure.dataset.name = name;
      this.#plots.set(name, Object.assign(new Plot(figure, this.view, this.prefix + name), { onpick: this.onpick }));
    }
    return this.#plots.get(name);
  }
}

for (const [event, printing] of [["beforeprint", true], ["afterprint", false]]) {
  addEventListener(event, () => {
    Plot.printing = printing;
    for (const plot of Plot.all()) plot.draw();
  });
}
