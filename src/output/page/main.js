// The page's state, and what changes it.

const POLL_INTERVAL_MS = 2000;
/** How long typing must pause before healthgate is asked to apply the filter. */
const TYPING_PAUSE_MS = 150;
/** The filter travels in the URL. */
const MAX_FILTER_LENGTH = 500;

const root = /** @type {HTMLElement} */ (document.getElementById("page"));

/** @type {View} */
const view = { filter: "", appliedFilter: "", expanded: new Set() };
/** @type {{health: Health, refusal?: Refusal, at: Date} | undefined} */
let latest;
/** Why the latest attempt got no answer; empty if it got one. */
let silence = "";
/** Counts attempts, so that the answer to one that has been overtaken is dropped. */
let attempts = 0;
let timer = 0;

function header() {
  const contact = silence ? "No contact" : latest ? "Live" : "Connecting";
  return h(
    "header",
    {},
    h("b", {}, "healthgate"),
    h("span", { class: "host" }, location.host),
    h("input", {
      id: "filter",
      type: "search",
      placeholder: "Filter",
      "aria-label": "Filter",
      autocomplete: "off",
      maxlength: MAX_FILTER_LENGTH,
    }),
    token && h("button", { id: "forget" }, "Forget token"),
    h(
      "small",
      { id: "contact" },
      contact,
      latest && !silence && [" · ", clock(latest.at.toISOString())],
    ),
  );
}

function lostContact() {
  return banner(
    "lost",
    "DOWN",
    "Lost contact with healthgate.",
    silence,
    latest &&
      ` What follows is ${formatSpan(Date.now() - latest.at.getTime())} old, and may no longer be true.`,
    " Still trying.",
  );
}

/** @type {(health: Health, refusal?: Refusal) => Sketch} */
function report(health, refusal) {
  const rules = (!refusal || health.checks.length > 0) && entries(health, view);
  const members = [peers(health, view), instances(health, view)];
  return h(
    "main",
    { class: silence ? "stale" : undefined },
    verdict(health, silence !== ""),
    banners(health),
    refusal && refusalBanner(refusal),
    watchedPool(health) ? [members, rules] : [rules, members],
    targets(health, view),
    transitions(health, view),
  );
}

/** The tab says it too, for whoever has several open. */
function labelTab() {
  const word = (!silence && document.querySelector("h1 .badge")?.textContent) || "NO CONTACT";
  document.title = `${word} · ${location.host} · healthgate`;
  const mark = silence ? null : document.querySelector("h1 .badge");
  const colour = mark ? getComputedStyle(mark).color : "gray";
  const dot = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 2 2"><circle cx="1" cy="1" r="1" fill="${colour}"/></svg>`;
  const [icon, href] = [
    document.getElementById("icon"),
    `data:image/svg+xml,${encodeURIComponent(dot)}`,
  ];
  if (icon?.getAttribute("href") !== href) icon?.setAttribute("href", href);
}

function render() {
  show(root, [header(), silence && lostContact(), latest && report(latest.health, latest.refusal)]);
  if (latest || silence) labelTab();
}

/** A reload of the files may move `http.path`. Only a new page knows where to. */
async function followMove() {
  const signal = AbortSignal.timeout(DIAGNOSTICS_TIMEOUT_MS);
  const page = await fetch(location.href, { method: "HEAD", signal }).catch(() => null);
  if (page?.ok) location.reload();
}

async function poll() {
  clearTimeout(timer);
  const attempt = ++attempts;
  const { filter } = view;
  const answer = await askHealth(filter).catch((/** @type {Error} */ error) => error);
  if (attempt !== attempts) return;
  clearTimeout(timer);
  timer = setTimeout(poll, filter === view.filter ? POLL_INTERVAL_MS : TYPING_PAUSE_MS);
  if (answer instanceof Error) silence = answer.message;
  else [latest, silence, view.appliedFilter] = [{ ...answer, at: new Date() }, "", filter];
  render();
  if (answer instanceof Moved && latest) await followMove();
}

root.addEventListener("input", ({ target }) => {
  if (!(target instanceof HTMLInputElement) || target.id !== "filter") return;
  view.filter = target.value.trim().toLowerCase();
  render();
  // Without diagnostics there is nothing for healthgate to filter, and a poll may run checks.
  if (latest?.refusal) return;
  clearTimeout(timer);
  timer = setTimeout(poll, TYPING_PAUSE_MS);
});

root.addEventListener("click", ({ target }) => {
  if (!(target instanceof HTMLButtonElement)) return;
  const id = target.dataset.table;
  if (id) {
    if (!view.expanded.delete(id)) view.expanded.add(id);
    render();
  } else if (target.id === "forget") {
    setToken("");
    void poll();
  }
});

root.addEventListener("submit", (event) => {
  event.preventDefault();
  const form = /** @type {HTMLFormElement} */ (event.target);
  setToken(form.querySelector("input")?.value.trim() ?? "");
  form.reset();
  void poll();
});

// Browsers slow the timers of a hidden tab, so what it shows on return may be minutes old.
document.addEventListener("visibilitychange", () => {
  if (!document.hidden) void poll();
});

render();
void poll();
