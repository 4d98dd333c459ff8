// Draws a report's blocks. A plot asks the server for detail whenever it is zoomed.

import { api } from "./api.js";
import { chart, plain } from "./chart.js";
import { el } from "./dom.js";
import { language, t } from "./language.js";

// As in the reports.
const LOOKS = {
  measured: ["#1b5e9e", "circle"], second: ["#8a8f98", "square"], third: ["#2a9d8f", "diamond"],
  limit: ["#b3261e", "line-ew-open"], "second limit": ["#b3261e", "line-ew-open"], mild: ["#d98200", "triangle-up"],
  severe: ["#b3261e", "x"], doubtful: ["#7b3fa0", "triangle-down"],
};
const LONG_TABLE = 14;

// A result may have dozens of plots, so each is drawn when it comes near the screen.
const waiting = new WeakMap();
const watcher = new IntersectionObserver((entries) => {
  for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
    watcher.unobserve(target);
    waiting.get(target)();
  }
}, { rootMargin: "600px" });

export function clearPlots(element) {
  for (const plot of element.querySelectorAll(".result-plot")) {
    watcher.unobserve(plot);
    window.Plotly?.purge(plot);
  }
}

// `where` is {view, section, block}, for plots and pictures.
export function drawBlock(block, where) {
  const cells = (tag, texts) => texts.map((text) => el(tag, {}, text));
  const titled = (...content) => el("div", { class: "result-block" }, block.title && el("h3", {}, block.title), content);
  switch (block.kind) {
    case "heading": return el("h3", { class: "result-block" }, block.text);
    case "paragraph": return el("p", {}, block.text);
    case "facts": return titled(el("dl", {}, block.rows.map(([name, text]) => [el("dt", {}, name), el("dd", {}, text)])));
    case "table": return titled(el("div", { class: `result-table ${block.rows.length > LONG_TABLE && !block.whole ? "long" : ""}` },
      el("table", {}, el("thead", {}, el("tr", {}, cells("th", block.headers))), el("tbody", {},
        block.rows.map((row, index) => el("tr", { class: block.flagged.includes(index) && "flagged" }, cells("td", row)))))));
    case "picture": return el("figure", {}, el("figcaption", {}, block.caption),
      el("img", { src: `/api/results/picture?${new URLSearchParams({ ...where, lang: language })}`, alt: block.caption, loading: "lazy" }));
    case "plot": return plot(block, where);
    default: return null;
  }
}

const megahertz = (values) => values.map((hertz) => (hertz === null ? null : hertz / 1e6));

// plotly's own labels on a logarithmic axis drop the decade, and say nothing in a narrow zoom.
function frequencyTicks(low, high) {
  let values = [];
  if (high / low > 4) {
    const steps = high / low > 3e4 ? [1] : high / low > 40 ? [1, 2, 5] : [1, 1.5, 2, 3, 4, 5, 7];
    for (let power = Math.floor(Math.log10(low)); 10 ** power <= high; power += 1) values.push(...steps.map((step) => step * 10 ** power));
  } else if (high > low) {
    const decade = 10 ** Math.floor(Math.log10((high - low) / 8));
    const step = [1, 2, 5, 10].find((one) => one * decade >= (high - low) / 8) * decade;
    values = Array.from({ length: 10 }, (_, index) => (Math.ceil(low / step) + index) * step);
  }
  return { tickvals: values, ticktext: values.map((value) => String(Number(value.toPrecision(12)))) };
}

function extent(arrays) {
  let [low, high] = [Infinity, -Infinity];
  for (const values of arrays) for (const value of values) if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  return [low, high];
}

function figureOf({ panels, highlights }) {
  const total = panels.reduce((sum, panel) => sum + panel.height, 0);
  const [traces, named, gap] = [[], new Set(), panels.length > 1 ? 0.04 : 0];
  const shade = (colour) => ({ type: "rect", layer: "below", fillcolor: colour, opacity: 0.13, line: { width: 0 } });
  const layout = {
    height: 130 + 150 * Math.max(total, 1.5), showlegend: true, hovermode: "closest", uirevision: "kept",
    shapes: highlights.map(([low, high, style]) => ({ ...shade(LOOKS[style][0]), x0: low / 1e6, x1: high / 1e6, yref: "paper", y0: 0, y1: 1 })),
  };
  let top = 1;
  panels.forEach((panel, index) => {
    const axis = index ? index + 1 : "";
    const bottom = Math.max(0, top - panel.height / total);
    // A band's edges must be seen, with some room beyond them.
    const room = panel.band ? (panel.band[1] - panel.band[0]) / 6 : 0;
    const include = [...panel.span ?? [], ...panel.band ? [panel.band[0] - room, panel.band[1] + room] : []];
    layout[`yaxis${axis}`] = {
      title: { text: plain(panel.label), font: { size: 12 } }, domain: [bottom + (bottom > 1e-9 ? gap : 0), top],
      gridcolor: "#e6eaef", linecolor: "#b8c1cc", showline: true, zeroline: false, automargin: true,
      autorangeoptions: include.length ? { include } : {},
    };
    top = bottom;
    if (panel.band) {
      const [y0, y1, name] = panel.band;
      layout.shapes.push({ ...shade("#2a9d8f"), xref: "paper", x0: 0, x1: 1, yref: `y${axis}`, y0, y1, name: plain(name), showlegend: Boolean(name) });
    }
    for (const { label, style, joined, x, y } of panel.series) {
      const [color, symbol] = LOOKS[style];
      const key = `${label} ${style}`;
      const showlegend = Boolean(label) && !named.has(key) && y.some((value) => value !== null);
      if (showlegend) named.add(key);
      const isLimit = style.endsWith("limit");
      traces.push({
        x: megahertz(x), y, yaxis: `y${axis}`, name: plain(label), legendgroup: key, showlegend,
        mode: !joined || x.length === 1 ? "markers" : x.length < 40 && !isLimit ? "lines+markers" : "lines",
        line: { color, width: isLimit ? 2 : 1.2, dash: style === "second limit" ? "dash" : "solid", simplify: false },
        marker: { color, symbol, size: joined ? 5 : 8 }, zorder: style === "second" ? -1 : 0,
        hovertemplate: `%{x:.9~g} MHz<br><b>%{y:.5~g}</b><extra>${plain(label)}</extra>`,
      });
    }
  });
  const [low, high] = extent(traces.map((trace) => trace.x.filter((value) => value > 0)));
  const margin = Math.max((high / low) ** 0.012, 1.001);
  const whole = low <= high ? [low / margin, high * margin] : [1, 1000];
  layout.xaxis = {
    type: "log", title: { text: t("Frequency (MHz)", "频率（MHz）") }, anchor: `y${panels.length > 1 ? panels.length : ""}`,
    range: whole.map(Math.log10), ...frequencyTicks(...whole),
  };
  return { traces, layout };
}

function plot(block, where) {
  const box = el("div", { class: "result-plot" });
  const note = el("span", { class: "muted" }, t("Drag to zoom, double-click for the whole range", "拖动以放大，双击恢复全范围"));
  const { traces, layout } = figureOf(block);
  box.style.height = `${layout.height}px`;
  let turn = 0;
  async function zoomed(change) {
    if (!Object.keys(change).some((key) => /^xaxis\.(range|autorange)/.test(key))) return;
    const mine = ++turn;
    const [low, high] = box.layout.xaxis.range.map((power) => 10 ** power);
    const whole = change["xaxis.autorange"];
    const query = { ...where, low: whole ? 0 : low * 1e6, high: whole ? 1e15 : high * 1e6 };
    const lines = await api("/api/results/detail", { query });
    if (mine !== turn || !box.data) return;
    await window.Plotly.restyle(box, { x: lines.map((line) => megahertz(line.x)), y: lines.map((line) => line.y) });
    const { tickvals, ticktext } = frequencyTicks(...box.layout.xaxis.range.map((power) => 10 ** power));
    await window.Plotly.relayout(box, { "xaxis.tickvals": tickvals, "xaxis.ticktext": ticktext });
  }
  waiting.set(box, async () => {
    await chart(box, traces, layout);
    box.on("plotly_relayout", zoomed);
    box.dataset.drawn = "true";
  });
  watcher.observe(box);
  return el("figure", {}, el("figcaption", {}, block.caption, note), box);
}
