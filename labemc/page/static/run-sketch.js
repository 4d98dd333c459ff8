// The live plot without the chart library, whose loading would hold up a click on STOP.

import { el, fill } from "./dom.js";
import { t } from "./language.js";

const MARGIN = { left: 64, right: 24, top: 34, bottom: 45 };
const [INK, GRID] = ["#1b2633", "#e6eaef"];

function extent(values, pad) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (low > high) return [0, 1];
  const room = (high - low) * pad || Math.abs(high) * pad || 1;
  return [low - room, high + room];
}

function ticks(low, high, most) {
  const decade = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10].map((factor) => factor * decade).find((size) => (high - low) / size <= most) ?? high - low;
  return Array.from({ length: most + 1 }, (_, index) => (Math.ceil(low / step) + index) * step).filter((value) => value <= high);
}

function logTicks(low, high) {
  const decades = Array.from({ length: Math.ceil(high) - Math.floor(low) }, (_, index) => Math.floor(low) + index);
  return decades.flatMap((decade) => [1, 2, 5].map((factor) => decade + Math.log10(factor))).filter((at) => at >= low && at <= high);
}

const written = (value) => String(Number(value.toPrecision(9)));
// The figure's names are escaped for the library.
const unescaped = (text) => text.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));

// Takes what `chart` does.
export function sketch(element, traces, layout) {
  const [width, height, density] = [element.clientWidth, element.clientHeight, devicePixelRatio];
  const canvas = el("canvas", { class: "sketch", title: t("Click to enable zoom", "单击以启用缩放"), width: width * density, height: height * density });
  const pen = canvas.getContext("2d");
  pen.scale(density, density);
  Object.assign(pen, { font: `13px ${getComputedStyle(document.body).fontFamily}`, textBaseline: "middle" });
  const [left, right, floor] = [MARGIN.left, width - MARGIN.right, height - MARGIN.bottom];
  const write = (text, x, y, textAlign) => Object.assign(pen, { textAlign, fillStyle: INK }).fillText(unescaped(text), x, y);
  const box = (fillStyle, ...place) => Object.assign(pen, { fillStyle }).fillRect(...place);

  const log = layout.xaxis.type === "log";
  const along = (x) => (x === null ? NaN : log ? Math.log10(x) : x);
  const [first, last] = extent(traces.flatMap((trace) => trace.x.map(along)), 0.02);
  const toX = (at) => left + ((at - first) / (last - first)) * (right - left);
  const marks = log ? logTicks(first, last) : ticks(first, last, 8);
  for (const at of marks) write(written(log ? 10 ** at : at), toX(at), floor + 12, "center");
  write(layout.xaxis.title.text, (left + right) / 2, floor + 32, "center");

  for (const [key, axis] of Object.entries(layout).filter(([name]) => name.startsWith("yaxis"))) {
    const name = key.replace("axis", "");
    const own = traces.filter((trace) => trace.yaxis === name);
    const bands = layout.shapes.filter((shape) => shape.yref === name);
    const [bottom, top] = axis.domain.map((share) => floor - share * (floor - MARGIN.top));
    const [low, high] = extent([...own.map((trace) => trace.y), axis.autorangeoptions.include ?? [], ...bands.map(({ y0, y1 }) => [y0, y1])].flat(), 0.05);
    const toY = (value) => bottom - ((value - low) / (high - low)) * (bottom - top);
    for (const { y0, y1, fillcolor } of bands) box(fillcolor, left, toY(y1), right - left, toY(y0) - toY(y1));
    for (const at of marks) box(GRID, toX(at), top, 1, bottom - top);
    for (const value of ticks(low, high, Math.max(Math.floor((bottom - top) / 30), 2))) {
      box(GRID, left, toY(value), right - left, 1);
      write(written(value), left - 6, toY(value), "right");
    }
    pen.save();
    pen.translate(12, (top + bottom) / 2);
    pen.rotate(-Math.PI / 2);
    write(axis.title.text, 0, 0, "center");
    pen.restore();
    for (const { x, y, mode, line } of own) {
      Object.assign(pen, { strokeStyle: line.color, lineWidth: line.width }).setLineDash(line.dash ? [8, 6] : []);
      pen.beginPath();
      let joined = false;
      x.forEach((_, index) => {
        const point = [toX(along(x[index])), toY(y[index] ?? NaN)];
        const real = point.every(Number.isFinite);
        if (real && mode === "markers") box(line.color, point[0] - 4, point[1] - 4, 8, 8);
        else if (real) pen[joined ? "lineTo" : "moveTo"](...point);
        joined = real;
      });
      pen.stroke();
    }
  }

  let place = left;
  for (const { name, line } of traces) {
    box(line.color, place, 13, 18, 4);
    write(name, place + 24, 15, "left");
    place += 44 + pen.measureText(unescaped(name)).width;
  }
  fill(element, canvas);
}
