// Tables, and those of targets and transitions. Each shows its first rows until it is asked for more.

const FIRST_ROWS = 8;

/**
 * @template T
 * @typedef {object} Table
 * @property {string} id
 * @property {string} title
 * @property {string} summary
 * @property {string[]} headings
 * @property {T[]} items
 * @property {number} [matching] How many match, if healthgate filters `items` and sends the worst.
 * @property {(item: T) => string} key
 * @property {(item: T) => (string | undefined)[]} texts What the filter looks in.
 * @property {(item: T) => Content[]} cells
 */

/** @type {<T>(table: Table<T>, view: View) => Content} */
function table({ id, title, summary, headings, items, matching, key, texts, cells }, view) {
  if (!items.length && matching === undefined) return null;
  const passing = items.filter((item) => passesFilter(view, texts(item)));
  const isSearching = matching !== undefined && view.filter !== view.appliedFilter;
  if (!passing.length) {
    return section(
      id,
      title,
      summary,
      nothing(isSearching ? "Searching…" : "Nothing matches the filter."),
    );
  }
  const count = isSearching ? passing.length : (matching ?? passing.length);
  const [isCut, all] = [count > passing.length, count.toLocaleString("en")];
  const isExpanded = view.expanded.has(id);
  const rows = (isExpanded ? passing : passing.slice(0, FIRST_ROWS)).map((item) =>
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
    isExpanded &&
      isCut &&
      nothing(`These are the worst ${passing.length} of ${all}. The filter finds the others.`),
    passing.length > FIRST_ROWS &&
      h(
        "button",
        { class: "more", "data-table": id, "aria-expanded": String(isExpanded) },
        isExpanded ? "Show fewer" : isCut ? `Show ${passing.length} of ${all}` : `Show all ${all}`,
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
  const totals = health.totals?.targets;
  if (!totals || !total(totals.statuses)) return null;
  return table(
    {
      id: "targets",
      title: "Targets",
      summary: tally(totals.statuses),
      headings: ["Status", "Target", "Latest scrape", "Age"],
      items: health.targets ?? [],
      matching: totals.matching,
      key: (it) => `${it.job} ${it.instance} ${it.url}`,
      texts: (it) => [it.job, it.instance, it.url, it.status, it.error],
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
