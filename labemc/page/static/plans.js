// The Plans tab: the folder's plans, the form of the open one, and its checks.

import { fields, isTable, small, strangers } from "./plans_fields.js";
import { labelOf } from "./plans_labels.js";

const CHECK_AFTER_MS = 350;
// Shown at once and in this order, then a test's keys that are required or set.
// The others are under "More settings".
const USUAL = new Set(["title", "engineer", "eut", "standard", "limit", "method", "level", "field", "voltage",
  "required_grade", "range", "polarisations", "distance", "points", "frequencies", "monitors"]);
const LIMIT_KINDS = {
  "conducted-emission": ["conducted"], "radiated-emission": ["radiated"], "microwave-emission": ["power", "radiated"],
  "in-situ-emission": ["in-situ"], "exposure-survey": ["exposure"],
};
const SOURCES = {
  limit: "limit", standard: "standard", uncertainty: "uncertainty", "distances name": "distances",
  path: "path", paths: "path", source_path: "path", ports: "path", instrument: "instrument", probe: "instrument",
  file: "file", earlier: "file", calibration: "file", logo: "file",
};

export async function mount(element, shell) {
  const { api, el, fill, t } = shell;
  const store = `labemc-plan-${shell.about.folder}`;
  const side = el("aside", { class: "card plan-list" });
  const editor = el("div", { class: "plan-editor" });
  const actions = el("div", { class: "plan-actions" });
  const findings = el("div", { class: "plan-findings" });
  const panel = el("aside", { class: "card plan-checks" }, actions, findings);
  const unfolded = new WeakSet();
  let form, listing, benchChoices = {}, checked, refusal, timer, turn = 0;
  // {file, data, text, savedAs, version, dirty}. It outlasts a reload.
  let draft = JSON.parse(localStorage.getItem(store) ?? "null");
  let bench = localStorage.getItem(`${store}-bench`) ?? "";

  const fileName = () => draft.file.trim().replace(/(\.toml)?$/i, (ending) => ending || ".toml");
  const remember = () => localStorage.setItem(store, JSON.stringify(draft));
  const request = () => ({
    file: fileName(), data: draft.data, text: draft.text, bench, version: fileName() === draft.savedAs ? draft.version : "",
  });
  const mayLeave = () => !draft?.dirty || confirm(t("Discard the changes that are not saved?", "放弃尚未保存的修改？"));

  function changed() {
    Object.assign(draft, { dirty: true });
    remember();
    recheck(CHECK_AFTER_MS);
  }

  // Until the answer comes, the last one must not pass for it.
  function recheck(afterMs = 0) {
    const mine = ++turn;
    clearTimeout(timer);
    panel.dataset.state = "checking";
    showState();
    timer = setTimeout(async () => {
      const answer = await api("/api/plans/check", { json: request() })
        .catch((error) => ({ problems: [{ place: "", text: error.message }] }));
      if (mine !== turn) return;
      checked = answer;
      panel.dataset.state = answer.problems.length ? "errors" : answer.summary ? "ready" : "unchecked";
      drawFindings();
      showState();
    }, afterMs);
  }

  async function loadListing() {
    listing = await api("/api/plans");
    if (!listing.benches.includes(bench)) bench = listing.benches[0] ?? "";
  }

  async function loadChoices() {
    benchChoices = await api("/api/plans/choices", { query: { bench, file: draft ? fileName() : "" } });
  }

  async function begin(opened) {
    draft = opened;
    checked = refusal = undefined;
    remember();
    draw();
    await loadChoices();
  }

  async function open(file) {
    if (!mayLeave()) return;
    const opened = await api("/api/plans/open", { query: { file } });
    await begin({ ...opened, savedAs: file, dirty: false });
  }

  function create() {
    if (!mayLeave()) return;
    const taken = listing.plans.map((plan) => plan.file);
    const prefix = taken.some((file) => file.startsWith("plans/")) ? "plans/" : "";
    let number = 1;
    while (taken.includes(`${prefix}plan-${number}.toml`)) number += 1;
    return begin({ file: `${prefix}plan-${number}.toml`, data: {}, text: "", dirty: false });
  }

  async function save() {
    const [saving, sent, before] = [draft, request(), JSON.stringify(draft.data)];
    refusal = undefined;
    try {
      const saved = await api("/api/plans/save", { json: sent });
      // The form goes on from the text that was opened, so that nothing typed meanwhile is lost.
      Object.assign(saving, { savedAs: saved.file, version: saved.version, dirty: JSON.stringify(saving.data) !== before });
      remember();
      await loadListing();
      drawList();
    } catch (error) {
      refusal = error.message;
    }
    showState();
    return !refusal;
  }

  function drawList() {
    fill(side,
      el("button", { class: "primary", onclick: create }, t("New plan", "新建计划")),
      el("div", { class: "plan-files" }, listing.plans.map(({ file, title, damaged }) =>
        el("button", { "aria-current": file === draft?.savedAs && "true", onclick: () => open(file) },
          el("strong", {}, file.split("/").at(-1).replace(/\.toml$/i, "")),
          el("small", { class: damaged ? "damaged" : "muted" }, damaged ? t("cannot be read", "无法读取") : title || file)))));
  }

  function choicesFor(procedure) {
    return (key) => {
      if (!procedure && key.startsWith("uncertainty")) {
        return key === "uncertainty name" && Object.entries(form.procedures).map(([value, { title }]) => ({ value, label: title }));
      }
      if (!Object.hasOwn(SOURCES, key)) return undefined;
      const all = form.choices[SOURCES[key]] ?? benchChoices[SOURCES[key]] ?? [];
      const fits = {
        limit: (kind) => LIMIT_KINDS[procedure]?.includes(kind) ?? true,
        probe: (kind) => kind.includes("probe"),
        instrument: (kind) => /interface|multimeter|voltmeter/.test(kind),
        file: (kind) => kind === (procedure ? "data" : "picture"),
        logo: (kind) => kind === "picture",
        ports: (kind) => kind === "send",
      }[key];
      const fitting = fits ? all.filter(({ kind }) => fits(kind)) : all;
      return fitting.length ? fitting : all;
    };
  }

  function folded(shown, data, at, words) {
    const usual = shown.filter((field) => field.required || USUAL.has(field.key) || (at.place && field.key in data));
    const rest = shown.filter((field) => !usual.includes(field));
    const ontoggle = ({ target }) => unfolded[target.open ? "add" : "delete"](data);
    return [fields(usual, data, changed, at), rest.length > 0 && el("details", { open: unfolded.has(data), ontoggle },
      el("summary", {}, words), fields(rest, data, changed, at))];
  }

  function rearrange(action) {
    action();
    checked = undefined;
    changed();
    drawEditor();
  }

  function testCard(test, index, tests) {
    const node = Object.hasOwn(form.procedures, test.procedure) ? form.procedures[test.procedure] : { fields: [], title: String(test.procedure) };
    const at = { place: `tests[${index + 1}]`, key: "tests", choices: choicesFor(test.procedure) };
    const move = (by) => () => rearrange(() => tests.splice(index + by, 0, ...tests.splice(index, 1)));
    const remove = () => confirm(t("Remove this test from the plan?", "从计划中删除该试验项目？")) && rearrange(() => tests.splice(index, 1));
    const copy = () => rearrange(() => tests.splice(index + 1, 0, structuredClone(test)));
    // Nested tables last, so that the short fields share rows.
    const order = [...USUAL];
    const weight = ({ key, kind, item }) =>
      (kind === "table" || item?.kind === "table" ? 2 * order.length : USUAL.has(key) ? order.indexOf(key) : order.length);
    const shown = node.fields.filter(({ key }) => key !== "procedure").sort((a, b) => weight(a) - weight(b));
    return el("section", { class: "card plan-test", "data-place": at.place },
      el("header", {}, el("h2", {}, el("span", { class: "number" }, index + 1), node.title),
        small("↑", t("Move up", "上移"), move(-1), index === 0),
        small("↓", t("Move down", "下移"), move(1), index === tests.length - 1),
        small(t("Copy", "复制"), t("Copy the test", "复制试验项目"), copy), small("×", t("Remove the test", "删除试验项目"), remove)),
      folded(shown, test, at, t("More settings", "更多设置")), strangers(node, test, changed, at));
  }

  function drawEditor() {
    if (!draft) {
      fill(editor, el("div", { class: "card plan-empty muted" }, t("Open a plan on the left, or start a new one.", "请在左侧打开试验计划，或新建一个。")));
      return;
    }
    const { data } = draft;
    const at = { place: "", key: "", choices: choicesFor("") };
    const tests = Array.isArray(data.tests) ? data.tests : [];
    const add = ({ target }) => rearrange(() => { data.tests = [...tests, { procedure: target.value }]; });
    const procedures = Object.entries(form.procedures).sort(([, a], [, b]) => a.title.localeCompare(b.title));
    fill(editor,
      el("section", { class: "card" }, el("h2", {}, t("Plan", "试验计划")),
        folded(form.plan.fields.filter(({ key }) => key !== "tests"), data, at, t("Lab, customer, report and climate", "实验室、客户、报告与气候条件")),
        strangers(form.plan, data, changed, at)),
      tests.map((test, index) => isTable(test) && testCard(test, index, tests)),
      el("section", { class: "card plan-add", "data-place": "tests" },
        el("select", { "aria-label": t("Add a test", "添加试验项目"), onchange: add },
          el("option", { value: "" }, t("+ Add a test…", "+ 添加试验项目…")),
          procedures.map(([name, { title }]) => el("option", { value: name }, title)))));
    drawFindings();
  }

  function drawActions() {
    const rename = ({ target }) => {
      draft.file = target.value;
      changed();
    };
    const pick = ({ target }) => {
      localStorage.setItem(`${store}-bench`, bench = target.value);
      recheck();
      return loadChoices();
    };
    const run = async () => (draft.savedAs === fileName() && !draft.dirty || await save()) && shell.startRun({ plan: draft.savedAs, bench });
    fill(actions,
      el("label", { class: "field" }, el("span", {}, t("File name", "文件名")), el("input", { value: draft.file, oninput: rename, onchange: loadChoices })),
      el("label", { class: "field" }, el("span", {}, t("Check against the bench", "用于检查的试验台")),
        el("select", { value: bench, onchange: pick }, listing.benches.map((file) => el("option", { value: file }, file)))),
      el("div", { class: "row" }, el("button", { class: "primary", id: "plan-save", onclick: save }, t("Save", "保存")),
        el("button", { id: "plan-run", onclick: run }, t("Go to Run", "去试验")), el("span", { id: "plan-saved", class: "muted" })),
      el("div", { id: "plan-refusal", class: "message error", role: "alert" }));
  }

  function showState() {
    const find = (id) => actions.querySelector(`#plan-${id}`);
    find("run").disabled = panel.dataset.state !== "ready";
    find("saved").textContent = draft.dirty || !draft.savedAs ? t("Not saved", "未保存") : t("Saved", "已保存");
    Object.assign(find("refusal"), { hidden: !refusal, textContent: refusal ?? "" });
  }

  // The nearest field that encloses the place.
  function fieldAt(place) {
    const within = (box) => place === box.dataset.place || [".", "["].some((mark) => place.startsWith(box.dataset.place + mark));
    return [...editor.querySelectorAll("[data-place]")].filter(within).sort((a, b) => b.dataset.place.length - a.dataset.place.length)[0];
  }

  function placeInWords(place) {
    const [, number, rest] = place.match(/^(?:tests\[(\d+)\]\.?)?(.*)$/);
    const keys = rest.split(".").filter(Boolean).map((part) => part.replace(/\[.*/, ""));
    const labels = keys.map((key, index) => labelOf(t, { key }, keys[index - 1]));
    return [number && t(`Test ${number}`, `试验 ${number}`), ...labels].filter(Boolean).join(" › ");
  }

  function drawFindings() {
    for (const old of editor.querySelectorAll(".problem")) old.remove();
    if (!checked) return fill(findings);
    const { problems, summary, text } = checked;
    const links = problems.map(({ place, text }) => {
      const box = fieldAt(place);
      box?.append(el("div", { class: "problem" }, text));
      box?.closest("details")?.setAttribute("open", "");
      const onclick = () => {
        box?.scrollIntoView({ block: "center" });
        box?.querySelector("input, select")?.focus();
      };
      return el("button", { class: "message error", onclick }, place && el("strong", {}, placeInWords(place)), text);
    });
    const wasOpen = findings.querySelector(".plan-text")?.open;
    fill(findings, el("h3", {}, t("Checks", "检查")), links,
      !summary && !problems.length && el("div", { class: "message warning" }, t("The folder has no bench, so only the keys were checked.", "文件夹中没有试验台配置，因此只检查了各项设置的写法。")),
      summary && [
        el("div", { class: "plan-duration" }, el("span", {}, t("No errors. Expected duration, prompts apart:", "没有错误。预计用时（不含人工操作）：")), el("strong", {}, summary.duration)),
        summary.warnings.map((warning) => el("div", { class: "message warning" }, warning)),
        summary.tests.map(({ name, duration, outline }, index) => el("details", { open: summary.tests.length === 1 },
          el("summary", {}, `${index + 1}. ${name} · ${duration}`), el("ul", {}, outline.map((line) => el("li", {}, line))))),
        summary.unconfirmed.length > 0 && el("small", { class: "muted" },
          t("Unconfirmed commands or figures: ", "含未经证实的命令或数据："), summary.unconfirmed.join(", ")),
      ],
      text && el("details", { class: "plan-text", open: wasOpen }, el("summary", {}, t("The file as it is saved", "保存的文件内容")), el("pre", {}, text)));
  }

  function draw() {
    drawList();
    drawEditor();
    panel.hidden = !draft;
    if (!draft) return;
    drawActions();
    recheck();
  }

  async function refresh() {
    [form] = await Promise.all([api("/api/plans/form"), loadListing()]);
    if (draft?.savedAs && !draft.dirty) {
      // It may have been edited elsewhere.
      const opened = await api("/api/plans/open", { query: { file: draft.savedAs } }).catch(() => null);
      if (opened && !draft.dirty && opened.file === draft.savedAs) draft = { ...opened, savedAs: opened.file, dirty: false };
    }
    draw();
    await loadChoices();
  }

  fill(element, el("div", { class: "plan-layout" }, side, editor, panel));
  shell.onLanguage(refresh);
  shell.onShow("plans", refresh);
  await refresh();
}
