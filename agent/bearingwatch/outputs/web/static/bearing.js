// A bearing's page: its trends, and the spectra of one moment. Its address is the view, and ends in the chart last used.
"use strict";

const TREND = "trend-"; // begins the name of each chart of the whole life
const SLOW_MS = 1500;
const DOUBLE_CLICK_MS = 400;

/** A part of the page that shows the answer to one question. It never leaves an old answer under a new one. */
class Answer {
  #address = null;
  #request = new AbortController();

  /** `note` says why there is nothing in `body`. */
  constructor(body, note) {
    Object.assign(this, { body, note });
  }

  async ask(address, show) {
    if (address === this.#address) return;
    this.settle();
    this.#address = address;
    const { signal } = (this.#request = new AbortController());
    const say = (words) => signal.aborted || this.#say(words);
    const slow = setTimeout(() => this.note.textContent || say("Loading…"), SLOW_MS);
    this.body.ariaBusy = true;
    try {
      const text = await keepAsking(address, signal, ({ message }) => say(`${asSentence(message)} Trying again…`));
      if (signal.aborted) return;
      this.#say("");
      this.body.hidden = this.body.ariaBusy = false;
      show(JSON.parse(text));
    } catch (failure) {
      if (signal.aborted) return;
      this.#say(asSentence(failure.message));
      this.body.hidden = true;
      if (!(failure instanceof Failure)) throw failure;
    } finally {
      clearTimeout(slow);
    }
  }

  /** Drop the question, as what is shown is wanted after all. */
  settle() {
    this.#request.abort();
    this.#address = null;
    this.body.ariaBusy = false;
    this.#say("");
  }

  /** The body keeps its room meanwhile, so that the page does not jump. */
  #say(words) {
    this.note.textContent = words;
    this.body.classList.toggle("withheld", Boolean(words));
  }
}

const view = new View(location.search);
const trends = new Charts(byId("life").firstElementChild, view, TREND, pickMoment);
const workbench = new Workbench(document.querySelector(".workbench"), view);
const maps = new Charts(byId("maps"), view, "", pickMoment);
const spectraAnswer = new Answer(byId("evidence"), byId("no-evidence"));
const mapsAnswer = new Answer(byId("maps"), byId("no-maps"));
/** The life, moment, other moment and channel of the spectra on the page. */
let shown = null;
/** The chart that the address ends in. */
let lastChart = new URLSearchParams(`chart=${location.hash.slice(1)}`).get("chart"); // which decodes any text
/** Until the reader takes over, that chart is kept in sight as the parts above it arrive. */
let isOpening = true;

/** The life on the page, and its latest moment if it has any. */
const kept = () => byId("kept").firstElementChild.dataset;
const offers = (select, value) => [...select.options].some((option) => option.value === value);

function addressOf(what, { moment, ...query }) {
  const given = Object.entries(query).filter(([, value]) => value);
  return `/api${location.pathname}/moments/${encodeURIComponent(moment)}/${what}?${new URLSearchParams(given)}`;
}

function showSpectra() {
  const wanted = { life: kept().life, moment: view.get("moment") ?? kept().latest, against: view.get("against") };
  const channel = view.get("channel");
  const isShown = shown && Object.keys(wanted).every((key) => wanted[key] === shown[key]) && [null, shown.channel].includes(channel);
  byId("choices").hidden = !kept().latest;
  if (isShown || !wanted.moment) {
    spectraAnswer.settle();
    byId("evidence").hidden = !isShown;
    return isShown && showMaps();
  }
  spectraAnswer.ask(addressOf("spectra", { ...wanted, channel }), (comparison) => {
    shown = { ...wanted, channel: comparison.view.channel };
    workbench.show(comparison.view, comparison.other);
    showChoices();
    showMaps();
    keepInSight();
  });
}

/** They have the spectra's unit, and the waterfall zooms with its spectrum. */
function showMaps() {
  const panel = workbench.panel(byId("waterfall").value);
  const span = view.range(panel.zoomSetting)?.map((hz) => Math.max(hz, 0).toFixed(6)).join("_");
  const { against, ...moment } = shown;
  const { perHz, topHz } = panel;
  mapsAnswer.ask(addressOf("maps", { ...moment, spectrum: panel.name, span, unit: panel.unit.key }), ({ charts }) => {
    for (const { name, layout } of charts) {
      const linked = name === "waterfall" ? { zoomSetting: panel.zoomSetting, extent: [0, topHz * perHz] } : {};
      layout.meta = { ...layout.meta, ...linked, perHz };
    }
    maps.show(charts);
    keepInSight();
    isOpening = false;
  });
}

function showTrends(part) {
  trends.show(JSON.parse(part.firstElementChild.dataset.figures));
}

/** Each menu says what the view holds, even where that is not on offer any more. */
function showChoices() {
  for (const name of ["moment", "against", "channel"]) {
    const select = byId(name);
    const value = view.get(name) ?? (name === "channel" ? shown?.channel : "") ?? select.value;
    if (select.value === value) continue;
    select.querySelector("[disabled]")?.remove();
    const words = name === "channel" ? value : `snapshot ${value}`;
    if (!offers(select, value)) select.append(create("option", { value, disabled: true }, words));
    select.value = value;
  }
  const waterfall = offers(byId("waterfall"), view.get("waterfall")) ? view.get("waterfall") : "envelope";
  if (byId("waterfall").value !== waterfall) byId("waterfall").value = waterfall;
}

/** It waits, as the click may be the first of two. Returns how to call it off. */
function pickMoment({ customdata: snapshot }) {
  if (snapshot == null || !kept().latest) return null;
  const timer = setTimeout(() => {
    view.set({ moment: String(snapshot) }, "spectra");
    byId("spectra").scrollIntoView({ behavior: "smooth" });
  }, DOUBLE_CLICK_MS);
  return () => clearTimeout(timer);
}

/** In place of a chart that has not come, the heading under which it says why. */
function keepInSight() {
  if (!isOpening || !lastChart) return;
  const chart = [...document.querySelectorAll("#life [data-chart], #evidence:not([hidden]) [data-chart]")].find((one) => one.dataset.chart === lastChart);
  (chart ?? byId("spectra")).scrollIntoView();
}

/** What a choice was made on must stand still, here and for whoever gets the address. */
function pin(isOfSpectra) {
  const { life, moment, channel } = isOfSpectra && shown ? shown : kept();
  const missing = Object.entries({ life, moment, channel }).filter(([name, value]) => value && !view.get(name));
  if (missing.length) view.set(Object.fromEntries(missing));
}

view.listen((changed, chart) => {
  if (chart) {
    lastChart = chart;
    pin(!chart.startsWith(TREND) && !changed("moment"));
  }
  const query = String(view);
  history.replaceState(null, "", location.pathname + (query && `?${query}${lastChart && `#${encodeURIComponent(lastChart)}`}`));
  showChoices();
  showSpectra();
});
for (const name of ["moment", "against", "channel", "waterfall"]) {
  byId(name).onchange = ({ target }) => view.set({ [name]: target.value }, name === "waterfall" ? name : "spectra");
  byId(name).addEventListener("fresh", ({ target, detail }) => target.replaceChildren(...detail.childNodes));
}
byId("life").addEventListener("fresh", (event) => showTrends(event.detail));
addEventListener("refreshed", () => {
  showChoices();
  showSpectra();
});
// The new bearing has none of the old one's moments.
addEventListener("commanded", ({ detail }) => detail === "replaced" && view.clear());
for (const input of ["wheel", "pointerdown", "keydown"]) addEventListener(input, () => (isOpening = false), { once: true });

showTrends(byId("life"));
showChoices();
showSpectra();
keepInSight();
