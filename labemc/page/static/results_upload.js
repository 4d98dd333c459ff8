// The form for judging exported files. It holds the options of `labemc evaluate`, and no logic.

import { api } from "./api.js";
import { el, fill } from "./dom.js";
import { t } from "./language.js";

const MOST_MB = 100;
const FREQUENCY_UNITS = ["Hz", "kHz", "MHz", "GHz"];
const LEVEL_UNITS = ["dBuV", "dBm", "dBmV", "dBV", "dBuV/m", "dBuA/m", "dBuA", "dBpW"];
const DETECTORS = { peak: ["peak", "峰值"], qp: ["quasi-peak", "准峰值"], av: ["average", "平均值"], rms: ["RMS", "均方根值"] };
const CORRECTIONS = {
  antenna_factor: ["Antenna factor", "天线系数"], lisn: ["LISN factor", "人工电源网络分压系数"],
  current_probe: ["Current probe factor", "电流探头系数"], cable: ["Cable loss", "电缆损耗"], preamplifier: ["Preamplifier gain", "预放增益"],
};
const OPTIONS = {
  ...CORRECTIONS, unit: ["Unit of the levels", "电平单位"], frequency_unit: ["Unit of frequency", "频率单位"],
  column: ["Column or trace", "列或迹线"], detector: ["Detector", "检波器"], rbw: ["Bandwidth", "分辨率带宽"],
  distance: ["Measuring distance", "测量距离"], table_frequency_unit: ["Tables' unit of frequency", "修正表的频率单位"],
  ism_band: ["Declared ISM bands", "声明的工科医频段"], uncertainty: ["Uncertainty budget", "测量不确定度评定"],
  eut: ["EUT's name", "受试设备名称"], ambient: ["Ambient scan", "环境噪声扫描"], limit: ["Limit", "限值"],
};

// `stale()` is called on any change, since a verdict on the screen then answers another question.
export function uploadForm({ judged, stale }) {
  const element = el("section", { class: "card result-upload" });
  const message = el("div", { class: "message error", role: "alert", hidden: true });
  const state = { files: [], corrections: [], ambient: null, together: false, options: {} };
  let choices = { limits: [], budgets: [] }, turn = 0, uploading = 0;

  function changed() {
    turn += 1;
    message.hidden = true;
    stale();
  }

  // The readers name the command line's options. Here, those are fields.
  function complain(error) {
    message.textContent = error.message.replace(/--([a-z-]+)/g, (flag, name) => {
      const key = name.replaceAll("-", "_");
      element.querySelector(`[data-option="${key}"]`)?.classList.add("wanted");
      return Object.hasOwn(OPTIONS, key) ? t(`"${OPTIONS[key][0]}"`, `“${OPTIONS[key][1]}”`) : flag;
    });
    // An error about a table's columns begins with the table's name.
    for (const field of element.querySelectorAll(".correction[data-table]")) {
      if (error.message.startsWith(field.dataset.table)) field.classList.add("wanted");
    }
    message.hidden = false;
  }

  async function take(files, place) {
    changed();
    uploading += 1;
    draw();
    const errors = [];
    for (const file of [...files]) {
      try {
        if (file.size > MOST_MB * 1e6) throw new Error(t(`${file.name} is larger than ${MOST_MB} MB.`, `${file.name} 超过 ${MOST_MB} MB。`));
        place({ name: file.name, ...await api("/api/results/upload", { body: file, query: { name: file.name } }) });
      } catch (error) {
        errors.push(error.message);
      }
    }
    uploading -= 1;
    draw();
    if (errors.length) complain(new Error(errors.join("\n")));
  }

  async function judge({ target }) {
    changed();
    const mine = turn;
    for (const field of element.querySelectorAll(".wanted")) field.classList.remove("wanted");
    const { ism_band: bands = "", ...options } = Object.fromEntries(Object.entries(state.options).filter(([, text]) => text.trim()));
    if (!options.limit) return complain(new Error(t("Choose a --limit.", "请选择--limit。")));
    const json = {
      ...options, files: state.files.map((file) => file.upload), together: state.together, ambient: state.ambient?.upload,
      ism_band: bands.split(/[;；，]|, /).filter((text) => text.trim()),
      corrections: state.corrections.map(({ option, upload, constant, column }) => ({ option, upload, constant, column })),
    };
    target.disabled = true;
    try {
      const view = await api("/api/results/evaluate", { json });
      if (mine === turn) judged(view);
    } catch (error) {
      if (mine === turn) complain(error);
    }
    target.disabled = false;
  }

  const redrawn = (action) => () => {
    action();
    changed();
    draw();
  };
  const chip = (name, remove) => el("span", { class: "chip" }, name,
    el("button", { "aria-label": t(`Remove ${name}`, `删除 ${name}`), onclick: redrawn(remove) }, "×"));
  const picker = (words, place, multiple) => el("label", { class: "picker" }, words,
    el("input", { type: "file", multiple, onchange: ({ target }) => take(target.files, place) }));
  const addFile = (file) => state.files.push(file);

  function option(key, given) {
    const properties = { value: state.options[key] ?? "", "aria-label": t(...OPTIONS[key]), oninput: ({ target }) => { state.options[key] = target.value; changed(); } };
    const input = Array.isArray(given) ? el("select", properties, el("option", { value: "" }), given) : el("input", { ...properties, placeholder: given });
    return el("label", { class: "field", "data-option": key }, el("span", {}, t(...OPTIONS[key])), input);
  }

  function correction(entry, index) {
    const label = t(...CORRECTIONS[entry.option]);
    const remove = () => state.corrections.splice(index, 1);
    const oninput = ({ target }) => { entry.constant = target.value; changed(); };
    return el("div", { class: "field correction", "data-option": entry.option, "data-table": entry.name }, el("span", {}, label), entry.upload ?
      el("div", { class: "row" }, chip(entry.name, remove),
        el("input", { class: "table-column", value: entry.column ?? "", placeholder: t("column, if several", "列（如有多列）"),
          "aria-label": t(`Column of ${entry.name}`, `${entry.name} 的列`), oninput: ({ target }) => { entry.column = target.value; changed(); } })) :
      el("div", { class: "row" }, el("input", { value: entry.constant ?? "", placeholder: t("e.g. 10 dB", "例如 10 dB"), "aria-label": label, oninput }),
        picker(t("or a table…", "或修正表…"), (file) => Object.assign(entry, file)),
        el("button", { "aria-label": t(`Remove ${label}`, `删除${label}`), onclick: redrawn(remove) }, "×")));
  }

  function draw() {
    const plainly = (values) => values.map((value) => el("option", { value }, value.replace("dBu", "dBµ")));
    const groups = Map.groupBy ? Map.groupBy(choices.limits, ({ value }) => value.split(/[/#]/)[0]) : new Map([["", choices.limits]]);
    const limits = [...groups].map(([label, own]) => el("optgroup", { label }, own.map(({ value, label }) => el("option", { value }, `${value} — ${label}`))));
    const addCorrection = ({ target }) => redrawn(() => state.corrections.push({ option: target.value }))();
    fill(element,
      el("h1", {}, t("Judge an exported file", "判定导出的数据文件")),
      el("div", { class: "drop" },
        state.files.map((file, index) => chip(file.name, () => state.files.splice(index, 1))),
        el("span", { class: "muted" }, uploading ? t("Reading…", "正在读取…") : t("Drop a receiver's or analyser's export here, or", "将接收机或频谱仪导出的文件拖到此处，或")),
        picker(t("choose files…", "选择文件…"), addFile, true)),
      state.files.length > 1 && el("label", {}, el("input", { type: "checkbox", checked: state.together, onchange: ({ target }) => { state.together = target.checked; changed(); } }),
        t(" The files are of one line or position, and settle each other", " 这些文件属于同一被测线或位置，合并判定")),
      el("div", { class: "options first" }, option("limit", limits), option("eut", "")),
      el("h3", {}, t("Where the file does not say", "文件未注明时填写")),
      el("div", { class: "options" }, option("unit", plainly(LEVEL_UNITS)), option("frequency_unit", plainly(FREQUENCY_UNITS)),
        option("detector", Object.entries(DETECTORS).map(([value, words]) => el("option", { value }, t(...words)))),
        option("rbw", t("e.g. 9 kHz", "例如 9 kHz")), option("column", t("name or number", "名称或列号"))),
      el("h3", {}, t("Corrections and set-up", "修正与布置")),
      el("div", { class: "options" }, option("distance", t("the limit's", "同限值")), option("ism_band", "13.56 MHz; 27.12 MHz"),
        option("uncertainty", plainly(choices.budgets)), option("table_frequency_unit", plainly(FREQUENCY_UNITS)),
        el("div", { class: "field", "data-option": "ambient" }, el("span", {}, t(...OPTIONS.ambient)),
          state.ambient ? chip(state.ambient.name, () => { state.ambient = null; }) : picker(t("choose a file…", "选择文件…"), (file) => { state.ambient = file; })),
        state.corrections.map(correction)),
      el("div", { class: "row spread" },
        el("select", { "aria-label": t("Add a correction", "添加修正"), onchange: addCorrection }, el("option", { value: "" }, t("+ Add a correction…", "+ 添加修正…")),
          Object.entries(CORRECTIONS).map(([value, words]) => el("option", { value }, t(...words)))),
        el("button", { class: "primary", id: "upload-judge", disabled: !state.files.length || uploading > 0, onclick: judge }, t("Get the verdict", "判定"))),
      message);
  }

  async function refresh() {
    draw();
    choices = await api("/api/results/choices");
    draw();
  }

  return { element, refresh, add: (files) => take(files, addFile) };
}
