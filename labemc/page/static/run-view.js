// The run as it goes: readings, plot, controls and keys, and how it ended.

import { api } from "./api.js";
import { el, fill, toast } from "./dom.js";
import { t } from "./language.js";
import { follow, state } from "./live.js";
import { plotView } from "./run-plot.js";
import { promptView } from "./run-prompt.js";
import { speedChooser } from "./run-start.js";

const READINGS = {
  frequency: ["Frequency", "频率"], field_v_per_m: ["Field", "场强"], emf_v: ["EMF", "电动势"],
  highest_v_per_m: ["Highest field", "最大场强"], level: ["Level", "电平"], margin_db: ["Margin", "裕量"],
  reading_dbuv: ["Reading", "读数"], forward_dbm: ["Forward", "前向功率"], reverse_dbm: ["Reverse", "反向功率"],
  drive_dbm: ["Drive", "激励电平"], angle_deg: ["Turntable", "转台角度"], height_m: ["Antenna height", "天线高度"],
};
const VERDICTS = {
  pass: ["PASS", "合格"], fail: ["FAIL", "不合格"], inconclusive: ["INCONCLUSIVE", "无法判定"],
  stopped: ["STOPPED", "已中止"], refused: ["NOT STARTED", "未能开始"],
};
const MOST_TILES = 5;
// The log names the command line's keys.
const SAME_KEYS = { " ": "e", "+": "arrowup", "-": "arrowdown", ">": "arrowright", "<": "arrowleft" };

const post = (route, json) => api(`/api/run/${route}`, { json });
const tile = (label, value, name) => el("div", { class: "tile", "data-reading": name }, el("span", {}, label), el("strong", {}, value));
// The focus is let go, so that a later Enter or space does not press it again.
const keyed = (key, shown, label, act, more) =>
  el("button", { "data-key": key, onclick: (event) => { event.currentTarget.blur(); act(); }, ...more }, label, el("kbd", {}, shown));

// An element that is filled anew when its parts change, and hidden while it has nothing to show.
function part(properties, parts, draw) {
  const element = el("div", properties);
  follow(parts, () => {
    const content = state.run && draw(state);
    element.hidden = !content;
    fill(element, content || null);
  });
  return element;
}

function heading({ run, test }) {
  const own = run.tests?.[(test || 1) - 1];
  const count = run.tests?.length > 1 ? `${test || 1}/${run.tests.length} ` : "";
  return [
    el("div", {}, el("h1", {}, run.title || own?.name || "…"),
      el("div", { class: "muted" }, run.eut && [el("span", { id: "eut" }, run.eut), (run.title || count) && [" · ", count, own.name]])),
    run.simulated && el("span", { class: "verdict simulated" }, t("SIMULATED", "仿真")),
    run.paced && run.phase !== "ended" && speedChooser(run.speed, (speed) => post("speed", { speed }))];
}

function progress({ run, progress: now, prompt }) {
  const label = {
    starting: t("Connecting to the instruments…", "正在连接仪器…"),
    stopping: t("Stopping…", "正在停止…"),
  }[run.phase] ?? (prompt ? t("Waiting for you", "等待操作") : now?.label);
  const left = now && run.phase !== "ended" ? t(` · ${now.left} left`, ` · 剩余 ${now.left}`) : "";
  return [
    el("div", { class: "row" }, el("span", { class: "grow" }, label), el("strong", {}, `${Math.floor(100 * (now?.share ?? 0))} %${left}`)),
    el("progress", { max: 1, value: now?.share ?? 0 })];
}

function readings({ now, readout, run, prompt }) {
  const names = Object.keys(READINGS).filter((name) => now?.[name]).slice(0, MOST_TILES);
  if (readout || prompt || run.phase === "ended") return null;
  return names.length ? names.map((name) => tile(t(...READINGS[name]), now[name], name)) : tile(t(...READINGS.frequency), "–");
}

// Its buttons stay in place while its values change, or a click could fall between two of them.
function readoutView() {
  const values = part({}, ["readout"], ({ readout }) => readout && [
    el("h3", {}, readout.title), el("div", { class: "tiles" }, readout.values.map(([label, text]) => tile(label, text)))]);
  const element = el("div", { id: "readout", class: "card" }, values);
  follow(["readout"], ({ readout }) => (element.hidden = !readout));
  return element;
}

function controlsView() {
  const element = el("div", { id: "controls", class: "row" });
  let shown;
  follow(["run", "test", "prompt", "readout", "connected"], ({ run, test, prompt, readout, connected }) => {
    const mode = readout ? (readout.nudges ? "manual" : "hunt") : run?.tests?.[(test || 1) - 1].events ? "scan" : "plain";
    const disabled = !connected || run?.phase !== "running" || Boolean(prompt);
    element.hidden = run?.phase === "ended" || Boolean(prompt);
    const wanted = [mode, disabled, t("en", "zh")].join();
    if (wanted === shown) return;
    shown = wanted;
    const press = (key, letter, label, said, more) => keyed(letter.toLowerCase(), letter, label,
      () => post("key", { key }).then(() => said && toast(said)), { id: `key-${key}`, disabled, ...more });
    const nudge = (key, arrow, label, step) => keyed(key, arrow, label, () => post("nudge", step), { disabled });
    fill(element,
      mode !== "plain" && press("event", "E", mode === "hunt" ? t("End the search", "结束查找") : t("Mark an event", "标记事件"),
        mode === "manual" && t("Event marked.", "已标记事件。"), { class: "primary" }),
      press("pause", "P", t("Pause", "暂停"), mode === "plain" && t("Pausing after this step.", "本步骤完成后暂停。")),
      mode === "scan" && press("back", "B", t("Step back", "后退一步")),
      mode === "hunt" && press("back", "B", t("Clear the lowest", "清除最低值")),
      mode === "manual" && [
        nudge("arrowleft", "←", t("Frequency −1 %", "频率 −1 %"), { frequency_percent: -1 }),
        nudge("arrowright", "→", t("Frequency +1 %", "频率 +1 %"), { frequency_percent: 1 }),
        nudge("arrowdown", "↓", t("Level −1 dB", "电平 −1 dB"), { level_db: -1 }),
        nudge("arrowup", "↑", t("Level +1 dB", "电平 +1 dB"), { level_db: 1 }),
        press("stop", "Q", t("End", "结束"))]);
  });
  return element;
}

function instruments({ run, rf, connected }) {
  const condition = ({ name, output }) => {
    if (!connected || (output && rf.state === "unknown")) return ["unknown", t("unknown", "未知")];
    if (rf.on.includes(name)) return ["on", t("RF on", "射频开启")];
    if (run.phase === "starting") return ["", t("connecting", "连接中")];
    if (run.phase === "ended") return ["", t("released", "已断开")];
    return ["good", output ? t("RF off", "射频关闭") : t("connected", "已连接")];
  };
  return run.instruments && [el("h3", {}, t("Instruments", "仪器")), run.instruments.map((own) => {
    const [kind, text] = condition(own);
    return el("div", { class: "line", title: own.driver },
      el("span", {}, el("strong", {}, own.name), " ", own.role !== own.name && el("small", {}, own.role)), el("span", { class: `state ${kind}` }, text));
  })];
}

const channels = ({ channels: list }) => list?.length > 0 && [
  el("h3", {}, t("EUT channels", "受试设备监测通道")),
  list.map((own) => el("div", { class: "line" },
    el("span", {}, el("strong", {}, own.name), el("br"), el("small", {}, own.window)),
    el("span", { class: `state value ${own.normal ? "good" : "bad"}` },
      own.normal ? own.value || t("normal", "正常") : `${own.value} ${t("not normal", "异常")}`)))];

const log = ({ log: lines }) => lines && [
  el("h3", {}, t("Log", "日志")),
  el("div", { class: "scroll" }, [...lines].reverse().map(({ time, kind, text }) => el("p", { class: kind }, el("small", {}, time), " ", text)))];

function ending({ ending: end, run }, shell, dismiss) {
  return end && [
    el("div", { class: "row" },
      el("span", { class: `verdict ${end.verdict}` }, t(...VERDICTS[end.verdict])),
      el("span", { class: "muted grow" }, end.saved ? run.file : ""),
      end.saved && end.verdict === "stopped" && el("button", { id: "resume", class: "primary",
        onclick: () => post("resume", { file: run.file, speed: run.speed }) }, t("Resume", "继续试验")),
      end.saved && el("button", { onclick: () => shell.show("results", { file: run.file }) }, t("Open the result", "查看结果")),
      el("button", { id: "new-run", onclick: dismiss }, t("New run", "新建试验"))),
    el("div", { class: "scroll" },
      end.reasons.map((text) => el("p", {}, text)),
      end.not_shown.map((text) => el("p", {}, t("Not shown: ", "未能证明："), text)),
      end.unconfirmed.map((text) => el("p", { class: "muted" }, t("Unconfirmed: ", "未经核实："), text)))];
}

function listenForKeys(element) {
  document.addEventListener("keydown", (event) => {
    const typing = event.target.matches("textarea, input:not([type=checkbox])");
    if (element.hidden || typing || event.ctrlKey || event.metaKey || event.altKey) return;
    // By its place if need be, since a Chinese input method hides the letter.
    const name = (event.key === "Process" ? event.code.replace("Key", "") : event.key).toLowerCase();
    if (!element.offsetParent) {
      // An event must not be lost because another tab is shown.
      if (name === "e" && !event.repeat && !event.target.matches("select")) element.querySelector("#key-event")?.click();
      return;
    }
    if ((name === "enter" || name === " ") && event.target.matches("#run button, #stop, #language")) return;
    const key = SAME_KEYS[name] ?? name;
    const button = [...element.querySelectorAll("[data-key]")].find((own) => own.dataset.key === key && own.offsetParent);
    if (!button) return;
    event.preventDefault();
    // A key that is held down must not run the level up.
    if (!event.repeat) button.click();
  });
}

export function liveView(shell, dismiss) {
  const element = el("div", { class: "live" },
    el("div", { class: "stack wide" },
      part({ class: "row heading" }, ["run", "test"], heading),
      promptView(),
      part({ id: "ending", class: "card" }, ["ending", "run"], (now) => ending(now, shell, dismiss)),
      readoutView(),
      part({ id: "readings", class: "tiles card" }, ["now", "readout", "run", "prompt"], readings),
      controlsView(),
      plotView()),
    el("div", { class: "stack side" },
      part({ id: "progress", class: "card" }, ["progress", "run", "prompt"], progress),
      part({ id: "channels", class: "card" }, ["channels"], channels),
      part({ id: "instruments", class: "card" }, ["run", "rf", "connected"], instruments),
      part({ id: "log", class: "card" }, ["log"], log)));
  follow(["connected"], ({ connected }) => element.classList.toggle("stale", !connected));
  listenForKeys(element);
  return element;
}
