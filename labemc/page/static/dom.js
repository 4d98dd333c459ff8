// Builds elements. Text is only ever inserted as text.

export function el(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(properties ?? {})) {
    if (value === undefined || value === null || value === false) continue;
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "value" || name === "checked") continue;
    else element.setAttribute(name, value === true ? "" : value);
  }
  fill(element, ...children);
  // After the children, so that a select has its options.
  for (const name of ["value", "checked"]) {
    if (properties?.[name] !== undefined) element[name] = properties[name];
  }
  return element;
}

export function fill(element, ...children) {
  const shown = children.flat(Infinity).filter((c) => c !== null && c !== undefined && c !== false);
  element.replaceChildren(...shown);
}

export function toast(text, kind = "info") {
  const note = el("div", { class: `toast ${kind}`, onclick: () => note.remove() }, text);
  document.getElementById("toasts").append(note);
  setTimeout(() => note.remove(), kind === "error" ? 15000 : 4000);
}
