// The diagnostics body, as far as the page reads it. This file is only for the type checker.

type Status = "UP" | "DEGRADED" | "DOWN" | "UNKNOWN" | "STARTING" | "OUT_OF_SERVICE";
type Unit = "seconds" | "ratio" | "bytes" | undefined;
/** A string where it is not finite. */
type Figure = number | string;
/** By operator, as in a rule file. */
type Thresholds = Record<string, number>;

interface Series {
  labels: Record<string, string>;
  status: Status;
  value?: Figure;
  cause?: string;
}

/** A public body has only `value`, `expected` and `cause` of these. */
interface EntryData {
  kind?: "rule" | "check";
  value?: Figure;
  observed?: string;
  expected?: string;
  cause?: string;
  detail?: string;
  effect?: Status;
  held?: Status;
  /** Of `fleet:ejection`. */
  stage?: "waiting" | "trial";
  criticality?: "hard" | "soft";
  probes?: string[];
  since?: string;
  query?: string;
  description?: string;
  runbook?: string;
  estimate?: boolean;
  lastChecked?: string;
  unit?: Unit;
  bounds?: Thresholds;
  warn?: Thresholds;
  recover?: Thresholds;
  history?: { step: number; values: (Figure | null)[] };
  series?: Series[];
  seriesCount?: number;
}

interface Entry {
  name: string;
  status: Status;
  data?: EntryData;
}

type State =
  | "serving"
  | "trial"
  | "ejected"
  | "unreachable"
  | "draining"
  | "starting"
  | "unavailable"
  | "lost";

interface Pool {
  members: "instances" | "peers";
  size: number;
  serving: number;
  onTrial: number;
  out: number;
  sharedFaults: string[];
}

interface Member {
  state: State;
  why: string;
  status?: Status;
}

interface Peer extends Member {
  peer: string;
}

interface Instance extends Member {
  instance: string;
  status: Status;
  spared: boolean;
  weight: number;
  trialAt: string | null;
  heldUntil: string | null;
}

interface Target {
  job: string;
  instance?: string;
  url: string;
  status: Status;
  failures: number;
  lastScrape?: string;
  lastDuration?: number;
  samples?: number;
  skippedLines?: number;
  skipped?: string[];
  error?: string;
}

interface Transition {
  at: string;
  kind: string;
  name: string;
  from: Status;
  to: Status;
  summary: string;
}

/** How many there are of each status or state. Those with none are left out. */
type Counts = Record<string, number | undefined>;

/** Of all instances and targets, as the lists have only the worst that match the filter. */
interface Totals {
  instances: { matching: number; statuses: Counts; states: Counts };
  targets: { matching: number; statuses: Counts };
}

/** Diagnostics or, with only `status`, `probes` and `checks`, what the public probes say. */
interface Health {
  status: Status;
  probes: Record<string, Status>;
  checks: Entry[];
  override?: { status: Status; reason?: string; since: string; until?: string } | null;
  draining?: boolean;
  weight?: number;
  pool?: Pool | null;
  instances?: Instance[];
  peers?: Peer[];
  targets?: Target[];
  totals?: Totals;
  errors?: string[];
  transitions?: Transition[];
  evaluatedAt?: string;
}

/** Why diagnostics are withheld. */
interface Refusal {
  code: number;
  why: string;
  hadToken: boolean;
}

type Attributes = Record<string, string | number | boolean | undefined>;

/** An element to be. Siblings with a `key` keep their element when their order changes. */
interface Sketch {
  tag: string;
  attributes: Attributes;
  children: (Sketch | string)[];
}

type Content = Sketch | string | false | null | undefined | Content[];

/** What the reader has chosen to see. */
interface View {
  filter: string;
  /** The filter that healthgate applied to the latest answer. It lags while the reader types. */
  appliedFilter: string;
  /** The tables that show all their rows. */
  expanded: Set<string>;
}
