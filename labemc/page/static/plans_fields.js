// Controls for the fields that the server describes. A control writes only when it is changed,
// so a key that nobody touches stays in the file exactly as it was.

import { el, fill } from "./dom.js";
import { t } from "./language.js";
import { EXAMPLES, labelOf, valueLabel } from "./plans_labels.js";

export const isTable = (value) =>
  typeof value === "object" && value !== null && !Array.isArray(value) && !("$toml" in value);
const ownKeys = (table) => Object.keys(table).filter((key) => key !== "$from");
const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
let lists = 0;

// A value in one line.
export function spelt(value) {
  if (Array.isArray(value)) return value.map(spelt).join(", ");
  if (isTable(value)) return ownKeys(value).map((key) => `${key} = ${spelt(value[key])}`).join(", ");
  return String(value?.$toml ?? value ?? "");
}

export const small = (text, label, onclick, disabled) =>
  el("button", { type: "button", class: "small", title: label, "aria-label": label, onclick, disabled }, text);

// `at` is {place, key, label, choices(key)}: the place reads as in the server's errors.
function control(node, value, set, at) {
  const simple = typeof value !== "object" || value === null || "$toml" in value;
  const build = CONTAINERS[node.kind] ?? (simple ? (SIMPLE[node.kind] ?? typed) : kept);
  return build(node, value, set, at);
}

// A form of the value that the control has no place for, such as a limit given as a table.
function kept(node, value, set, at) {
  const replace = () => {
    set(undefined);
    box.replaceWith(control(node, undefined, set, at));
  };
  const box = el("div", { class: "entry" }, el("code", {}, spelt(value)), small("×", t("Remove", "删除"), replace));
  return box;
}

function suggest(input, options) {
  const list = el("datalist", { id: `choices-${++lists}` });
  input.setAttribute("list", list.id);
  input.addEventListener("focus", () =>
    fill(list, options(input.value).map(({ value, label }) => el("option", { value }, label))));
  input.addEventListener("input", () => input.dispatchEvent(new Event("focus")));
  return el("div", { class: "suggesting" }, input, list);
}

function typed(node, value, set, at) {
  const read = (text) => {
    if (text.trim() === "") return undefined;
    if (node.kind === "text") return text;
    text = text.trim();
    if (node.kind === "quantity") return text;
    if (NUMBER.test(text) && Number.isFinite(Number(text))) return Number(text);
    if (node.kind === "any" && /^(true|false)$/.test(text)) return text === "true";
    return text.replace(/^"(.*)"$/, "$1");
  };
  const example = node.example ?? (node.kind === "any" && Object.hasOwn(EXAMPLES, at.key) && EXAMPLES[at.key]);
  const usual = spelt(node.default);
  const placeholder = usual ? t(`${usual} (default)`, `${usual}（默认）`) : example ? t(`e.g. ${example}`, `例如 ${example}`) : "";
  const quoted = node.kind === "any" && typeof value === "string" && read(value) !== value;
  const prose = node.kind === "text" && (String(value).includes("\n") || ["description", "address", "deviations", "opinions", "condition", "arrangement"].includes(at.key));
  const input = el(prose ? "textarea" : "input", {
    value: quoted ? `"${value}"` : spelt(value), placeholder, "aria-label": at.label, rows: prose && 1,
    autocomplete: "off", spellcheck: "false", oninput: () => set(read(input.value)),
  });
  if (node.kind === "quantity") {
    const withUnits = (text) => (NUMBER.test(text.trim()) ? node.units.map((unit) => ({ value: `${text.trim()} ${unit}` })) : []);
    return suggest(input, withUnits);
  }
  return at.choices(at.key) ? suggest(input, () => at.choices(at.key)) : input;
}

function select(node, value, set, at, options) {
  const find = (wanted) => options.findIndex(([one]) => String(one).toLowerCase() === String(wanted).toLowerCase());
  if (value !== undefined && find(value) < 0) options = [...options, [value, spelt(value)]];
  const usual = options[find(node.default)]?.[1];
  const unset = usual ? t(`${usual} (default)`, `${usual}（默认）`) : "";
  const box = el("select", {
    "aria-label": at.label, value: value === undefined ? "" : String(find(value)),
    onchange: () => set(box.value === "" ? undefined : options[box.value][0]),
  }, el("option", { value: "" }, unset), options.map(([, label], index) => el("option", { value: index }, label)));
  return box;
}

const SIMPLE = {
  choice: (node, value, set, at) => select(node, value, set, at, node.choices.map((one) => [one, valueLabel(t, at.key, one)])),
  switch: (node, value, set, at) => select(node, value, set, at, [[true, t("yes", "是")], [false, t("no", "否")]]),
  date(node, value, set, at) {
    const onchange = ({ target }) => set(target.value ? { $toml: target.value } : undefined);
    return el("input", { type: "date", value: spelt(value), "aria-label": at.label, onchange });
  },
};

function row(node, value, set, at) {
  if (isTable(value) || value?.length > node.items.length && Array.isArray(value)) return kept(node, value, set, at);
  const values = node.items.map((_, index) => (Array.isArray(value) ? value[index] : value));
  const ends = node.items.length === 2 && node.items[0].of === "frequency" ? ["80 MHz", "1 GHz"] : at.key === "window" ? ["4 mA", "20 mA"] : null;
  return el("div", { class: "entry" }, node.items.map((item, index) => [
    index > 0 && el("span", { class: "muted" }, ["size", "area"].includes(at.key) ? "×" : "–"),
    control({ ...item, default: node.default?.[index], example: ends?.[index] ?? item.example }, values[index], (one) => {
      values[index] = one;
      set(values.every((each) => each === undefined) ? undefined : values.map((each) => each ?? ""));
    }, { ...at, label: `${at.label} ${index + 1}` }),
  ]));
}

// The default's boxes are ticked until one is changed.
function ticks(node, value, set, at) {
  const chosen = new Set(value ?? node.default ?? []);
  const all = [...new Set([...node.item.choices, ...chosen])];
  const change = (one, on) => {
    chosen[on ? "add" : "delete"](one);
    set([...chosen]);
  };
  return el("div", { class: "ticks" }, all.map((one) => el("label", {},
    el("input", { type: "checkbox", checked: chosen.has(one), onchange: ({ target }) => change(one, target.checked) }),
    valueLabel(t, at.key, one))));
}

function list(node, value, set, at) {
  if (node.item.kind === "choice" && (value === undefined || Array.isArray(value))) return ticks(node, value, set, at);
  const tables = node.item.kind === "table";
  const items = value === undefined ? [] : [value].flat();
  const box = el("div", { class: `entries ${node.item.kind}` });
  const write = () => set(items.length ? items.map((item) => item ?? (tables ? {} : "")) : undefined);
  const change = (action) => () => {
    action();
    write();
    draw();
  };
  const add = () => {
    // Adding to a default must not drop what the default held.
    if (!items.length && node.default) items.push(...structuredClone(node.default));
    change(() => items.push(undefined))();
    [...box.querySelectorAll(":scope > .entry")].at(-1).querySelector("input, select")?.focus();
  };
  const usual = (node.default ?? []).map((item) => (isTable(item) ? valueLabel(t, at.key, Object.values(item)[0]) : spelt(item))).join(", ");
  const draw = () => fill(box,
    items.map((item, index) => {
      const inner = { ...at, place: `${at.place}[${index + 1}]`, label: `${at.label} ${index + 1}` };
      return el("div", { class: "entry", "data-place": tables && inner.place },
        control(node.item, item, (one) => { items[index] = one; write(); }, inner),
        small("×", t(`Remove ${inner.label}`, `删除${inner.label}`), change(() => items.splice(index, 1))));
    }),
    el("div", { class: "adding" }, small(t("+ Add", "+ 添加"), t(`Add to ${at.label}`, `添加${at.label}`), add),
      !items.length && usual && el("span", { class: "muted" }, t(`${usual} (default)`, `${usual}（默认）`))));
  draw();
  return box;
}

function map(node, value, set, at) {
  if (value !== undefined && !isTable(value)) return kept(node, value, set, at);
  const pairs = Object.entries(value ?? {});
  const box = el("div", { class: "entries map" });
  const twice = el("div", { class: "twice", hidden: true }, t("A name is given twice. Only the last counts.", "名称重复，仅最后一项有效。"));
  const write = () => {
    const given = pairs.filter(([name, item]) => name || item !== undefined);
    twice.hidden = new Set(given.map(([name]) => name)).size === given.length;
    set(given.length ? Object.fromEntries(given.map(([name, item]) => [name, item ?? ""])) : undefined);
  };
  const draw = () => fill(box,
    pairs.map((pair, index) => el("div", { class: "entry" },
      typed({ kind: "text" }, pair[0], (name) => { pair[0] = name ?? ""; write(); },
        { ...at, key: `${at.key} name`, label: t(`${at.label} ${index + 1}, name`, `${at.label} ${index + 1} 名称`) }),
      control(node.item, pair[1], (item) => { pair[1] = item; write(); }, { ...at, label: `${at.label} ${index + 1}` }),
      small("×", t("Remove", "删除"), () => { pairs.splice(index, 1); write(); draw(); }))),
    twice,
    el("div", { class: "adding" }, small(t("+ Add", "+ 添加"), t(`Add to ${at.label}`, `添加${at.label}`), () => { pairs.push(["", undefined]); draw(); })));
  draw();
  return box;
}

function table(node, value, set, at) {
  if (Array.isArray(value)) return kept(node, value, set, at);
  const first = node.fields[0]?.key;
  // A bare value is short for the first key, as in modulation = "am".
  const data = isTable(value) ? value : value === undefined ? {} : { [first]: value };
  const box = el("div", { class: "nested" });
  const typeKeys = () => node.variants[String(data[first]).toLowerCase()];
  const draw = () => {
    const typed = Object.keys(node.variants).length > 0;
    const shown = node.fields.filter(({ key }) => !typed || key in data || (typeKeys() ?? [first]).includes(key));
    fill(box, fields(shown, data, (key) => {
      if (typed && key === first) {
        for (const other of node.fields.slice(1)) if (!typeKeys()?.includes(other.key)) delete data[other.key];
        draw();
        box.querySelector("select")?.focus();
      }
      set(ownKeys(data).length ? data : undefined);
    }, at), strangers(node, data, () => set(data), at));
  };
  draw();
  return box;
}

// The keys themselves, or the name of a file that holds them.
function tableOrFile(node, value, set, at) {
  const words = t("Or a file that holds these, such as lab.toml", "或填写包含这些内容的文件，例如 lab.toml");
  const write = (given) => {
    set(given);
    show(given);
  };
  const keys = table(node, typeof value === "string" ? undefined : value, write, at);
  const file = el("input", { value: typeof value === "string" ? value : "", placeholder: words, "aria-label": words, oninput: () => write(file.value || undefined) });
  const show = (given) => {
    keys.hidden = typeof given === "string";
    file.hidden = isTable(given);
  };
  show(value);
  return el("div", { class: "entries" }, keys, file);
}

const CONTAINERS = { row, list, map, table: (node, ...rest) => (node.or_file ? tableOrFile : table)(node, ...rest) };

// A grid of labelled controls that write into `data`.
export function fields(shown, data, changed, at) {
  return el("div", { class: "fields" }, shown.map((field) => {
    const label = labelOf(t, field, at.key);
    const place = at.place ? `${at.place}.${field.key}` : field.key;
    const set = (value) => {
      if (value === undefined) delete data[field.key];
      else data[field.key] = value;
      changed(field.key);
    };
    const inner = field.item ?? field.items?.[0] ?? field;
    const hint = field.help || (inner.bounds?.join(" … ") ?? inner.units?.join(", "));
    const broad = field.kind === "table" || field.item?.kind === "table";
    const wide = ["row", "map"].includes(field.kind) || field.item?.kind === "row" || ["limit", "title", "description"].includes(field.key);
    return el("div", { class: `field ${broad ? "broad" : wide ? "wide" : ""}`, "data-place": place },
      el("span", { title: field.key }, label, field.required && el("b", {}, " *")),
      control(field, data[field.key], set, { ...at, place, key: field.key, label }),
      hint && el("small", { class: "muted" }, hint));
  }));
}

// Keys that the form has no field for. They stay in the file unless they are removed here.
export function strangers(node, data, changed, at) {
  const others = ownKeys(data).filter((key) => !node.fields.some((field) => field.key === key));
  return others.map((key) => {
    const remove = () => {
      delete data[key];
      box.remove();
      changed();
    };
    const box = el("div", { class: "entry stranger", "data-place": at.place ? `${at.place}.${key}` : key },
      el("code", {}, `${key} = ${spelt(data[key])}`), small("×", t(`Remove ${key}`, `删除 ${key}`), remove));
    return box;
  });
}
