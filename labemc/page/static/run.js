// The Run tab: either the form that starts a run, or the run.

import { follow, state } from "./live.js";
import { startView } from "./run-start.js";
import { liveView } from "./run-view.js";

export function mount(element, shell) {
  const KEY = "labemc-dismissed";
  const dismiss = () => {
    if (state.run?.phase === "ended") sessionStorage.setItem(KEY, state.run.id);
    choose();
  };
  const start = startView(shell);
  const live = liveView(shell, dismiss);
  start.element.hidden = true;
  element.append(start.element, live);

  function choose() {
    const shown = Boolean(state.run) && sessionStorage.getItem(KEY) !== String(state.run.id);
    const known = state.run !== undefined;
    if (known && !shown && start.element.hidden) start.refresh();
    start.element.hidden = shown || !known;
    live.hidden = !shown;
  }

  follow(["run"], choose);
  shell.onShow("run", (choice) => {
    if (choice) {
      start.pick(choice);
      if (state.run && state.run.phase !== "ended") {
        shell.toast(shell.t("A run is going on. Stop it, or wait for its end.", "已有试验正在进行，请先停止或等待其结束。"));
      }
    }
    if (!start.element.hidden) start.refresh();
    if (choice) dismiss();
    window.dispatchEvent(new Event("resize"));
  });
}
