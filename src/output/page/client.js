// Asks healthgate how things are.

/** Relative, so that the page also works below a proxy's prefix. */
const BASE = `.${decodeURIComponent(document.documentElement.dataset.base ?? "")}`;
const DIAGNOSTICS_TIMEOUT_MS = 5000;
/** A probe may wait for an on-demand check, which by default has 10 s. */
const PROBE_TIMEOUT_MS = 12_000;
/** How many instances, and how many targets, to ask for. All of a large pool are megabytes. */
const MAX_ROWS = 100;
const TOKEN_KEY = "healthgate-token";

/** healthgate answers, but no longer under the `http.path` that the page came with. */
class Moved extends Error {}

/** A browser may forbid storage. The token then lasts until the page is reloaded. */
function storage() {
  try {
    return sessionStorage;
  } catch {
    return null;
  }
}

let token = storage()?.getItem(TOKEN_KEY) ?? "";

/** @type {(value: string) => void} */
function setToken(value) {
  token = value;
  if (value) storage()?.setItem(TOKEN_KEY, value);
  else storage()?.removeItem(TOKEN_KEY);
}

/** @type {(path: string, timeout: number, bearer?: string) => Promise<{code: number, body: any}>} */
async function ask(path, timeout, bearer) {
  const headers = bearer ? { authorization: `Bearer ${bearer}` } : undefined;
  try {
    const response = await fetch(BASE + path, { headers, signal: AbortSignal.timeout(timeout) });
    const isJson = response.headers.get("content-type")?.includes("json");
    return { code: response.status, body: isJson ? await response.json() : null };
  } catch (cause) {
    const isLate = cause instanceof DOMException;
    throw new Error(
      isLate ? `No answer came within ${timeout / 1000}s.` : "The connection failed.",
      { cause },
    );
  }
}

/** @type {(code: number) => Error} */
function unexpected(code) {
  const message = `The answer, with status ${code}, is not a health report.`;
  return code === 404 ? new Moved(message) : new Error(message);
}

/** What anyone may know, in whichever `http.format`. @type {() => Promise<Health>} */
async function askProbes() {
  /** @type {(path: string) => Promise<any>} */
  const probe = async (path) => {
    const { code, body } = await ask(path, PROBE_TIMEOUT_MS);
    if (!STATUSES.includes(body?.status)) throw unexpected(code);
    return body;
  };
  const [health, ready, live, started] = await Promise.all(
    ["", "/ready", "/live", "/started"].map(probe),
  );
  const components = Object.entries(health.components ?? {});
  /** @type {Entry[]} */
  const checks =
    health.checks ??
    components.map(([name, it]) => ({ name, status: it.status, data: it.details }));
  return {
    status: health.status,
    probes: { ready: ready.status, live: live.status, started: started.status },
    // Here a check's data is its author's, and must not pass for diagnostics.
    checks: checks.map(({ name, status, data: { value, expected, cause } = {} }) => ({
      name,
      status,
      data: { value, expected: expected && String(expected), cause },
    })),
  };
}

/** @type {(filter: string) => Promise<{health: Health, refusal?: Refusal}>} */
async function askHealth(filter) {
  const hadToken = token !== "";
  const rows = new URLSearchParams({ limit: String(MAX_ROWS), filter });
  // `passive`, so that an open tab neither runs on-demand checks nor waits for them.
  const { code, body } = await ask(
    `/diagnostics?history&passive&${rows}`,
    DIAGNOSTICS_TIMEOUT_MS,
    token,
  );
  if (code === 200 && body?.probes) return { health: body };
  if (code === 404 || typeof body?.error !== "string") throw unexpected(code);
  return { health: await askProbes(), refusal: { code, why: body.error, hadToken } };
}
