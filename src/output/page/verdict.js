// The top of the page: the probes, and whatever overrules or hides the entries.

/** @type {Record<Status, string>} */
const MEANINGS = {
  UP: "Fit for traffic.",
  DEGRADED: "Still fit for traffic, but something needs a look.",
  UNKNOWN: "Nothing can be judged, so traffic is let in.",
  STARTING: "No traffic yet: first results or warm-up are to come.",
  DOWN: "Load balancers are told to send no traffic.",
  OUT_OF_SERVICE: "Taken out on purpose. Load balancers are told to send no traffic.",
};

/** The public probes do not tell a watcher from a gate. @type {(health: Health) => string} */
const meaning = ({ status, pool }) =>
  pool === undefined && (status === "DOWN" || status === "OUT_OF_SERVICE")
    ? "The health probe fails. If this healthgate watches a pool, its instances may still serve."
    : MEANINGS[status];

/** Each probe beside `health`, and what it asks. */
const QUESTIONS = { ready: "Warmed up?", live: "Alive?", started: "Done starting?" };

const NAMED_CULPRITS = 4;

/** @type {(health: Health) => Content} */
function culprits({ status, checks, override, draining }) {
  if (override || draining || (status !== "DOWN" && status !== "DEGRADED")) return null;
  const steers = (/** @type {string} */ probe) => probe === "health" || probe in QUESTIONS;
  const names = checks
    .filter(({ data }) => data?.effect === status && (data.probes?.some(steers) ?? true))
    .map((entry) => entry.name);
  const more = names.length - NAMED_CULPRITS;
  return (
    names.length > 0 &&
    h(
      "p",
      {},
      "Because of ",
      h("b", {}, names.slice(0, NAMED_CULPRITS).join(", ")),
      more > 0 && ` and ${more} more`,
      ".",
    )
  );
}

/** @type {(word: Sketch, remark: Content) => Sketch} */
const headline = (word, remark) =>
  h("h1", {}, h("span", { role: "status" }, word), h("small", {}, remark));

/** Where balancers follow `/health`. @type {(health: Health, isStale: boolean) => Content} */
function gateVerdict(health, isStale) {
  const { status, weight = 1, pool } = health;
  const change = health.transitions?.find((it) => it.kind === "probe" && it.name === "health");
  return [
    headline(badge(status), isStale ? "when last seen" : change && `for ${age(change.at, health)}`),
    h("p", {}, meaning(health)),
    culprits(health),
    weight > 0 &&
      weight < 1 &&
      h("p", {}, `It asks for ${Math.round(weight * 100)}% of its traffic.`),
    pool && h("p", {}, `${poolHeadline(pool)}.`),
    total(health.totals?.instances.states ?? {}) > 1 &&
      h(
        "p",
        {},
        h("small", {}, "That is the answer for all instances at once. Each also has its own."),
      ),
  ];
}

/** @type {(health: Health, pool: Pool, isStale: boolean) => Content} */
function watcherVerdict({ status }, pool, isStale) {
  return [
    headline(h("span", { class: "badge" }, poolHeadline(pool)), isStale && "when last seen"),
    h("p", {}, poolMeaning(pool)),
    h(
      "p",
      {},
      h(
        "small",
        {},
        `Each instance has its own verdict. The watcher's health probe, over all series at once, is ${spell(status)}.`,
      ),
    ),
  ];
}

/** @type {(health: Health, isStale: boolean) => Sketch} */
function verdict(health, isStale) {
  const pool = watchedPool(health);
  const tone = pool ? poolTone(pool, health.totals?.instances.statuses ?? {}) : health.status;
  const probes = Object.entries(QUESTIONS).map(([name, question]) =>
    h(
      "li",
      { id: `probe-${name}` },
      h("b", {}, name),
      h("small", {}, question),
      badge(health.probes[name] ?? "UNKNOWN"),
    ),
  );
  return h(
    "section",
    { key: "verdict", id: "verdict", class: "card", "data-status": tone },
    h("div", {}, pool ? watcherVerdict(health, pool, isStale) : gateVerdict(health, isStale)),
    h("ul", {}, probes),
  );
}

/** @type {(health: Health) => Content} */
function banners(health) {
  const { override, draining, errors = [] } = health;
  const scope = watchedPool(health) && " The instances keep their own verdicts.";
  return [
    draining &&
      banner(
        "draining",
        "OUT_OF_SERVICE",
        "Draining.",
        "Health and ready fail while requests finish.",
        scope,
      ),
    override &&
      banner(
        "override",
        "OUT_OF_SERVICE",
        `Overridden to ${spell(override.status)}.`,
        override.reason && [h("q", {}, override.reason), " "],
        `Set ${age(override.since, health)} ago. Rules and checks do not steer traffic until `,
        override.until
          ? `it ends in ${formatSpan(Date.parse(override.until) - Date.parse(health.evaluatedAt ?? ""))}.`
          : [h("code", {}, "healthgate override clear"), "."],
        scope,
      ),
    poolBanners(health),
    errors.length > 0 &&
      banner(
        "errors",
        "DEGRADED",
        "healthgate reports a problem.",
        h(
          "ul",
          {},
          errors.map((error) => h("li", {}, prose(error))),
        ),
      ),
  ];
}

/** @type {(refusal: Refusal) => Sketch} */
function refusalBanner({ code, why, hadToken }) {
  if (code === 401) {
    const input = {
      type: "password",
      name: "token",
      "aria-label": "Diagnostics token",
      autocomplete: "off",
      required: true,
      // Nothing else can be sent in a header.
      pattern: "[ -~]+",
      title: "A token has only ASCII letters, digits and punctuation.",
    };
    return banner(
      "refusal",
      hadToken ? "DOWN" : "UNKNOWN",
      hadToken ? "That token was refused." : "Details need the diagnostics token.",
      "It is ",
      h("code", {}, "auth.diagnostics_token"),
      " in the configuration, and is kept for this tab only.",
      h("form", {}, h("input", input), h("button", {}, "Show details")),
    );
  }
  if (code === 403) {
    return banner(
      "refusal",
      "UNKNOWN",
      "Details are hidden here.",
      "Without a token, they are shown only by a listener on loopback that is opened as localhost or 127.0.0.1. Set ",
      h("code", {}, "auth.diagnostics_token"),
      ", and this page will ask for it.",
    );
  }
  return banner("refusal", "DEGRADED", "Details are not available.", prose(why));
}
