// The operators' dialogs. A command says what was shown, and the agent refuses it if that has changed meanwhile.
"use strict";

const ABOUT_ALERTS = ["ack", "shelve", "unshelve", "verdict"];

/** Notes that the agent does not have yet. They outlast a reload, unless the browser forbids storage. */
const drafts = (() => {
  try {
    return sessionStorage;
  } catch {
    return {};
  }
})();

/** The bearing and the alerts that a button stands beside, as commands.html writes them. */
const shownAt = (element) => JSON.parse(element.closest("[data-shown]").dataset.shown);

class CommandDialog {
  constructor(dialog) {
    this.dialog = dialog;
    this.command = dialog.id;
    this.form = dialog.querySelector("form");
    this.part = (name) => dialog.querySelector(`[data-part="${name}"]`);
    this.form.elements.note.oninput = ({ target }) => (drafts[this.#draft] = target.value);
    this.part("cancel").onclick = () => dialog.close();
    this.form.onsubmit = (event) => {
      event.preventDefault();
      this.#confirm();
    };
  }

  open(button) {
    this.buttonId = button.id;
    this.shown = shownAt(button);
    this.form.reset();
    this.form.elements.note.value = drafts[this.#draft] ?? "";
    this.part("bearing").textContent = this.shown.bearing;
    this.part("trouble").textContent = "";
    this.#listAlerts(this.#likelyAlerts);
    this.dialog.showModal();
  }

  /** Its name among the drafts. */
  get #draft() {
    return `note ${this.command} ${this.shown.bearing}`;
  }

  /** Those to choose from. */
  get #alerts() {
    const { alerts } = this.shown;
    if (this.command === "unshelve") return alerts.filter((alert) => alert.shelved);
    if (this.command === "verdict") return alerts.filter((alert) => alert.judged);
    return ABOUT_ALERTS.includes(this.command) ? alerts : [];
  }

  /** Those that are ticked at first. To silence one of several must be a choice. */
  get #likelyAlerts() {
    const alerts = this.#alerts;
    if (alerts.length === 1 || this.command === "unshelve") return alerts;
    return this.command === "ack" ? alerts.filter((alert) => !alert.acknowledged) : [];
  }

  #listAlerts(ticked) {
    const rows = this.#alerts.map((alert) => {
      const type = this.command === "verdict" ? "radio" : "checkbox";
      const box = { type, name: "alert", value: alert.kind, checked: ticked.includes(alert) };
      const row = document.createElement("label");
      row.append(Object.assign(document.createElement("input"), box), alert.words);
      return row;
    });
    this.part("alerts").replaceChildren(...rows);
    this.part("alerts").hidden = !rows.length;
  }

  /** What each command must find to be so: one for each alert that is ticked. */
  #conditions(ticked) {
    if (this.#alerts.length) return this.#alerts.filter(({ kind }) => ticked.includes(kind)).map(({ kind, raised }) => ({ kind, raised }));
    const damage = this.shown.alerts.find((alert) => alert.kind === "bearing");
    if (this.command === "rebaseline") return [{ kind: "bearing", severity: damage?.severity ?? "info" }];
    return [["ack", "shelve", "verdict"].includes(this.command) ? { severity: "info" } : {}];
  }

  async #confirm() {
    const fields = new FormData(this.form);
    const conditions = this.#conditions(fields.getAll("alert"));
    this.part("trouble").textContent = conditions.length ? "" : "Choose an alert.";
    if (!conditions.length) return;
    fields.delete("alert");
    const { bearing, life } = this.shown;
    const command = { ...Object.fromEntries(fields), command: this.command, bearing, life };
    if (command.for_s) command.for_s = Number(command.for_s);
    const answers = [];
    this.part("confirm").disabled = true;
    try {
      for (const condition of conditions) answers.push(await this.#send({ ...command, ...condition }));
      this.dialog.close();
      dispatchEvent(new CustomEvent("commanded", { detail: this.command }));
      refresh();
    } catch (failure) {
      await this.#explain(failure);
    } finally {
      this.part("confirm").disabled = false;
      showAnswer(answers.join(". "));
    }
  }

  /** The note goes with the first command that is carried out. */
  async #send(command) {
    const { note } = this.form.elements;
    const reply = await ask("/api/commands", { body: JSON.stringify({ ...command, note: note.value }) });
    note.value = "";
    delete drafts[this.#draft];
    return JSON.parse(reply).answer;
  }

  /** The dialog stays, with what was typed. After a refusal it lists the alerts as they are now, none ticked. */
  async #explain(failure) {
    const doubt = failure.status ? "" : " It may not have been done: confirm again when the agent is back.";
    const words = failure.status === 400 ? `${failure.message}.` : asSentence(failure.message);
    this.part("trouble").textContent = words + doubt;
    if (!this.dialog.open) this.dialog.showModal();
    if (failure.status !== 400) return;
    await refresh();
    this.shown.alerts = byId(this.buttonId) ? shownAt(byId(this.buttonId)).alerts : [];
    this.#listAlerts([]);
  }
}

/** Every alert on the page, by what tells it from a later one. */
function raisings() {
  const places = [...document.querySelectorAll("[data-shown]")].map(shownAt);
  return places.flatMap(({ life, alerts }) => alerts.map(({ kind, raised }) => `${life} ${kind} ${raised}`));
}

let answeredAmong = [];

function showAnswer(words) {
  byId("answer").textContent = words;
  answeredAmong = raisings();
}

// "Acknowledged" must not stand over an alert that has come since.
addEventListener("refreshed", () => {
  if (raisings().some((raising) => !answeredAmong.includes(raising))) showAnswer("");
});

const dialogs = new Map([...document.querySelectorAll("dialog")].map((dialog) => [dialog.id, new CommandDialog(dialog)]));
addEventListener("click", ({ target }) => dialogs.get(target.dataset.opens)?.open(target));
