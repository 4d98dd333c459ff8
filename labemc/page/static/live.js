// The page's copy of the server's board. `connected` is false whenever it may be out of date.

import { api } from "./api.js";
import { language, onLanguage } from "./language.js";

const SILENT_MS = 3000;
const RETRY_MS = 1000;
const listeners = [];
export const state = { connected: false, tried: false, replaced: false };
let source, timer;

// Calls the listener now, and whenever one of these parts changes.
export function follow(parts, listener) {
  listeners.push([parts, listener]);
  listener(state);
}

function change(parts) {
  Object.assign(state, parts);
  for (const [wanted, listener] of listeners) {
    if (wanted.some((name) => name in parts)) listener(state);
  }
}

function lose(replaced = false) {
  source.close();
  clearTimeout(timer);
  if (!replaced) timer = setTimeout(connect, RETRY_MS);
  change({ connected: false, tried: true, replaced });
}

export function connect() {
  const previous = source;
  const own = (source = new EventSource(`/api/run/events?lang=${language}`));
  const expect = () => {
    clearTimeout(timer);
    timer = setTimeout(() => change({ connected: false, tried: true }), SILENT_MS);
  };
  if (previous) previous.onmessage = previous.onerror = null;
  own.onerror = () => {
    previous?.close();
    lose();
  };
  own.onmessage = ({ data }) => {
    // Only now, so that a change of language does not count as leaving.
    previous?.close();
    const parts = JSON.parse(data);
    if (parts.replaced) return lose(true);
    if (parts.beat) api("/api/run/here", { json: { page: parts.beat } }).catch(() => {});
    expect();
    change(state.connected ? parts : { ...parts, connected: true, tried: true, replaced: false });
  };
  expect();
}

onLanguage(connect);
// A page that the browser keeps for its Back button must not count as watching.
window.addEventListener("pagehide", () => {
  source?.close();
  change({ connected: false });
});
window.addEventListener("pageshow", (event) => event.persisted && connect());
