// What a reader has chosen: the moment, each zoom, each cursor and so on. Charts draw from it, and write to it.
"use strict";

const LARGEST_VALUE = 1e14; // on an axis. Dates, in milliseconds, are the largest

/** Settings by name, as text. `String(view)` is the query that makes the same view again. */
class View {
  #settings;
  #listeners = [];

  constructor(query = "") {
    this.#settings = new URLSearchParams(query);
  }

  get(name) {
    return this.#settings.get(name) || null;
  }

  list(name) {
    return this.#settings.getAll(name);
  }

  /** "10_20" as [10, 20], and null for anything that is no range. */
  range(name) {
    const range = String(this.get(name)).split("_").map(Number);
    const isRange = range.length === 2 && range.every((end) => Math.abs(end) < LARGEST_VALUE) && range[0] < range[1];
    return isRange ? range : null;
  }

  /** Each setting is a text, a list of them, or null to remove it. `chart` names the chart in which it was chosen. */
  set(settings, chart) {
    for (const [name, value] of Object.entries(settings)) {
      this.#settings.delete(name);
      for (const text of [value].flat().filter(Boolean)) this.#settings.append(name, text);
    }
    const changed = (...names) => names.some((name) => name in settings);
    for (const listener of this.#listeners) listener(changed, chart);
  }

  clear() {
    this.set(Object.fromEntries([...this.#settings.keys()].map((name) => [name, null])));
  }

  /** `listener(changed, chart)` follows each `set`. `changed(...names)` says whether it set any of those. */
  listen(listener) {
    this.#listeners.push(listener);
  }

  toString() {
    return String(this.#settings);
  }
}
