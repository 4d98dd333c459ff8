// The Results tab: the folder's results, and the one that is open.

import { mayLoadChart, runIsKnown } from "./chart.js";
import { clearPlots, drawBlock } from "./results_blocks.js";
import { uploadForm } from "./results_upload.js";

const PAGE = 40;
const VERDICTS = {
  pass: ["PASS", "合格"], fail: ["FAIL", "不合格"], inconclusive: ["INCONCLUSIVE", "无法判定"],
  stopped: ["STOPPED", "已中止"], unreadable: ["UNREADABLE", "无法读取"],
};

export async function mount(element, shell) {
  const { api, el, fill, t } = shell;
  const store = `labemc-result-${shell.about.folder}`;
  const tools = el("div", { class: "result-tools" });
  const rows = el("div", { class: "result-rows" });
  const picking = el("div", { class: "result-picking" });
  const viewer = el("div", { class: "result-viewer" });
  const upload = uploadForm({ judged: (answer) => present(answer), stale: () => present(null) });
  // By file: the verdict, and the state of the file that it was worked out from.
  const judged = new Map();
  const picked = new Set();
  const filter = { words: "", verdict: "", most: PAGE };
  const reportAs = { format: "pdf", language: null };
  let entries = [], view = null, turn = 0, judging = false;

  const badge = (verdict) => el("span", { class: `verdict ${verdict}` }, t(...VERDICTS[verdict]));
  const simulatedMark = (on) => on && el("span", { class: "verdict simulated" }, t("SIMULATED", "仿真"));
  const when = (seconds) => (seconds ? new Date(seconds * 1000).toLocaleString("sv-SE").slice(0, 16) : "");
  const verdictOf = (entry) => (judged.get(entry.file)?.stamp === entry.stamp ? judged.get(entry.file) : {});

  function found() {
    const words = filter.words.toLowerCase().split(/\s+/);
    return entries.filter((entry) => words.every((word) => entry.text.includes(word)));
  }

  // The list never shows a stored verdict. Each is worked out afresh, a few at a time.
  async function judgeListed() {
    if (judging) return;
    judging = true;
    try {
      while (!element.hidden) {
        const open = found().slice(0, filter.verdict ? undefined : filter.most).filter((entry) => !verdictOf(entry).verdict).slice(0, PAGE);
        if (!open.length) break;
        const answer = await api("/api/results/verdicts", { json: { files: open.map((entry) => entry.file) } });
        for (const { file, stamp } of open) if (answer[file]) judged.set(file, { ...answer[file], stamp });
        if (filter.verdict) drawRows();
        else for (const row of rows.children) row.drawMarks?.();
      }
    } finally {
      judging = false;
    }
  }

  function entryRow(entry) {
    const marks = el("span", { class: "marks" });
    const onchange = ({ target }) => {
      picked[target.checked ? "add" : "delete"](entry.file);
      drawPicking();
    };
    const row = el("div", { class: "result-row", "data-file": entry.file },
      el("input", { type: "checkbox", checked: picked.has(entry.file), "aria-label": t(`Select ${entry.file}`, `选择 ${entry.file}`), onchange }),
      el("button", { onclick: () => open([entry.file]) }, el("strong", {}, entry.eut || entry.file), marks,
        el("span", { class: "tests" }, [...new Set(entry.tests)].join(" · ")),
        el("small", { class: "muted" }, entry.file), el("small", { class: "muted" }, when(entry.time_s))));
    row.drawMarks = () => {
      const { verdict, simulated } = verdictOf(entry);
      fill(marks, simulatedMark(simulated || entry.simulated), verdict ? badge(verdict) : el("span", { class: "muted" }, "…"));
      row.classList.toggle("open", Boolean(view?.runs.some((run) => run.file === entry.file)));
    };
    row.drawMarks();
    return row;
  }

  function drawRows() {
    const left = filter.verdict && found().filter((entry) => !verdictOf(entry).verdict).length;
    const shown = found().filter((entry) => !filter.verdict || verdictOf(entry).verdict === filter.verdict);
    const more = shown.length - filter.most;
    fill(rows, shown.slice(0, filter.most).map(entryRow),
      more > 0 && el("button", { onclick: () => narrow({ most: filter.most + PAGE }) }, t(`Show more (${more})`, `显示更多（${more}）`)),
      left > 0 ? el("p", { class: "muted" }, t(`Judging ${left} more…`, `还有 ${left} 个正在判定…`))
        : !shown.length && el("p", { class: "muted" }, entries.length ? t("No result matches.", "没有匹配的结果。") : t("The folder has no results yet.", "文件夹中还没有试验结果。")));
  }

  function narrow(change) {
    Object.assign(filter, { most: PAGE }, change);
    drawRows();
    return judgeListed();
  }

  function drawTools() {
    const search = t("Search EUT, test, file, date", "搜索设备、项目、文件、日期");
    fill(tools,
      el("button", { id: "upload-open", onclick: showUpload }, t("Judge an exported file…", "判定导出的数据文件…")),
      el("input", { type: "search", value: filter.words, placeholder: search, "aria-label": search, oninput: ({ target }) => narrow({ words: target.value }) }),
      el("select", { value: filter.verdict, "aria-label": t("Verdict", "判定"), onchange: ({ target }) => narrow({ verdict: target.value }) },
        el("option", { value: "" }, t("All", "全部")), Object.entries(VERDICTS).map(([value, words]) => el("option", { value }, t(...words)))));
  }

  function drawPicking() {
    picking.hidden = picked.size < 2;
    fill(picking, el("button", { class: "primary", onclick: () => open([...picked]) }, t(`Overlay ${picked.size} runs`, `叠加 ${picked.size} 个结果`)),
      el("button", { onclick: () => { picked.clear(); drawRows(); drawPicking(); } }, t("Clear", "取消选择")),
      reportControls({ files: [...picked] }, "report", t("One report", "合并报告")));
  }

  function reportControls(what, stem, words) {
    const choose = (key, label, value, options) => el("select", { value, "aria-label": label, onchange: ({ target }) => { reportAs[key] = target.value; } },
      Object.entries(options).map(([value, text]) => el("option", { value }, text)));
    const formats = choose("format", t("Report's format", "报告格式"), reportAs.format, { pdf: "PDF", docx: "Word", html: "HTML" });
    const languages = choose("language", t("Report's language", "报告语言"), reportAs.language ?? shell.language, { en: "English", zh: "中文" });
    const onclick = async ({ target }) => {
      const [format, language] = [formats.value, languages.value];
      Object.assign(target, { disabled: true, textContent: t("Writing…", "正在生成…") });
      await shell.download("/api/results/report", `${stem}-${language}.${format}`, { json: { ...what, format, language } })
        .finally(() => Object.assign(target, { disabled: false, textContent: words }));
    };
    return el("div", { class: "result-report" }, formats, languages, el("button", { onclick }, words));
  }

  function keepControls() {
    const name = el("input", { value: `${view.runs[0].eut.replace(/\.\w+$/, "").replace(/[<>:"|?*/\\]/g, "-")}.h5`, "aria-label": t("Name of the result", "结果文件名") });
    const onclick = async () => {
      const { file } = await api("/api/results/keep", { json: { view: view.view, file: name.value.trim().replace(/(\.h5)?$/i, ".h5") } });
      await Promise.all([open([file]), refresh()]);
    };
    return el("div", { class: "result-report" }, name, el("button", { onclick }, t("Keep in the folder", "保存到文件夹")));
  }

  const listed = (title, texts, kind) => texts.length > 0 &&
    el("div", { class: `message ${kind}` }, title && el("strong", {}, title), el("ul", {}, texts.map((text) => el("li", {}, text))));

  function testCard(test, section) {
    const blocks = view.sections[section].map((block, index) => [block.kind, drawBlock(block, { view: view.view, section, block: index })]);
    // The method's facts go last, as people look for the plots first.
    if (blocks[0]?.[0] === "facts") blocks.push(blocks.shift());
    return el("section", { class: "card result-test" },
      el("header", { class: "row" }, el("h2", {}, `${section + 1}. ${test.name}`), simulatedMark(view.runs[0].simulated), badge(test.verdict)),
      test.scope && el("p", { class: "muted" }, test.scope),
      listed("", test.reasons, test.verdict === "fail" ? "error" : "warning"),
      listed(t("Not shown", "未能证明"), test.not_shown, "warning"),
      listed(t("Not confirmed by a source", "未经原文证实"), test.unconfirmed, "warning"),
      listed(t("Deviations", "偏离"), test.deviations, ""), listed(t("Notes", "说明"), test.notes, ""), blocks.map(([, drawn]) => drawn));
  }

  function drawResult(run) {
    const body = el("div", { class: "result-body" });
    const { view: id } = view;
    const fetched = async (path) => {
      const { verdict, blocks } = await api(`/api/results/${path}`, { query: { view: id } });
      return el("section", { class: "card result-test" },
        verdict && el("header", { class: "row" }, el("h2", {}, t("Verdict after the audit", "核查后的判定")), badge(verdict)),
        blocks.map((block) => drawBlock({ ...block, whole: true })));
    };
    const parts = [
      [t("Results", "结果"), () => run.tests.map(testCard)],
      [t("Audit", "核查"), () => fetched("audit")],
      [t("Equipment and history", "设备与过程记录"), () => fetched("record")],
    ];
    const show = async (index) => {
      tabs.forEach((tab, other) => tab.setAttribute("aria-pressed", other === index));
      clearPlots(body);
      fill(body);
      const content = await parts[index][1]();
      if (tabs[index].getAttribute("aria-pressed") === "true") fill(body, content);
    };
    const jump = async (index) => {
      if (tabs[0].getAttribute("aria-pressed") !== "true") await show(0);
      body.children[index].scrollIntoView();
    };
    const tabs = parts.map(([words], index) => el("button", { onclick: () => show(index) }, words));
    const stem = (run.file || "report").split("/").at(-1).replace(/\.[^.]*$/, "");
    fill(viewer, el("section", { class: "card result-head" },
      el("header", { class: "row" }, el("div", {}, el("h1", {}, run.eut),
        el("span", { class: "muted" }, [run.title, run.file, when(run.time_s)].filter(Boolean).join(" · "))), simulatedMark(run.simulated), badge(run.verdict)),
      listed("", run.reasons, "warning"),
      run.tests.length > 1 && el("div", { class: "result-contents" }, run.tests.map((test, index) =>
        el("button", { onclick: () => jump(index) }, el("span", {}, `${index + 1}. ${test.name}`), badge(test.verdict)))),
      el("div", { class: "row spread" }, el("div", { class: "result-tabs" }, tabs),
        run.resumable && el("button", { class: "primary", onclick: () => shell.resume(run.file) }, t("Resume the run", "继续试验")),
        !run.file && keepControls(), reportControls({ view: id }, stem, t("Download report", "下载报告")))), body);
    return show(0);
  }

  function drawOverlay() {
    const blocks = view.sections[0].map((block, index) => drawBlock(block, { view: view.view, section: 0, block: index }));
    fill(viewer, el("section", { class: "card result-test" }, el("h1", {}, t("Overlay", "叠加对比")),
      el("table", {}, view.runs.map((run, index) => el("tr", {}, [`${index + 1}`, run.file, run.eut, when(run.time_s), [simulatedMark(run.simulated), " ", badge(run.verdict)]].map((cell) => el("td", {}, cell))))),
      blocks.length ? blocks : el("p", { class: "muted" }, t("These results have no curves to overlay.", "这些结果没有可叠加的曲线。"))));
  }

  function present(answer, instead) {
    turn += 1;
    view = answer;
    clearPlots(viewer);
    for (const row of rows.children) row.drawMarks?.();
    if (!view) return fill(viewer, instead);
    return view.runs.length > 1 ? drawOverlay() : drawResult(view.runs[0]);
  }

  const blank = (text) => el("div", { class: "card result-empty muted" }, text);

  async function open(files) {
    upload.element.hidden = true;
    present(null, blank(t("Opening…", "正在打开…")));
    const mine = turn;
    sessionStorage.setItem(store, JSON.stringify(files));
    try {
      const answer = await api("/api/results/open", { json: { files } });
      if (mine !== turn) return;
      scrollTo(0, 0);
      await present(answer);
    } catch (error) {
      if (mine === turn) present(null, el("div", { class: "message error", role: "alert" }, error.message));
    }
  }

  function showUpload() {
    if (!upload.element.hidden) return;
    upload.element.hidden = false;
    sessionStorage.removeItem(store);
    present(null);
    return upload.refresh();
  }

  async function refresh() {
    drawTools();
    entries = await api("/api/results");
    for (const entry of entries) {
      entry.text = [entry.file, entry.eut, entry.serial, entry.title, entry.engineer, ...entry.tests, when(entry.time_s)].join(" ").toLowerCase();
    }
    for (const file of picked) if (!entries.some((entry) => entry.file === file)) picked.delete(file);
    drawRows();
    drawPicking();
    judgeListed();
  }

  // Files are read again, since a run may have gone on.
  async function reopen() {
    const files = JSON.parse(sessionStorage.getItem(store) ?? "null");
    if (files) return open(files);
    if (upload.element.hidden) return present(null, blank(t("Open a result on the left, or drop an exported file here.", "请在左侧打开试验结果，或将导出的数据文件拖到此处。")));
    await upload.refresh();
    const mine = turn;
    const answer = view && await api("/api/results/view", { query: { view: view.view } });
    if (mine === turn) await present(answer);
  }

  upload.element.hidden = true;
  fill(element, el("div", { class: "result-layout" },
    el("aside", { class: "card result-list" }, tools, rows, picking), el("div", { class: "result-viewer" }, upload.element, viewer)));
  // On the whole window: a file dropped beside the form would otherwise replace the page.
  addEventListener("dragover", (event) => !element.hidden && event.preventDefault());
  addEventListener("drop", (event) => {
    if (element.hidden || !event.dataTransfer.files.length) return;
    event.preventDefault();
    showUpload();
    upload.add(event.dataTransfer.files);
  });
  shell.onLanguage(() => Promise.all([refresh(), reopen()]));
  shell.onShow("results", (detail) => Promise.all([refresh(), detail?.file ? open([detail.file]) : reopen()]));
  await runIsKnown;
  if (mayLoadChart()) shell.loadChart();
  else sessionStorage.removeItem(store);
  await Promise.all([refresh(), reopen()]);
}
