// Asks the agent, and keeps a page current by fetching it again.
"use strict";

const REFRESH_MS = 2000;
const PATIENCE_MS = 15000;
const UNANSWERED = "the agent does not answer";
const SIGNED_OUT = "the password has changed: reload this page to sign in again";
const byId = (id) => document.getElementById(id);
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const asSentence = (words) => `${words[0].toUpperCase()}${words.slice(1).replace(/\.$/, "")}.`;
const asPage = (text) => new DOMParser().parseFromString(text, "text/html");
// Each part as it was served. One that has not changed is left alone, and so keeps a reader's selection.
const served = new Map([...document.querySelectorAll("[data-live]")].map((part) => [part.id, part.innerHTML]));
let isSignedOut = false;

/** Why a request came to nothing, in words for the reader. `status` is 0 if there was no answer. */
class Failure extends Error {
  constructor(message, status = 0) {
    super(message);
    this.status = status;
  }

  get mayPass() {
    return !this.status || this.status === 429 || this.status >= 500;
  }
}

/** Every request goes through here. It gives the answer's text, or throws a `Failure`. */
async function ask(address, { body, signal, patienceMs = PATIENCE_MS } = {}) {
  // Each further try with the old password would count as a guess.
  if (isSignedOut) throw new Failure(SIGNED_OUT, 401);
  const request = new AbortController();
  const giveUp = () => request.abort();
  const timer = setTimeout(giveUp, patienceMs);
  signal?.addEventListener("abort", giveUp);
  let response, text;
  try {
    const headers = { "X-Requested-With": "fetch" };
    response = await fetch(new URL(address, location.origin), { method: body ? "POST" : "GET", body, headers, signal: request.signal });
    text = await response.text();
  } catch {
    throw new Failure(UNANSWERED);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", giveUp);
  }
  if (response.ok) return text;
  isSignedOut ||= response.status === 401;
  if ([502, 504].includes(response.status)) throw new Failure(UNANSWERED); // from a proxy
  throw new Failure(isSignedOut ? SIGNED_OUT : reasonIn(response, text), response.status);
}

function reasonIn(response, text) {
  const type = response.headers.get("Content-Type") ?? "";
  if (type.includes("json")) return JSON.parse(text).error;
  const words = type.includes("html") ? asPage(text).querySelector("h1")?.textContent : text;
  return words || `the answer is an error, ${response.status}`;
}

/** `ask` until it is answered, is refused or is aborted. `onfailure` hears of each try that will be repeated. */
async function keepAsking(address, signal, onfailure) {
  // A slow computer gets longer at each try, or it might never finish.
  for (let tries = 1; !signal.aborted; tries++) {
    try {
      return await ask(address, { signal, patienceMs: Math.min(tries, 4) * PATIENCE_MS });
    } catch (failure) {
      if (!failure.mayPass || signal.aborted) throw failure;
      onfailure(failure);
    }
    await pause(REFRESH_MS);
  }
  throw new Failure(UNANSWERED);
}

/** The page's own banner is for a server that does not answer. A refusal has its twin. */
function showFailure(failure) {
  const isRefused = Boolean(failure?.status);
  byId("lost").hidden = !failure || isRefused;
  if (!isRefused) return byId("refused")?.remove();
  if (!byId("refused")) byId("lost").after(Object.assign(byId("lost").cloneNode(), { id: "refused", hidden: false }));
  byId("refused").textContent = `${asSentence(failure.message)} What you see here is old. `;
  const signIn = Object.assign(document.createElement("button"), { textContent: "Sign in", onclick: () => location.reload() });
  if (isSignedOut) byId("refused").append(signIn);
}

/** Each part marked data-live is replaced. One marked data-live="own" sees to it itself. Both get a "fresh" event. */
async function refresh() {
  const query = location.search;
  let page;
  try {
    page = asPage(await ask(location.pathname + query));
  } catch (failure) {
    return showFailure(failure);
  }
  showFailure(null);
  if (location.search !== query) return;
  const focused = document.activeElement;
  for (const fresh of page.querySelectorAll("[data-live]")) {
    const part = byId(fresh.id);
    if (!part || served.get(fresh.id) === fresh.innerHTML || part.matches("select:focus")) continue;
    served.set(fresh.id, fresh.innerHTML);
    if (fresh.dataset.live !== "own") part.replaceChildren(...fresh.childNodes);
    part.dispatchEvent(new CustomEvent("fresh", { detail: fresh }));
  }
  if (!focused.isConnected) byId(focused.id)?.focus({ preventScroll: true });
  dispatchEvent(new Event("refreshed"));
}

if (byId("order")) {
  byId("print").onclick = () => print();
  // The newer clipboard interface is not there on a plant's plain HTTP.
  byId("copy").onclick = () => {
    getSelection().selectAllChildren(byId("order"));
    byId("answer").textContent = document.execCommand("copy") ? "Copied." : "Press Ctrl-C to copy it.";
  };
}

(async () => {
  while (!isSignedOut) {
    await pause(REFRESH_MS);
    if (!document.hidden || isSignedOut) await refresh();
  }
})();
