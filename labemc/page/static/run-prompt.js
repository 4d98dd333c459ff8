// The question that the run is waiting on. An answer names its prompt, so it can confirm no other.

import { api } from "./api.js";
import { el, fill } from "./dom.js";
import { t } from "./language.js";
import { follow } from "./live.js";

// The second half of a double click must not answer the next prompt.
const DEAF_MS = 350;
const NAMES = {
  go: ["Go on", "继续"], back: ["Step back", "后退一步"], stop: ["Stop", "停止"],
  yes: ["Yes", "是"], no: ["No", "否"], event: ["Event", "标记事件"],
  again: ["Again", "再试一次"], damaged: ["Damaged", "已损坏"],
};

export function promptView() {
  const element = el("div", { id: "prompt", class: "card", role: "alertdialog" });
  // What was entered outlives a change of language, and an answer that is refused.
  let typed = "", dropped = new Set(), shown = null, last = null;

  follow(["prompt"], ({ prompt }) => {
    element.hidden = !prompt;
    const wanted = JSON.stringify([prompt, t("en", "zh")]);
    if (wanted === shown) return;
    shown = wanted;
    if (!prompt) return fill(element);
    if (prompt.id !== last && !prompt.advice) [typed, dropped] = ["", new Set()];
    last = prompt.id;
    element.dataset.topic = prompt.topic;
    draw(prompt);
  });

  function draw(prompt) {
    const peaks = prompt.topic === "peaks";
    const answer = (text) => api("/api/run/answer", { json: { id: prompt.id, text } });
    const button = (properties, ...label) => el("button", { disabled: true, ...properties }, ...label);
    const edits = () => [...[...dropped].map((number) => `-${number}`),
      ...typed.split(/[;；，、]|,\s|(?<=hz)[\s,]+/i).map((part) => part.trim()).filter(Boolean).map((part) => `+${part.replace(/^\+/, "")}`)];
    // Each step of a set-up on a line of its own.
    const text = prompt.topic === "confirm" ? prompt.text.replace(/(?<=\.) (?=[A-Z])|(?<=。)(?=.)/g, "\n") : prompt.text;
    let controls;
    if (prompt.choices.length) {
      const lettered = prompt.choices.every(([choice]) => choice.length === 1);
      controls = el("div", { class: "choices" }, prompt.choices.map(([choice, meaning]) =>
        button({ "data-choice": choice, "data-key": lettered ? choice : choice === "go" ? "g" : null, onclick: () => answer(choice) },
          el("strong", {}, Object.hasOwn(NAMES, choice) ? t(...NAMES[choice]) : choice), el("span", {}, meaning))));
    } else if (prompt.topic === "confirm") {
      controls = el("div", {}, button({ class: "primary large", "data-key": "enter", onclick: () => answer("") },
        t("Done, go on", "已完成，继续"), el("kbd", {}, "Enter")));
    } else {
      const send = button({ class: "primary", onclick: () => answer(peaks ? edits().join(" ") : typed) },
        peaks ? t("Measure the finals", "开始终测") : t("OK", "确定"), el("kbd", {}, "Enter"));
      const label = peaks ? t("Add frequencies, such as 12.5 MHz; 20 MHz", "添加频率，如 12.5 MHz; 20 MHz") : "";
      controls = el("div", { class: "row" },
        el("input", { value: typed, maxlength: 1000, placeholder: label, "aria-label": label || prompt.text,
          oninput: ({ target }) => (typed = target.value),
          onkeydown: (event) => event.key === "Enter" && !event.repeat && !event.isComposing && send.click() }),
        send);
    }
    fill(element,
      el("p", { class: "question" }, peaks ? t("Ticked peaks get a final measurement.", "勾选的峰值将进行终测。") : text),
      prompt.table.length > 0 && table(prompt.table, peaks),
      prompt.advice ? el("p", { class: "message error" }, prompt.advice) : null,
      controls);
    const buttons = element.querySelectorAll("button");
    setTimeout(() => buttons.forEach((own) => (own.disabled = false)), DEAF_MS);
    element.querySelector(".row input")?.focus({ preventScroll: true });
  }

  function table([headers, ...rows], ticked) {
    const tick = (number) => el("input", { type: "checkbox", checked: !dropped.has(number), "aria-label": number,
      onchange: ({ target }) => (target.checked ? dropped.delete(number) : dropped.add(number)) });
    return el("div", { class: "scroll" }, el("table", {},
      el("tr", {}, ticked && el("th", {}, t("Final", "终测")), headers.map((name) => el("th", {}, name))),
      rows.map((row) => el("tr", {}, ticked && el("td", {}, tick(row[0])), row.map((cell) => el("td", {}, cell))))));
  }

  return element;
}
