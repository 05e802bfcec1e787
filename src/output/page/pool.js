// A pool: a watcher's instances, or a gate's peers and its own ejection.

/** Each state's word and colour, those without traffic first. @type {Record<State, [string, Status]>} */
const STATES = {
  ejected: ["EJECTED", "DOWN"],
  unreachable: ["UNREACHABLE", "DOWN"],
  unavailable: ["UNAVAILABLE", "DOWN"],
  lost: ["LOST", "UNKNOWN"],
  draining: ["DRAINING", "OUT_OF_SERVICE"],
  trial: ["ON TRIAL", "DEGRADED"],
  starting: ["STARTING", "STARTING"],
  serving: ["SERVING", "UP"],
};
const STATE_ORDER = Object.keys(STATES);

/** @type {(a: Member, b: Member) => number} */
const problemsFirst = (a, b) =>
  STATE_ORDER.indexOf(a.state) - STATE_ORDER.indexOf(b.state) || Number(!a.why) - Number(!b.why);

/** The pool, if balancers follow its instances' verdicts. @type {(health: Health) => Pool | null} */
const watchedPool = ({ pool }) => (pool?.members === "instances" ? pool : null);

/** `4 of 5 instances serve` @type {(pool: Pool) => string} */
function poolHeadline({ members, size, serving }) {
  if (!size) return `No ${members} are known`;
  const noun = size === 1 ? members.slice(0, -1) : members;
  const verb = serving === 1 || size === 1 ? "serves" : "serve";
  return `${serving.toLocaleString("en")} of ${size.toLocaleString("en")} ${noun} ${verb}`;
}

/** The colour of a watcher's headline. @type {(pool: Pool, counts: Counts) => Status} */
function poolTone({ size, serving }, counts) {
  /** @type {(...statuses: string[]) => boolean} */
  const areAll = (...statuses) => Object.keys(counts).every((it) => statuses.includes(it));
  if (areAll("UNKNOWN")) return "UNKNOWN";
  if (areAll("STARTING")) return "STARTING";
  if (areAll("DOWN", "OUT_OF_SERVICE", "STARTING")) return "DOWN";
  return areAll("UP", "UNKNOWN") && serving === size ? "UP" : "DEGRADED";
}

/** @type {(pool: Pool) => string} */
function poolMeaning({ size, onTrial, out }) {
  if (!size) return "There is nothing to judge.";
  if (out === size) return "Load balancers are told to send no traffic.";
  /** @type {(count: number, words: string) => string[]} */
  const sentence = (count, words) =>
    count ? [`${count.toLocaleString("en")} ${count === 1 ? "is" : "are"} ${words}.`] : [];
  const sentences = [...sentence(out, "out"), ...sentence(onTrial, "on trial")];
  return sentences.join(" ") || "None is out.";
}

/** `1 ejected · 4 serving` @type {(states: Counts) => string} */
function stateTally(states) {
  const counts = Object.entries(STATES).flatMap(([state, [word]]) => {
    const count = states[state];
    return count ? [`${count.toLocaleString("en")} ${word.toLowerCase()}`] : [];
  });
  return counts.join(" · ");
}

/** @type {(member: Member) => Sketch} */
function stateBadge({ state, status }) {
  const [word, tone] = STATES[state];
  return h(
    "span",
    { class: "badge", "data-status": (state === "serving" && status) || tone },
    word,
  );
}

/** @type {(instance: Instance, health: Health) => Content} */
function outlook({ trialAt, heldUntil }, health) {
  if (heldUntil) return `held for ${formatSpan(timeLeft(heldUntil, health))}`;
  if (!trialAt) return null;
  const left = timeLeft(trialAt, health);
  return left > 0 ? `trial in ${formatSpan(left)}` : "trial once it is well";
}

/** @type {(health: Health, view: View) => Content} */
function instances(health, view) {
  const totals = health.totals?.instances;
  // A lone instance says nothing that the entries do not.
  if (!totals || total(totals.states) < (watchedPool(health) ? 1 : 2)) return null;
  return table(
    {
      id: "instances",
      title: "Instances",
      summary: stateTally(totals.states),
      headings: ["State", "Instance", "Why", "Traffic"],
      items: health.instances ?? [],
      matching: totals.matching,
      key: (it) => it.instance,
      texts: (it) => [it.instance, it.status, it.state, it.why],
      cells: (it) => [
        stateBadge(it),
        [
          h("b", {}, it.instance),
          it.spared && h("small", { class: "tag" }, "spared"),
          it.heldUntil && h("small", { class: "tag" }, "held"),
        ],
        prose(it.why),
        [
          h("small", {}, `weight ${Math.round(it.weight * 100)}%`),
          h("div", {}, outlook(it, health)),
        ],
      ],
    },
    view,
  );
}

/** @type {(health: Health, view: View) => Content} */
function peers({ peers: all = [] }, view) {
  return table(
    {
      id: "peers",
      title: "Peers",
      summary: stateTally(countEach(all.map((it) => it.state))),
      headings: ["State", "Peer", "Why", "Counts as"],
      items: all.toSorted(problemsFirst),
      key: (it) => it.peer,
      texts: (it) => [it.peer, STATES[it.state][0], it.why],
      cells: (it) => [
        stateBadge(it),
        h("b", {}, it.peer),
        prose(it.why),
        h("small", {}, it.state === "serving" || it.state === "trial" ? "in" : "out"),
      ],
    },
    view,
  );
}

/** @type {(health: Health) => Content} */
function poolBanners({ pool, checks, override, draining }) {
  const ejection = checks.find((it) => it.name === "fleet:ejection")?.data;
  const isOnTrial = ejection?.stage === "trial";
  return [
    ejection?.detail &&
      !override &&
      !draining &&
      banner(
        "ejection",
        isOnTrial ? "DEGRADED" : "DOWN",
        isOnTrial ? "On trial." : "Ejected.",
        `This instance is ${ejection.detail}.`,
      ),
    !!pool?.sharedFaults.length &&
      banner(
        "shared",
        "DEGRADED",
        "A shared fault.",
        "Most of the pool fails ",
        h("b", {}, pool.sharedFaults.join(", ")),
        ", so that ejects none. Look for a common cause, such as a dependency or the load.",
      ),
  ];
}
