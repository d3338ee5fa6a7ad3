// A review gives each event a state: its source, label, channel, times and
// verdict. Everything else on the page is worked out from those states, and
// the saved table holds them all.
//
// Edits are a list of steps laid over the states that the page came with. Undo
// only moves back along the list. A step is CLEAR, or a list of [id, change],
// where a change holds any part of a state.

const REVIEW = DATA.review;
const CLEAR = "clear";
const EXCLUDED = "excluded"; // the label of a stretch of time that the reviewer leaves out
const ADDED = "added-"; // begins the id of an event that the automatic scoring lacks
const MS = 1000;
const ROUNDING_S = 2 / MS;

const toMs = (seconds) => Math.round(seconds * MS) / MS;
const newId = () => ADDED + Math.random().toString(36).slice(2);
const isKnownLabel = (label) => Object.hasOwn(REVIEW.countedAs, label);
const isReference = (event) => event.source === "reference";
const isStretch = (event) => event.label === EXCLUDED;
const isEditable = (event) => isKnownLabel(event.label) && ["detected", "candidate", "added"].includes(event.source);
const isDecidable = (event) => isEditable(event) || isReference(event);
const isRejected = (event) => event.verdict === "rejected";
/** Our events stand until they are rejected; a candidate, once it is accepted. */
const isScored = (event) => isEditable(event)
  && (event.source === "candidate" ? event.verdict === "accepted" : !isRejected(event));
const isKept = (event) => isEditable(event) ? isScored(event) : !isReference(event);
/** Tell whether an event is in the result. An `idle` one lies in time that does not count. */
const isCounted = (event) => isKept(event) && !event.idle;
const isUnreviewed = (event) =>
  event.kind.breathing && isEditable(event) && !event.verdict && !event.covered && !event.idle;
const isOpenCandidate = (event) => event.source === "candidate" && isUnreviewed(event);

const endOf = ({ onset, duration }) => onset + duration;
const sharedS = (a, b) => Math.min(endOf(a), endOf(b)) - Math.max(a.onset, b.onset);
const overlap = (a, b) => sharedS(a, b) > ROUNDING_S;
const sameEdges = (a, b) => Math.abs(a.onset - b.onset) <= ROUNDING_S && Math.abs(endOf(a) - endOf(b)) <= ROUNDING_S;
const outlineOf = ({ label, onset, duration }) => ({ label, onset, duration });

/**
 * Return an event's state. Its `origin` is the label and times that it had when
 * the reviewer first saw it. An event is `gone` once a table that lacks it is loaded.
 */
const stateOf = ({ source, label, channel, onset, duration, verdict = null, origin = null, gone = false }) =>
  ({ source, label, channel, onset, duration, verdict, origin, gone });
const sameState = (a, b) => sameEdges(a, b) && ["source", "label", "verdict"].every((key) => a[key] === b[key]);
const isResized = (state) => Boolean(state.origin) && !sameEdges(state, state.origin);
const isDecided = (state) => Boolean(state.verdict) || isResized(state);

/** Return what some steps come to: each event's changes, by id. */
function editsOf(steps) {
  const edits = new Map();
  for (const step of steps) {
    if (step === CLEAR) edits.clear();
    else for (const [id, change] of step) edits.set(id, { ...edits.get(id), ...change });
  }
  return edits;
}

class Review {
  /** Begin from the automatic scoring's events, and the reference's. */
  constructor(events) {
    for (const event of events) {
      event.origin = outlineOf(event);
      event.found = { ...stateOf(event), drop: event.drop }; // no edit changes this
    }
    this.byId = new Map(events.map((event) => [event.id, event])); // an event stays one object
    this.startFrom(events);
  }

  /** Take the present states of some events as those that the page came with. */
  startFrom(events) {
    this.initial = new Map(events.map((event) => [event.id, stateOf(event)]));
    this.steps = [];
    this.done = 0;
  }

  get edits() { return editsOf(this.steps.slice(0, this.done)); }

  take(step) {
    this.steps.splice(this.done, Infinity, step);
    this.done += 1;
  }

  /** Undo (-1) or redo (1), and return that step if there was one. */
  move(direction) {
    const step = this.steps[direction < 0 ? this.done - 1 : this.done];
    if (step) this.done += direction;
    return step;
  }

  /** Return every event as the steps leave it, by onset. */
  all() {
    const { edits } = this;
    const added = [...edits.keys()].filter((id) => id.startsWith(ADDED));
    const events = [...new Set([...this.initial.keys(), ...added])].map((id) => {
      if (!this.byId.has(id)) this.byId.set(id, { id, details: [] });
      const state = stateOf({ source: "added", ...this.initial.get(id), ...edits.get(id) });
      return complete(Object.assign(this.byId.get(id), state));
    });
    return events.filter(({ gone }) => !gone).sort(byOnset);
  }

  /** Return the events to show, with all that follows from their states. */
  events() {
    // Decisions on a reference that this page lacks are only kept, to be saved again.
    const events = this.all().filter((event) => event.found || !isReference(event));
    const time = new CountedTime(events);
    for (const event of events) {
      const { origin, found } = event;
      event.resized = isResized(event);
      event.wasKind = origin && origin.label !== event.label ? KINDS.get(origin.label) : null;
      // What was measured of an event holds only between its first edges.
      event.measured = Boolean(found) && sameEdges(event, found);
      if (event.label === "desaturation") event.drop = event.measured ? found.drop : deepestFall(event);
      event.idle = time.leavesOut(event);
    }
    noteOverlaps(events);
    return events;
  }
}

/** Return the most that SpO2 falls from an earlier value during an event. */
function deepestFall({ onset, end }) {
  let [peak, fall] = [-Infinity, 0];
  for (const piece of traceIn("spo2")?.pieces ?? []) {
    for (const value of piece.samples.subarray(...sampleRange(piece, onset, end))) {
      if (value > peak) peak = value;
      if (peak - value > fall) fall = peak - value;
    }
  }
  return +fall.toFixed(2);
}

const traceIn = (role) => DATA.traces.find(({ label }) => label === DATA.channels[role]);

/** Flag what would count one spell of poor breathing twice. */
function noteOverlaps(events) {
  const breathing = events.filter((event) => event.kind.breathing);
  const counted = breathing.filter((event) => isEditable(event) && isCounted(event));
  for (const event of breathing) {
    event.doubled = false;
    event.covered = event.source === "candidate" && !isScored(event)
      && counted.some((other) => overlap(event, other));
  }
  let longest = null; // of those so far, the one that ends last
  for (const event of counted) {
    if (longest && overlap(longest, event)) event.doubled = longest.doubled = true;
    if (!longest || event.end > longest.end) longest = event;
  }
}
