// Draws the live picture. While one is being drawn, only the newest of those that arrive is kept.

import { chart, COLOURS, LIMIT_COLOUR, loadChart, mayLoadChart, plain } from "./chart.js";
import { el } from "./dom.js";
import { t } from "./language.js";
import { follow, state } from "./live.js";
import { sketch } from "./run-sketch.js";

const STYLES = {
  measured: { colour: COLOURS[0] },
  second: { colour: "#8794a3" },
  third: { colour: COLOURS[1], symbol: "square" },
  limit: { colour: LIMIT_COLOUR },
  "second limit": { colour: LIMIT_COLOUR, dash: "dash" },
  mild: { colour: "#e08a00", symbol: "diamond" },
  severe: { colour: LIMIT_COLOUR, symbol: "x", size: 11 },
  doubtful: { colour: COLOURS[2], symbol: "triangle-down" },
};
const GAP = 0.06;

function figure(plot, revision) {
  const scale = plot.by_frequency ? 1e-6 : 1;
  const whole = plot.panels.reduce((sum, panel) => sum + panel.height, 0);
  const traces = [];
  const layout = { showlegend: true, uirevision: revision, shapes: [], hovermode: "closest" };
  let top = 1, low = Infinity, high = 0;
  plot.panels.forEach((panel, index) => {
    const axis = index ? String(index + 1) : "";
    const bottom = Math.max(top - panel.height / whole, 0);
    layout[`yaxis${axis}`] = {
      title: { text: plain(panel.label) }, domain: [bottom, top - (index ? GAP : 0)],
      autorangeoptions: panel.span ? { include: panel.span } : {},
      gridcolor: "#e6eaef", linecolor: "#b8c1cc", showline: true, zeroline: false,
    };
    top = bottom;
    if (panel.band) {
      const [y0, y1] = panel.band;
      layout.shapes.push({ type: "rect", xref: "paper", yref: `y${axis}`, x0: 0, x1: 1, y0, y1,
        layer: "below", fillcolor: "#e3f3e9", line: { width: 0 } });
    }
    for (const series of panel.series) {
      const { colour, dash, symbol, size } = STYLES[series.style];
      const x = series.x.map((value) => (value === null ? null : value * scale));
      for (const value of x) if (value) [low, high] = [Math.min(low, value), Math.max(high, value)];
      traces.push({
        name: plain(series.label), x, y: series.y, yaxis: `y${axis}`, meta: series.style,
        mode: series.joined && x.length > 1 ? "lines" : "markers",
        line: { color: colour, dash, width: x.length > 1000 ? 1 : 2 },
        marker: { color: colour, symbol, size: size ?? 8 },
      });
    }
  });
  const last = plot.panels.length > 1 ? `y${plot.panels.length}` : "y";
  layout.xaxis = plot.by_frequency
    ? { anchor: last, type: high > 3 * low ? "log" : "linear", minorloglabels: "complete", exponentformat: "none",
      dtick: high > 100 * low ? "D2" : undefined, title: { text: t("Frequency (MHz)", "频率 (MHz)") } }
    : { anchor: last, title: { text: t("Measuring point", "测量点") } };
  // The grey series lie behind the others.
  traces.sort((a, b) => (b.meta === "second" && b.yaxis === "y") - (a.meta === "second" && a.yaxis === "y"));
  return [traces, layout];
}

export function plotView() {
  const caption = el("h3", {});
  const canvas = el("div", { id: "plot" });
  const empty = el("p", { class: "muted empty" });
  const element = el("div", { class: "card plot" }, caption, canvas, empty);
  let drawn, drawing = false;

  async function draw() {
    const plot = state.plot;
    caption.textContent = plot?.caption ?? "";
    empty.textContent = t("The plot begins with the first reading.", "取得第一个读数后开始绘图。");
    empty.hidden = Boolean(plot);
    canvas.classList.toggle("blank", !plot);
    if (drawing || !plot || plot === drawn || !canvas.offsetParent) return;
    const picture = figure(plot, `${state.run.id} ${plot.test} ${plot.caption}`);
    if (!mayLoadChart()) return sketch(canvas, ...picture);
    drawing = true;
    try {
      drawn = plot;
      await loadChart();
      canvas.querySelector(".sketch")?.remove();
      await chart(canvas, ...picture);
    } finally {
      drawing = false;
    }
    draw();
  }

  // Apart from the message that brought it, so that the RF indicator is never kept waiting.
  follow(["plot"], () => setTimeout(draw));
  follow(["run", "prompt", "rf"], ({ run }) => run && mayLoadChart() && loadChart().then(draw));
  canvas.addEventListener("pointerdown", () => loadChart().then(draw));
  new ResizeObserver(() => {
    if (drawn && canvas.offsetParent && canvas.data) window.Plotly.Plots.resize(canvas);
    draw();
  }).observe(canvas);
  return element;
}
