// Loads plotly when it is first needed, and gives every chart the same look.

import { el } from "./dom.js";
import { follow, state } from "./live.js";

export const COLOURS = ["#1763b5", "#0f8a6c", "#8a4fbf", "#c77700", "#3a9fc9", "#7a6a55"];
export const LIMIT_COLOUR = "#c62828";
let loading;

export function loadChart() {
  loading ??= new Promise((resolve, reject) => {
    const onerror = () => {
      loading = undefined;
      reject(new Error("The chart library could not be loaded."));
    };
    document.head.append(el("script", { src: "/plotly.js", onload: () => resolve(window.Plotly), onerror }));
  });
  return loading;
}

// Loading holds up the whole page, STOP too, so it is never begun unasked while a run may have RF on.
export function mayLoadChart() {
  const { run, prompt, rf } = state;
  const quiet = run === null || ["starting", "ended"].includes(run?.phase) || (prompt && rf.state !== "on");
  return Boolean(loading || quiet);
}

export const runIsKnown = new Promise((resolve) => follow(["run"], ({ run }) => run !== undefined && resolve()));

// plotly reads tags and entities in names and titles.
export const plain = (text) =>
  String(text).replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);

export async function chart(element, traces, layout = {}) {
  const Plotly = await loadChart();
  const axis = { gridcolor: "#e6eaef", linecolor: "#b8c1cc", showline: true, zeroline: false, automargin: true };
  const look = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 13, color: "#1b2633" },
    margin: { l: 60, r: 20, t: 10, b: 45 },
    colorway: COLOURS,
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom" },
    ...layout,
    xaxis: { ...axis, ...layout.xaxis },
    yaxis: { ...axis, ...layout.yaxis },
  };
  const modeBarButtons = [["zoom2d", "pan2d", "autoScale2d"]];
  return Plotly.react(element, traces, look, { responsive: true, displaylogo: false, showTips: false, modeBarButtons });
}
