// Talks to the server. The token travels in a cookie that scripts cannot read.

import { el } from "./dom.js";
import { language, t } from "./language.js";

async function request(path, { method, json, body, query } = {}) {
  const headers = { "X-Language": language };
  if (json !== undefined) {
    headers["Content-Type"] = "application/json";
    body = JSON.stringify(json);
  }
  method ??= body === undefined ? "GET" : "POST";
  const address = query ? `${path}?${new URLSearchParams(query)}` : path;
  let response;
  try {
    response = await fetch(address, { method, headers, body });
  } catch {
    throw new Error(t("labemc does not answer. Is it still running?", "labemc 无响应，请检查程序是否仍在运行。"));
  }
  if (!response.ok) {
    const answer = await response.json().catch(() => ({}));
    const error = new Error(answer.error ?? `${response.status} ${response.statusText}`);
    throw Object.assign(error, { status: response.status });
  }
  return response;
}

export const api = async (path, options) => (await request(path, options)).json();

export async function download(path, name, options) {
  const href = URL.createObjectURL(await (await request(path, options)).blob());
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
