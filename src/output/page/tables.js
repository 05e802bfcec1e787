// Tables, and those of targets and transitions. Each shows its first rows until it is asked for all.

const FIRST_ROWS = 8;

/**
 * @template T
 * @typedef {object} Table
 * @property {string} id
 * @property {string} title
 * @property {string} summary
 * @property {string[]} headings
 * @property {T[]} items
 * @property {(item: T) => string} key
 * @property {(item: T) => (string | undefined)[]} texts What the filter looks in.
 * @property {(item: T) => Content[]} cells
 */

/** @type {<T>(table: Table<T>, view: View) => Content} */
function table({ id, title, summary, headings, items, key, texts, cells }, view) {
  if (!items.length) return null;
  const matching = items.filter((item) => passesFilter(view, texts(item)));
  if (!matching.length) return section(id, title, summary, nothing("Nothing matches the filter."));
  const isExpanded = view.expanded.has(id);
  const rows = (isExpanded ? matching : matching.slice(0, FIRST_ROWS)).map((item) =>
    h(
      "tr",
      { key: key(item) },
      cells(item).map((cell) => h("td", {}, cell)),
    ),
  );
  return section(id, title, summary, [
    h(
      "table",
      {},
      h(
        "thead",
        {},
        h(
          "tr",
          {},
          headings.map((heading) => h("th", { scope: "col" }, heading)),
        ),
      ),
      h("tbody", {}, rows),
    ),
    matching.length > FIRST_ROWS &&
      h(
        "button",
        { class: "more", "data-table": id, "aria-expanded": String(isExpanded) },
        isExpanded ? "Show fewer" : `Show all ${matching.length.toLocaleString("en")}`,
      ),
  ]);
}

/** @type {(target: Target) => string} */
function scrapeOutcome({ error, failures, samples, lastDuration = 0, skippedLines, skipped }) {
  if (error) return failures > 1 ? `${error} (${failures} times in a row)` : error;
  if (samples === undefined) return "not scraped yet";
  const flaws = skippedLines ? `; skipped ${skippedLines}, first ${skipped?.[0]}` : "";
  return `${samples.toLocaleString("en")} samples in ${formatValue(lastDuration, "seconds")}${flaws}`;
}

/** @type {(health: Health, view: View) => Content} */
function targets(health, view) {
  const all = health.targets ?? [];
  return table(
    {
      id: "targets",
      title: "Targets",
      summary: tally(all),
      headings: ["Status", "Target", "Latest scrape", "Age"],
      items: all.toSorted(worstFirst),
      key: (it) => `${it.job} ${it.url}`,
      texts: (it) => [it.job, it.url, it.status, it.error],
      cells: (it) => [
        badge(it.status),
        [h("b", {}, it.job), " ", h("small", {}, it.url)],
        h(it.error ? "span" : "small", {}, scrapeOutcome(it)),
        it.lastScrape && h("small", {}, `${age(it.lastScrape, health)} ago`),
      ],
    },
    view,
  );
}

/** @type {(health: Health, view: View) => Content} */
function transitions(health, view) {
  return table(
    {
      id: "transitions",
      title: "Recent transitions",
      summary: "newest first",
      headings: ["Became", "What", "Why", "When"],
      items: health.transitions ?? [],
      key: (it) => `${it.at} ${it.kind} ${it.name}`,
      texts: (it) => [it.name, it.kind, it.to, it.summary],
      cells: (it) => [
        badge(it.to),
        [h("b", {}, it.name), " ", h("small", {}, `${it.kind}, was ${spell(it.from)}`)],
        it.summary && h("small", {}, prose(it.summary)),
        h("small", {}, `${age(it.at, health)} ago · `, clock(it.at)),
      ],
    },
    view,
  );
}
