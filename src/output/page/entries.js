// Rules and checks: a row each, which opens to show the rest.

/** Any other scheme could run code or open a program. @type {(runbook: string) => boolean} */
const isWebAddress = (runbook) => /^https?:\/\/\S+$/i.test(runbook);

/** What does most to the verdict comes first. @type {(a: Entry, b: Entry) => number} */
function byUrgency(a, b) {
  /** @type {(entry: Entry) => {status: Status}} */
  const effect = ({ status, data }) => ({ status: data?.effect ?? status });
  return worstFirst(effect(a), effect(b)) || worstFirst(a, b);
}

/** @type {(health: Health, view: View) => Sketch} */
function entries(health, view) {
  const rows = health.checks
    .filter(({ name, status, data }) => passesFilter(view, [name, status, data?.detail]))
    .toSorted(byUrgency)
    .map((entry) => entryRow(entry, health));
  const absence = health.checks.length ? "Nothing matches the filter." : "There are none.";
  return section(
    "entries",
    watchedPool(health) ? "Rules and checks, over all instances" : "Rules and checks",
    tally(countEach(health.checks.map((it) => it.status))),
    rows.length ? rows : nothing(absence),
  );
}

/** @type {(status: Status, data: EntryData) => string} */
function observed(status, data) {
  if (data.observed) return data.observed;
  if (data.value === undefined) return status === "UNKNOWN" ? "no value" : "";
  // A public body has the value in base units, and the unit only in the words of its bound.
  return formatValue(data.value, unitIn(data.expected ?? ""));
}

/** @type {(entry: Entry, health: Health) => Sketch} */
function entryRow({ name, status, data = {} }, health) {
  const { runbook = "", effect = status } = data;
  const cause = data.detail ?? data.cause ?? (status === "UP" ? "" : data.description);
  return h(
    "details",
    { key: name, class: "entry", "data-name": name, "data-status": status },
    h(
      "summary",
      {},
      badge(status),
      h(
        "span",
        { class: "subject" },
        h("b", {}, name),
        effect !== status && h("small", { class: "tag" }, `counts as ${spell(effect)}`),
        data.held && h("small", { class: "tag" }, "held"),
        status !== "UP" && isWebAddress(runbook) && link(runbook, "Runbook"),
        cause && h("small", { class: "cause" }, prose(String(cause))),
      ),
      h(
        "span",
        { class: "reading" },
        h("b", {}, data.estimate && "≈ ", observed(status, data)),
        data.expected && h("small", {}, `expected ${data.expected}`),
      ),
      data.kind === "rule" && sparkline(data),
      data.since &&
        h(
          "small",
          { class: "tenure", title: `Since ${data.since}` },
          `for ${age(data.since, health)}`,
        ),
    ),
    facts(data, health),
  );
}

/** @type {(href: string, text: string) => Sketch} */
const link = (href, text) => h("a", { href, target: "_blank", rel: "noopener noreferrer" }, text);

/** @type {(data: EntryData, health: Health) => Content} */
function facts(data, health) {
  if (!data.kind) return nothing("The rest is in diagnostics, which are not shown.");
  const { runbook, unit } = data;
  /** @type {(thresholds: Thresholds | undefined) => Content} */
  const words = (thresholds) =>
    data.kind === "rule" &&
    Object.entries(thresholds ?? {})
      .map(([operator, value]) => `${operator.replace("_", " ")} ${formatValue(value, unit)}`)
      .join(" and ");
  /** @type {[string, Content][]} */
  const all = [
    ["About", data.description],
    [data.kind === "rule" ? "Query" : "Check", data.query && h("code", {}, data.query)],
    ["Warns unless", words(data.warn)],
    ["Recovers once", words(data.recover)],
    ["Counts in", data.probes && `${data.probes.join(", ")} (${data.criticality})`],
    ["Last run", data.lastChecked && `${age(data.lastChecked, health)} ago`],
    ["Runbook", runbook && (isWebAddress(runbook) ? link(runbook, runbook) : runbook)],
    ["Series", data.kind === "rule" && seriesList(data)],
  ];
  const known = all.filter(([, content]) => content);
  return h(
    "dl",
    {},
    known.map(([key, content]) => [h("dt", { key }, key), h("dd", { key }, content)]),
  );
}

/** @type {(data: EntryData) => Content} */
function seriesList({ series = [], seriesCount = 0, unit }) {
  // The row has said all there is to say of a lone value without labels.
  const labelled = series.filter(({ labels }) => seriesCount > 1 || Object.keys(labels).length > 0);
  const items = labelled.map(({ labels, status, value, cause }) => {
    const pairs = Object.entries(labels).filter(([name]) => name !== "__name__");
    const name = `${labels["__name__"] ?? ""}{${pairs.map(([key, text]) => `${key}="${text}"`).join(", ")}}`;
    const reading = value === undefined ? cause : formatValue(value, unit);
    return h("li", { key: name }, badge(status), h("b", {}, reading), h("code", {}, name));
  });
  return (
    items.length > 0 && [
      h("ul", { class: "series" }, items),
      seriesCount > items.length && h("small", {}, `The worst ${items.length} of ${seriesCount}.`),
    ]
  );
}
