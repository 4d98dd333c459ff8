// The RF indicator and the banners, which show on every tab.

import { api } from "./api.js";
import { el, fill } from "./dom.js";
import { onLanguage, t } from "./language.js";
import { connect, follow, state } from "./live.js";

function indicate() {
  const rf = document.getElementById("rf");
  const now = state.connected ? state.rf.state : "unknown";
  const simulated = state.run?.paced && t("simulated", "仿真");
  const [large, small] = {
    on: () => [t("RF ON", "射频开启"), [state.rf.on.join(", "), simulated]],
    off: () => [t("RF OFF", "射频关闭"), [simulated]],
    idle: () => [t("NO RUN", "未运行"), [t("nothing switched on from this page", "本页面未开启任何射频输出")]],
    unknown: () => [t("RF UNKNOWN", "射频状态未知"), [t("treat it as on", "请按射频开启对待")]],
  }[now]();
  rf.dataset.state = now;
  rf.firstElementChild.textContent = large;
  rf.lastElementChild.textContent = small.filter(Boolean).join(" · ");
  document.title = now === "idle" ? "labemc" : `${large} · labemc`;
}

function banners(show) {
  const button = (label, onclick) => el("button", { onclick }, label);
  const lost = state.replaced
    ? [t("The run is shown in newer windows.", "试验已在较新的窗口中显示。"), button(t("Show it here", "在此显示"), connect)]
    : t(
      "No connection to labemc. What is shown may be out of date. If labemc was restarted, open its new address.",
      "与 labemc 的连接已中断，显示内容可能已过时。若 labemc 已重新启动，请打开新的地址。");
  const acknowledge = () => api("/api/run/acknowledge", { json: {} });
  fill(document.getElementById("banners"),
    state.tried && !state.connected && el("div", { class: "lost" }, lost),
    state.alarm ? el("div", { class: "alarm", role: "alert" }, state.alarm,
      button(t("I have made it safe", "已确认安全"), acknowledge)) : null,
    state.prompt ? el("div", { class: "waiting" }, t("The run is waiting for you.", "试验正在等待您的操作。"),
      button(t("Go to it", "前往处理"), () => show("run"))) : null);
}

export function showStatus(show) {
  follow(["connected", "rf", "run"], indicate);
  follow(["connected", "alarm", "prompt"], () => banners(show));
  onLanguage(indicate);
  connect();
}
