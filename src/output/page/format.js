// How statuses, numbers and times read.

/** The worst first. @type {Status[]} */
const STATUSES = ["DOWN", "OUT_OF_SERVICE", "DEGRADED", "STARTING", "UNKNOWN", "UP"];

/** Each unit's factors and suffixes, the smallest first. @type {Record<string, [number, string][]>} */
const SCALES = {
  ratio: [[0.01, "%"]],
  seconds: [
    [1e-9, "ns"],
    [1e-6, "us"],
    [1e-3, "ms"],
    [1, "s"],
    [3600, "h"],
  ],
  bytes: [
    [1, "B"],
    [2 ** 10, "KiB"],
    [2 ** 20, "MiB"],
    [2 ** 30, "GiB"],
  ],
};

/** @type {(status: Status) => string} */
const spell = (status) => status.replaceAll("_", " ");

/** @type {(a: {status: Status}, b: {status: Status}) => number} */
const worstFirst = (a, b) => STATUSES.indexOf(a.status) - STATUSES.indexOf(b.status);

/** A status as shape, word and colour. @type {(status: Status) => Sketch} */
const badge = (status) => h("span", { class: "badge", "data-status": status }, spell(status));

/** healthgate's messages put names between backticks. @type {(message: string) => Content} */
const prose = (message) =>
  message.split(/`([^`]+)`/).map((part, index) => (index % 2 ? h("code", {}, part) : part));

/** @type {(names: string[]) => Counts} */
function countEach(names) {
  /** @type {Counts} */
  const counts = {};
  for (const name of names) counts[name] = (counts[name] ?? 0) + 1;
  return counts;
}

/** @type {(counts: Counts) => number} */
const total = (counts) =>
  Object.values(counts).reduce((/** @type {number} */ sum, count = 0) => sum + count, 0);

/** `2 down · 14 up` @type {(statuses: Counts) => string} */
function tally(statuses) {
  const counts = STATUSES.flatMap((status) => {
    const count = statuses[status];
    return count ? [`${count.toLocaleString("en")} ${spell(status).toLowerCase()}`] : [];
  });
  return counts.join(" · ");
}

/** @type {(value: Figure, unit: Unit) => string} */
function formatValue(value, unit) {
  if (typeof value !== "number") return String(value);
  const scales = SCALES[unit ?? ""] ?? [];
  const fitting = scales.findLast(([factor]) => (Math.abs(value) || 1) >= factor);
  const [factor, suffix] = fitting ?? scales[0] ?? [1, ""];
  const scaled = value / factor;
  return `${Math.abs(scaled) >= 1000 ? Math.round(scaled) : Number(scaled.toPrecision(4))}${suffix}`;
}

/** @type {(bound: string) => Unit} */
function unitIn(bound) {
  if (/\d%$/.test(bound)) return "ratio";
  if (/\d[kKMGT]?(B|iB?)$/.test(bound)) return "bytes";
  return /\d([nuµμm]?s|sec|m|min|h|d)$/.test(bound) ? "seconds" : undefined;
}

/** `3m 20s` @type {(milliseconds: number) => string} */
function formatSpan(milliseconds) {
  const seconds = Math.max(0, Math.floor(milliseconds / 1000));
  const [minutes, hours] = [Math.floor(seconds / 60), Math.floor(seconds / 3600)];
  if (seconds < 60) return `${seconds}s`;
  if (minutes < 60) return `${minutes}m ${seconds % 60}s`;
  return hours < 24 ? `${hours}h ${minutes % 60}m` : `${Math.floor(hours / 24)}d ${hours % 24}h`;
}

/**
 * Measured on healthgate's clock, which the reader's need not agree with.
 * @type {(time: string, health: Health) => string}
 */
const age = (time, health) => formatSpan(Date.parse(health.evaluatedAt ?? time) - Date.parse(time));

/** In milliseconds, rounded up to whole seconds. @type {(time: string, health: Health) => number} */
const timeLeft = (time, health) =>
  Math.ceil((Date.parse(time) - Date.parse(health.evaluatedAt ?? time)) / 1000) * 1000;

const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });

/** @type {(time: string) => Sketch} */
const clock = (time) => h("time", { datetime: time, title: time }, CLOCK.format(new Date(time)));

/** healthgate filters instances and targets in the same way. @type {(view: View, texts: (string | undefined)[]) => boolean} */
const passesFilter = (view, texts) =>
  !view.filter || texts.join(" ").toLowerCase().includes(view.filter);

/** @type {(id: string, title: string, summary: string, content: Content) => Sketch} */
const section = (id, title, summary, content) =>
  h(
    "section",
    { key: id, id },
    h("h2", {}, title, h("small", {}, summary)),
    h("div", { class: "card" }, content),
  );

/** @type {(id: string, tone: Status, title: string, ...content: Content[]) => Sketch} */
const banner = (id, tone, title, ...content) =>
  h(
    "aside",
    { key: id, id, class: "banner", "data-status": tone },
    h("b", { role: "alert" }, title),
    " ",
    content,
  );

/** @type {(text: string) => Sketch} */
const nothing = (text) => h("p", { class: "nothing" }, text);
