// One channel of a kept waveform: its spectra, its fault frequencies, and the waveform to see and to hear.
"use strict";

const PLAYABLE_HZ = [8000, 192000];
const SHORTEST_SOUND_S = 2;
const SWITCHES = ["log", "harmonics", "sidebands"];

/** A WAV file at a fixed loudness. A short waveform is repeated, so that there is something to hear. */
function soundOf(samples, rateHz) {
  // A browser plays only some rates. A slower recording gets points in between, and keeps its pitch.
  const stretch = Math.ceil(PLAYABLE_HZ[0] / rateHz);
  const rate = Math.min(Math.round(rateHz * stretch), PLAYABLE_HZ[1]);
  const count = samples.length * stretch * Math.ceil((SHORTEST_SOUND_S * rateHz) / samples.length);
  const peak = samples.reduce((most, value) => Math.max(most, Math.abs(value)), 0) || 1;
  const sound = Int16Array.from({ length: count }, (_, n) => {
    const at = Math.floor(n / stretch);
    const [before, after] = [samples[at % samples.length], samples[(at + 1) % samples.length]];
    return (26000 * (before + ((after - before) * (n % stretch)) / stretch)) / peak;
  });
  const u32 = (...values) => Uint32Array.from(values);
  const u16 = (...values) => Uint16Array.from(values);
  const format = ["fmt ", u32(16), u16(1, 1), u32(rate, 2 * rate), u16(2, 16)]; // PCM, one channel, 16 bits
  const parts = ["RIFF", u32(36 + sound.byteLength), "WAVE", ...format, "data", u32(sound.byteLength), sound];
  return new Blob(parts, { type: "audio/wav" });
}

class Workbench {
  #panels = new Map();
  #shown = []; // those of the panels that this moment has

  /** `element` is the macro `workbench` of parts.html. */
  constructor(element, view) {
    this.view = view;
    this.part = (name) => element.querySelector(`[data-part="${name}"]`);
    this.waveform = new Plot(this.part("waveform"), view, "waveform");
    const choose = (settings) => view.set(settings, "spectra");
    this.part("unit").onchange = ({ target }) => choose({ unit: target.value });
    for (const name of SWITCHES) this.part(name).onchange = ({ target }) => choose({ [name]: target.checked ? "1" : null });
    this.part("spacing").onchange = ({ target }) => {
      choose({ sidebands: "1", spacing: target.value > 0 ? spell(target.value / this.#shown[0].perHz, 7) : null });
    };
    view.listen((changed) => {
      const own = this.#shown.flatMap((panel) => [panel.zoomSetting, panel.cursorSetting]);
      if (this.channel && changed("unit", "spacing", ...SWITCHES, ...own)) this.#drawSpectra();
    });
    addEventListener("keydown", ({ key }) => {
      if (key === "Escape" && !document.querySelector("dialog[open]")) for (const panel of this.#shown) panel.removeCursor();
    });
  }

  /** `other`, if there is one, is laid under `channel`. */
  show(channel, other) {
    Object.assign(this, { channel, other });
    this.#shown = channel.spectra.map(({ name }) => this.panel(name));
    this.part("spectra").replaceChildren(...this.#shown.map((panel) => panel.element));
    this.part("about").textContent = channel.about;
    this.part("remarks").replaceChildren(...channel.remarks.map((words) => create("p", {}, words)));
    this.#drawSpectra();
    this.#drawWaveform();
    this.#listFrequencies();
  }

  panel(name) {
    if (!this.#panels.has(name)) this.#panels.set(name, new SpectrumPanel(name, this.view));
    return this.#panels.get(name);
  }

  #drawSpectra() {
    for (const panel of this.#shown) panel.show(this.channel, this.other);
    const [{ unit, perHz }] = this.#shown;
    const spacingHz = Number(this.view.get("spacing")) || this.channel.shaft_hz;
    this.part("unit").value = unit.key;
    this.part("unit").querySelector('[value="orders"]').disabled = !this.channel.shaft_hz;
    for (const name of SWITCHES) this.part(name).checked = Boolean(this.view.get(name));
    this.part("spacing").value = spacingHz ? spell(spacingHz * perHz, 5) : "";
    this.part("spacing-unit").textContent = unit.name;
  }

  #drawWaveform() {
    const layer = ({ label, waveform }, color) => {
      const line = { color, width: 1 };
      return { name: label, x0: 0, dx: 1 / waveform.rate_hz, y: unpack(waveform), mode: "lines", line };
    };
    const under = this.other ? [layer(this.other, LAYER_COLOURS.other)] : [];
    const { waveform } = this.channel;
    this.waveform.show({
      title: waveform.title,
      data: [...under, layer(this.channel, LAYER_COLOURS.main)],
      layout: { xaxis: { title: { text: "Time (s)" } }, yaxis: { title: { text: "Acceleration (g)" } } },
    });
    const player = this.part("player");
    URL.revokeObjectURL(player.src);
    player.src = URL.createObjectURL(soundOf(unpack(waveform), waveform.rate_hz));
  }

  #listFrequencies() {
    const rows = this.channel.frequencies.map(({ name, order, hz }) => {
      const cells = [order?.toFixed(3) ?? "", hz.toFixed(2), (60 * hz).toFixed(0)];
      return create("tr", {}, create("th", { scope: "row" }, name), ...cells.map((cell) => create("td", { className: "whole" }, cell)));
    });
    this.part("frequencies").hidden = !rows.length;
    this.part("frequencies").tBodies[0].replaceChildren(...rows);
  }
}

// A report holds its data in the page.
for (const element of document.querySelectorAll("[data-charts]")) new Charts(element, new View()).show(JSON.parse(element.dataset.charts));
for (const element of document.querySelectorAll("[data-spectra]")) {
  const { view, other } = JSON.parse(element.dataset.spectra);
  new Workbench(element, new View()).show(view, other);
}
