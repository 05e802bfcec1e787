// A rule's recent values, with its bounds drawn in.

/** The drawing is stretched to fit, so this is only the extent of its coordinates. */
const EXTENT = 100;

/** @type {(figure: Figure) => number} */
const toNumber = (figure) => Number(String(figure).replace("Inf", "Infinity"));

/** @type {(data: EntryData) => Content} */
function sparkline({ history, bounds = {}, warn = {}, unit }) {
  const values = history?.values.map((it) => (it === null ? NaN : toNumber(it))) ?? [];
  if (!history || values.every(Number.isNaN)) return null;

  const finite = values.filter(Number.isFinite);
  const levels = [...finite, ...Object.values(bounds), ...Object.values(warn)];
  // From zero, or noise would look like an event.
  const [low, high] = [Math.min(0, ...levels), Math.max(0, ...levels)];
  /** @type {(value: number) => string} */
  const y = (value) => {
    const share = Math.max(0, Math.min(1, (value - low) / (high - low || 1)));
    return (EXTENT * (1 - share)).toFixed(1);
  };
  /** @type {(index: number) => string} */
  const x = (index) =>
    (EXTENT * (1 - (values.length - 1 - index) / (values.length - 1 || 1))).toFixed(1);

  // `h0` makes a dot of a value that has no neighbour.
  const trace = values.map((value, index) => {
    if (Number.isNaN(value)) return "";
    const point = `${x(index)} ${y(value)}`;
    return Number.isNaN(values[index - 1] ?? NaN) ? `M${point}h0` : `L${point}`;
  });
  const newest = values.at(-1) ?? NaN;
  /** @type {(thresholds: Thresholds, kind: string) => Content} */
  const lines = (thresholds, kind) =>
    Object.values(thresholds).map((it) =>
      h("line", { class: kind, x2: EXTENT, y1: y(it), y2: y(it) }),
    );

  const seconds = values.length * history.step;
  const span = seconds < 90 ? `${seconds}s` : `${Math.round(seconds / 60)}m`;
  const range = [Math.min(...finite), Math.max(...finite)].map((it) => formatValue(it, unit));
  const label = finite.length ? `Last ${span}: ${range.join(" to ")}` : `Last ${span}`;
  return h(
    "span",
    { class: "sparkline", role: "img", "aria-label": label, title: label },
    h(
      "svg",
      { viewBox: `0 0 ${EXTENT} ${EXTENT}`, preserveAspectRatio: "none" },
      lines(warn, "warn"),
      lines(bounds, "bound"),
      h("path", { class: "trace", d: trace.join("") }),
      !Number.isNaN(newest) && h("path", { class: "newest", d: `M${EXTENT} ${y(newest)}h0` }),
    ),
    h("small", {}, span),
  );
}
