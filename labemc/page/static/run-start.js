// Picks a bench and a plan, shows the checks, and starts a run or manual mode.

import { api } from "./api.js";
import { el, fill } from "./dom.js";
import { onLanguage, t } from "./language.js";

const field = (label, control) => el("label", { class: "field" }, el("span", {}, label), control);

export function speedChooser(value, onchange) {
  const speeds = [[1, t("Real time", "实时")], [10, "10 ×"], [100, "100 ×"], [0, t("Fastest", "最快")]];
  return el("select", { class: "speed", value: String(value), "aria-label": t("Speed", "速度"),
    onchange: (event) => onchange(Number(event.target.value)) },
  speeds.map(([speed, name]) => el("option", { value: String(speed) }, name)));
}

export function startView(shell) {
  const memory = `labemc-choice-${shell.about.folder}`;
  const choice = { ...JSON.parse(localStorage.getItem(memory) ?? "{}") };
  const manual = { eut: "", path: "", frequency: "100 MHz", kind: "field", field: "3 V/m", power: "1 W" };
  const form = el("div", { class: "stack" });
  const report = el("div", { class: "card", id: "checks" });
  const element = el("div", { class: "start" }, form, report);
  let offers = { plans: [], benches: [] };
  let speed = 10, ready = false, manualOpen = false, turn = 0;

  async function refresh() {
    offers = await api("/api/run/offers");
    for (const [key, list] of [["plan", offers.plans], ["bench", offers.benches]]) {
      const files = list.map((entry) => entry.file);
      const usual = files.find((file) => /(^|\/)(plan|bench|radiated-immunity)\.toml$/.test(file));
      if (!files.includes(choice[key])) choice[key] = usual ?? files[0];
    }
    await check();
  }

  async function check() {
    const own = ++turn;
    localStorage.setItem(memory, JSON.stringify(choice));
    ready = false;
    drawForm();
    if (!choice.plan || !choice.bench) {
      return fill(report, el("p", { class: "message" }, t(
        "A run needs a bench file and a plan in this folder. \"labemc init\" writes examples of both.",
        "试验需要本文件夹中有试验台文件和试验计划。“labemc init” 可生成两者的示例。")));
    }
    fill(report, el("p", { class: "muted" }, t("Checking…", "正在检查…")));
    const found = await api("/api/run/check", { json: { plan: choice.plan, bench: choice.bench } }).catch((error) => error);
    if (own !== turn) return;
    ready = !(found instanceof Error);
    fill(report, ready ? checks(found) : [
      el("h2", {}, t("This plan cannot run yet", "该试验计划尚不能运行")),
      el("p", { class: "message error" }, found.message)]);
    for (const button of form.querySelectorAll("#start, #simulate")) button.disabled = !ready;
  }

  async function send(button, path, json) {
    const problem = button.closest(".card").querySelector(".message");
    button.disabled = problem.hidden = true;
    try {
      await api(path, { json });
    } catch (error) {
      problem.textContent = error.message;
      problem.hidden = false;
    }
    button.disabled = false;
  }

  const buttons = (prefix, enabled, start) => [
    el("div", { class: "row" },
      !shell.about.demo && el("button", { id: `${prefix}start`, class: "primary large", disabled: !enabled,
        onclick: ({ target }) => start(target, false) }, t("Start", "开始试验")),
      el("button", { id: `${prefix}simulate`, class: shell.about.demo ? "primary large" : "large", disabled: !enabled,
        onclick: ({ target }) => start(target, true) }, t("Simulate", "仿真运行")),
      !prefix && speedChooser(speed, (value) => (speed = value))),
    el("p", { class: "message error", hidden: true })];

  function drawForm() {
    const chooser = (key, list) => el("select", { id: `pick-${key}`, value: choice[key] ?? "",
      onchange: ({ target }) => {
        choice[key] = target.value;
        check().then(() => document.activeElement === document.body && form.querySelector(`#pick-${key}`).focus());
      } }, list.map(({ file, title }) => el("option", { value: file }, title ? `${title} (${file})` : file)));
    fill(form,
      el("div", { class: "card stack" },
        el("h2", {}, t("Start a test", "新建试验")),
        field(t("Bench", "试验台"), chooser("bench", offers.benches)),
        field(t("Plan", "试验计划"), chooser("plan", offers.plans)),
        buttons("", ready, (button, simulated) =>
          send(button, "/api/run/start", { plan: choice.plan, bench: choice.bench, simulated, speed })),
        shell.about.demo && el("p", { class: "muted" }, t("This is the demo: every instrument is simulated.", "演示模式：所有仪器均为仿真。"))),
      manualForm());
  }

  function manualForm() {
    const sources = offers.benches.find((bench) => bench.file === choice.bench)?.sources ?? [];
    if (!sources.includes(manual.path)) manual.path = "";
    const input = (key) => el("input", { id: `manual-${key}`, value: manual[key], oninput: ({ target }) => (manual[key] = target.value) });
    const select = (key, options) => el("select", { id: `manual-${key}`, value: manual[key], onchange: ({ target }) => {
      manual[key] = target.value;
      drawForm();
    } }, options.map(([value, name]) => el("option", { value }, name)));
    const kinds = { field: t("Field strength", "场强"), power: t("Forward power", "前向功率") };
    return el("details", { class: "card", id: "manual", open: manualOpen, ontoggle: ({ target }) => (manualOpen = target.open) },
      el("summary", {}, t("Manual mode", "手动模式")),
      el("div", { class: "stack" },
        el("p", { class: "muted" }, t(
          "Holds one frequency. You nudge frequency and level, within the bench's limits.",
          "保持单一频率，可在试验台的安全限值内微调频率和电平。")),
        el("div", { class: "pair" },
          field(t("EUT", "受试设备"), input("eut")),
          field(t("Path", "通路"), select("path", [["", t("By frequency", "按频率选择")], ...sources.map((name) => [name, name])])),
          field(t("Frequency", "频率"), input("frequency")),
          field(t("Level on", "电平控制依据"), select("kind", Object.entries(kinds))),
          field(kinds[manual.kind], input(manual.kind))),
        buttons("manual-", sources.length > 0, (button, simulated) => {
          const { eut, path, frequency, kind } = manual;
          return send(button, "/api/run/manual", { bench: choice.bench, simulated, eut, path, frequency, [kind]: manual[kind] });
        })));
  }

  onLanguage(() => element.hidden || check());
  return { element, refresh, pick: ({ plan, bench }) => Object.assign(choice, plan && { plan }, bench && { bench }) };
}

function checks(found) {
  const headers = [t("Instrument", "仪器"), t("Kind", "类别"), t("Driver", "驱动"), t("Calibration due", "校准有效期至")];
  return el("div", { class: "stack" },
    el("div", {}, el("h1", {}, found.title || found.eut), el("div", { class: "muted" }, t("EUT: ", "受试设备："), found.eut)),
    el("p", { class: "message ready" }, t(
      `The plan can run. It takes about ${found.duration}, prompts apart.`,
      `检查通过。预计用时约 ${found.duration}（不含人工操作）。`)),
    found.warnings.map((text) => el("p", { class: "message warning" }, text)),
    found.tests.map((test, index) => el("div", {},
      el("h2", {}, `${index + 1}. `, test.name, el("span", { class: "muted aside" }, test.duration)),
      el("ul", {}, test.outline.map((line) => el("li", {}, line))))),
    el("table", {},
      el("tr", {}, headers.map((name) => el("th", {}, name))),
      found.instruments.map((own) => el("tr", {},
        el("td", {}, own.name), el("td", {}, own.role),
        el("td", {}, own.driver, own.unconfirmed.length > 0 && el("details", { class: "muted" },
          el("summary", {}, t("unconfirmed details", "未经核实的细节")), own.unconfirmed.join("; "))),
        el("td", {}, own.due || t("not stated", "未注明"))))));
}
