// One spectrum at its full resolution, with a cursor that snaps to a peak, and the list of its peaks.
"use strict";

const LAYER_COLOURS = { main: "#3987e5", other: "#8a919c" };
const CURSOR_COLOUR = "#d6336c";
const LISTED_PEAKS = 8;
const MOST_HARMONICS = 60;
const SIDEBANDS = 4; // to each side
const UNITS = {
  hz: { key: "hz", name: "Hz", title: "Frequency (Hz)", perHz: () => 1 },
  cpm: { key: "cpm", name: "CPM", title: "Frequency (CPM)", perHz: () => 60 },
  orders: { key: "orders", name: "orders", title: "Multiple of shaft speed (orders)", perHz: (channel) => 1 / channel.shaft_hz },
};

/** Base64 of little-endian float32, as numbers. */
function unpack(series) {
  series.numbers ??= new Float32Array(Uint8Array.from(atob(series.values), (letter) => letter.charCodeAt(0)).buffer);
  return series.numbers;
}

/**
 * The peak at `bin`, as {hz, amplitude}. It lies at the top of the parabola through the logarithms of
 * three bins, and what the Hann window loses at that offset is given back. spectra.py does the same.
 */
function refinePeak(spectrum, bin) {
  const values = unpack(spectrum);
  const [before, top, after] = [-1, 0, 1].map((step) => Math.log(values[bin + step] + 1e-30));
  const isPeak = top >= before && top >= after;
  const offset = isPeak ? (0.5 * (after - before)) / Math.max(2 * top - before - after, 1e-9) : 0;
  const off = (offset * spectrum.step_hz) / spectrum.resolution_hz;
  const kept = off && spectrum.calibrated ? Math.sin(Math.PI * off) / (Math.PI * off * (1 - off * off)) : 1;
  return { hz: (bin + offset) * spectrum.step_hz, amplitude: values[bin] / kept };
}

/** The tallest peak within `reachHz` of `hz`. Where there is only a slope, the peak that it leads up to. */
function snapToPeak(spectrum, hz, reachHz) {
  const values = unpack(spectrum);
  const inside = (bin) => Math.min(Math.max(bin, 1), values.length - 2);
  let bin = inside(Math.round(hz / spectrum.step_hz));
  const reach = Math.round(reachHz / spectrum.step_hz);
  for (let n = inside(bin - reach), last = inside(bin + reach); n <= last; n++) if (values[n] > values[bin]) bin = n;
  const uphill = values[bin + 1] > values[bin] ? 1 : -1;
  while (inside(bin + uphill) !== bin && values[bin + uphill] > values[bin]) bin += uphill;
  return refinePeak(spectrum, bin);
}

class SpectrumPanel {
  constructor(name, view) {
    Object.assign(this, { name, view, zoomSetting: `${name}_zoom`, cursorSetting: `${name}_cursor` });
    const figure = create("figure");
    figure.dataset.name = name;
    this.plot = new Plot(figure, view, name);
    this.plot.read = (left) => this.#read(left);
    this.plot.onpick = (point, event) => this.#pick(point.hz, event.shiftKey);
    this.plot.area.tabIndex = 0;
    this.plot.area.onkeydown = (event) => this.#step(event);
    this.readout = create("output", { className: "readout" });
    const onclick = () => this.removeCursor();
    this.remove = create("button", { type: "button", className: "link hint", onclick }, "Remove the cursor (Esc)");
    this.evidence = create("div", { className: "evidence" });
    this.peaks = create("table", { className: "peaks compact" });
    this.bandLines = create("code");
    const copy = create("button", { type: "button", onclick: () => this.#copyBand() }, "Copy");
    this.band = create("details", { className: "band" }, create("summary", {}, "Make this range a band"), this.bandLines, copy);
    const chart = create("div", {}, figure, this.readout, this.remove, this.band, this.evidence);
    this.element = create("section", { className: "card spectrum" }, chart, create("div", {}, this.peaks));
    this.element.onkeydown = (event) => {
      if (event.key !== "Escape" || !this.cursor) return;
      event.stopPropagation(); // the other spectra keep theirs
      this.removeCursor();
    };
  }

  /** `channel` and `other` are of two moments, as the API gives them. `other` may be missing. */
  show(channel, other) {
    this.channel = channel;
    this.spectrum = channel.spectra.find((one) => one.name === this.name);
    const unit = Object.values(UNITS).find(({ key }) => key === this.view.get("unit"));
    this.unit = unit && Number.isFinite(unit.perHz(channel)) ? unit : UNITS.hz;
    this.perHz = this.unit.perHz(channel);
    const cursorHz = Number(this.view.get(this.cursorSetting));
    this.cursor = cursorHz > 0 ? snapToPeak(this.spectrum, cursorHz, 0) : null;
    this.plot.centre = this.cursor && this.cursor.hz * this.perHz;
    this.plot.show({
      title: this.spectrum.title,
      data: [...(other ? this.#layer(other, "other") : []), ...this.#layer(channel, "main")],
      layout: {
        xaxis: { title: { text: this.unit.title }, range: [0, this.spectrum.shown_hz * this.perHz], showgrid: false },
        yaxis: { title: { text: this.spectrum.axis }, type: this.view.get("log") ? "log" : "linear", rangemode: "tozero" },
        shapes: [...this.#cursorShapes(), ...this.#marks()],
        meta: { headroom: 0.22, decades: 5, perHz: this.perHz },
      },
    });
    this.readout.textContent = this.cursor ? this.#words(this.cursor).join(" · ") : "Click a peak to read it.";
    this.readout.classList.toggle("hint", !this.cursor);
    this.remove.hidden = !this.cursor;
    this.evidence.replaceChildren(
      ...this.spectrum.evidence.map(({ title, words }) => create("p", {}, create("strong", {}, `${title}. `), words)),
    );
    this.#listPeaks();
    this.#writeBand(this.view.range(this.zoomSetting));
  }

  removeCursor() {
    if (this.cursor) this.view.set({ [this.cursorSetting]: null }, this.name);
  }

  /** The lines of configuration that would trend the range in view. */
  #writeBand(zoom) {
    this.band.hidden = !zoom || !["velocity", "acceleration", "envelope"].includes(this.name);
    if (this.band.hidden) return;
    const key = this.unit === UNITS.orders ? "orders" : "hz";
    const edges = zoom.map((hz) => Number((Math.max(hz, 0) * UNITS[key].perHz(this.channel)).toPrecision(5)));
    const lines = [`name = "${this.name}-${Math.round(edges[0])}"`, `${key} = [${edges.join(", ")}]`, `of = "${this.name}"`];
    this.bandLines.textContent = ["[[machine.bearing.band]]", ...lines, ""].join("\n");
  }

  #copyBand() {
    getSelection().selectAllChildren(this.bandLines);
    document.execCommand("copy");
  }

  get topHz() {
    return (unpack(this.spectrum).length - 1) * this.spectrum.step_hz;
  }

  /** In orders, each moment is scaled by its own speed, so that the same lines meet. */
  #layer(channel, role) {
    const spectrum = channel.spectra.find((one) => one.name === this.name);
    const perHz = this.unit.perHz(channel);
    if (!spectrum || !Number.isFinite(perHz)) return [];
    const line = { color: LAYER_COLOURS[role], width: 1.1 };
    return [{ name: channel.label, x0: 0, dx: spectrum.step_hz * perHz, y: unpack(spectrum), mode: "lines", line }];
  }

  #marks() {
    return this.spectrum.marks.map((mark) => ({
      type: mark.high_hz > mark.low_hz ? "rect" : "line",
      name: mark.family,
      x0: mark.low_hz * this.perHz,
      x1: mark.high_hz * this.perHz,
      y1: mark.label ? 1 : 0.55,
      line: { color: mark.colour, width: 1, dash: mark.label ? "dash" : "dot" },
      fillcolor: mark.high_hz > mark.low_hz ? `${mark.colour}22` : undefined,
      label: mark.label && { text: mark.label },
      visible: mark.shown || "legendonly",
      showlegend: true,
    }));
  }

  #cursorShapes() {
    if (!this.cursor) return [];
    const shape = (name, hz, text, dash, y1 = 1) => ({
      type: "line",
      name,
      x0: hz * this.perHz,
      x1: hz * this.perHz,
      y1,
      line: { color: CURSOR_COLOUR, width: dash ? 1 : 1.5, dash },
      label: text && { text },
    });
    const { hz } = this.cursor;
    const shapes = [shape("Cursor", hz, this.#frequency(hz, this.unit))];
    for (let n = 2; this.view.get("harmonics") && n <= MOST_HARMONICS; n++) shapes.push(shape("Harmonic", n * hz, `×${n}`, "dash"));
    const spacingHz = this.view.get("sidebands") && (Number(this.view.get("spacing")) || this.channel.shaft_hz);
    for (let n = -SIDEBANDS; spacingHz && n <= SIDEBANDS; n++) {
      if (n) shapes.push(shape("Sideband", hz + n * spacingHz, "", "dot", 0.7));
    }
    return shapes;
  }

  /** With enough decimals for a fiftieth of a bin. */
  #figure(hz, unit) {
    const perHz = unit.perHz(this.channel);
    const decimals = Math.ceil(-Math.log10((this.spectrum.resolution_hz * perHz) / 50));
    return (hz * perHz).toFixed(Math.min(Math.max(decimals, 0), 8));
  }

  #frequency(hz, unit) {
    return `${this.#figure(hz, unit)} ${unit.name}`;
  }

  #words({ hz, amplitude }) {
    const units = [UNITS.hz, UNITS.cpm, ...(this.channel.shaft_hz ? [UNITS.orders] : [])];
    const listed = this.spectrum.peaks.find((peak) => Math.abs(peak.hz - hz) < this.spectrum.step_hz / 2);
    const level = `${spell(amplitude)} ${this.spectrum.unit}`;
    return [...units.map((unit) => this.#frequency(hz, unit)), level, ...(listed?.explanation ? [listed.explanation] : [])];
  }

  #read(left) {
    const { x } = this.plot;
    if (left < x.start || left > x.end) return null;
    const reachHz = (x.value(left + REACH_PX / 2) - x.value(left)) / this.perHz;
    const peak = snapToPeak(this.spectrum, x.value(left) / this.perHz, reachHz);
    return { x: peak.hz * this.perHz, y: peak.amplitude, hz: peak.hz, words: this.#words(peak).join("\n") };
  }

  /** A second peak, picked with Shift held, sets the spacing of the sidebands. Returns how to take it back. */
  #pick(hz, asSideband) {
    const sidebands = asSideband && this.cursor && { sidebands: "1", spacing: spell(Math.abs(hz - this.cursor.hz), 7) };
    const settings = sidebands || { [this.cursorSetting]: spell(hz, 9) };
    const before = Object.fromEntries(Object.keys(settings).map((name) => [name, this.view.get(name)]));
    this.view.set(settings, this.name);
    return () => this.view.set(before, this.name);
  }

  #peaksInView() {
    const [low, high] = this.view.range(this.zoomSetting) ?? [0, this.spectrum.shown_hz];
    return this.spectrum.peaks.filter((peak) => peak.hz >= low && peak.hz <= high);
  }

  /** The arrow keys move the cursor from peak to peak. */
  #step(event) {
    const way = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!way) return;
    event.preventDefault();
    const ahead = (peak) => way * (peak.hz - (this.cursor?.hz ?? 0));
    const [next] = this.#peaksInView()
      .filter((peak) => ahead(peak) > this.spectrum.step_hz / 2)
      .sort((a, b) => ahead(a) - ahead(b));
    if (next) this.#pick(next.hz, false);
  }

  #listPeaks() {
    const tallest = this.#peaksInView().slice(0, LISTED_PEAKS);
    const rows = tallest.sort((a, b) => a.hz - b.hz).map((peak) => {
      const onclick = (event) => {
        this.#pick(peak.hz, event.shiftKey);
        this.plot.area.focus({ preventScroll: true });
      };
      const button = create("button", { type: "button", className: "link", onclick }, this.#figure(peak.hz, this.unit));
      const why = create("td", { className: peak.explanation ? "" : "quiet" }, peak.explanation || "Unexplained");
      return create("tr", {}, create("td", {}, button), create("td", { className: "whole" }, spell(peak.amplitude)), why);
    });
    const none = create("tr", {}, create("td", { colSpan: 3, className: "quiet" }, "No peak stands out of the noise here."));
    const headings = [`Peak, ${this.unit.name}`, this.spectrum.unit, "Explained by"].map((words) => create("th", {}, words));
    this.peaks.replaceChildren(
      create("thead", {}, create("tr", {}, ...headings)),
      create("tbody", {}, ...(rows.length ? rows : [none])),
    );
  }
}
