// The shell: tabs, language, the stop button and the RF indicator.
//
// A tab is a module with `export function mount(element, shell)`, called once, when the tab is
// first shown. A stylesheet of the same name is loaded with it. `shell` offers:
//
//   api(path, {json, body, query, method})  the JSON answer; throws an Error with the server's text.
//                                  POST if there is `json` or a raw `body` (a File), else GET.
//   download(path, name, options)  the same request, saved as a file
//   el(tag, properties, ...children), fill(element, ...children)   text stays text; `onclick` etc.
//                                  The security policy refuses `style` attributes: use classes.
//   t(english, chinese), language  the text in, and the code of, the present language
//   onLanguage(listener)           after the language has been switched
//   onShow(name, listener)         each time that tab is shown again, with the `detail` of `show`
//   show(name, detail)             goes to "run", "plans" or "results". A run that has ended calls
//                                  show("results", {file}); listeners hear of it after `mount` too.
//   toast(text, kind)              "info" or "error"
//   chart(element, traces, layout) Plotly.react in the page's look; loadChart() gives Plotly itself
//   plain(text)                    makes a user's text safe in a chart's names and titles
//   colours, limitColour           for traces and for limit lines
//   startRun({plan, bench})        goes to Run with these picked and checked; the operator starts
//   resume(file)                   goes on with a stopped run; throws as `api` does
//   about                          {folder, demo}
//
// Files are named relative to the served folder, with "/".

import { api, download } from "./api.js";
import { chart, COLOURS, LIMIT_COLOUR, loadChart, plain } from "./chart.js";
import { el, fill, toast } from "./dom.js";
import { language, onLanguage, switchLanguage, t } from "./language.js";
import { showStatus } from "./status.js";

const TABS = { run: ["Run", "试验"], plans: ["Plans", "试验计划"], results: ["Results", "试验结果"] };
const byId = (id) => document.getElementById(id);
const mounted = {};
const showListeners = { run: [], plans: [], results: [] };

const shell = {
  api, download, el, fill, t, onLanguage, toast, chart, loadChart, plain, show,
  colours: COLOURS,
  limitColour: LIMIT_COLOUR,
  get language() { return language; },
  onShow: (name, listener) => showListeners[name].push(listener),
  startRun: (choice) => show("run", choice),
  async resume(file) {
    await api("/api/run/resume", { json: { file } });
    await show("run");
  },
};

async function mount(name) {
  if (shell.about.files.includes(`${name}.css`)) {
    await new Promise((done) =>
      document.head.append(el("link", { rel: "stylesheet", href: `/static/${name}.css`, onload: done, onerror: done })));
  }
  if (shell.about.files.includes(`${name}.js`)) await (await import(`./${name}.js`)).mount(byId(name), shell);
}

async function show(name, detail) {
  for (const other of Object.keys(TABS)) {
    byId(other).hidden = other !== name;
    byId(`tab-${other}`).setAttribute("aria-selected", other === name);
  }
  // This also takes the token out of the address bar.
  history.replaceState(null, "", `/#${name}`);
  const first = !mounted[name];
  await (mounted[name] ??= mount(name));
  if (!first || detail) for (const listener of showListeners[name]) listener(detail);
}

function label() {
  document.documentElement.lang = t("en", "zh-CN");
  for (const [name, words] of Object.entries(TABS)) byId(`tab-${name}`).textContent = t(...words);
  byId("language").textContent = t("中文", "English");
  byId("stop").textContent = t("STOP", "停止");
}

byId("stop").addEventListener("click", () =>
  api("/api/run/stop", { json: {} }).catch((error) => toast(error.message, "error")));
byId("language").addEventListener("click", switchLanguage);
window.addEventListener("unhandledrejection", (event) => toast(event.reason?.message ?? String(event.reason), "error"));
onLanguage(label);
label();
showStatus(show);

shell.about = await api("/api/about");
byId("folder").textContent = shell.about.folder;
for (const name of Object.keys(TABS)) byId(`tab-${name}`).addEventListener("click", () => show(name));
// Whichever tab is shown, since it listens for the key that marks an event.
await (mounted.run ??= mount("run"));
const wanted = location.hash.slice(1);
await show(Object.hasOwn(TABS, wanted) ? wanted : "run");
