// English or Chinese. Each string of the page is written in both, where it is used.

const listeners = [];
const preferred = navigator.language.startsWith("zh") ? "zh" : "en";
export let language = localStorage.getItem("labemc-language") ?? preferred;

export const t = (english, chinese) => (language === "zh" ? (chinese ?? english) : english);
export const onLanguage = (listener) => listeners.push(listener);

export function switchLanguage() {
  language = language === "zh" ? "en" : "zh";
  localStorage.setItem("labemc-language", language);
  for (const listener of listeners) listener(language);
}
