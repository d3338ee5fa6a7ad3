// A review is a list of steps laid over the scoring that the page came with.
// Undo only moves back along the list, so that scoring is never lost.
//
// A step is CLEAR, or a list of [id, change]. A change holds any of an event's
// verdict, label, channel, onset, duration, drop, source and origin. The origin
// is the label, onset and duration that the automatic scoring gave it.

const REVIEW = DATA.review;
const CLEAR = "clear";
const ADDED = "added-"; // begins the id of an event that the page did not come with
const MS = 1000;
const ROUNDING_S = 2 / MS;

const toMs = (seconds) => Math.round(seconds * MS) / MS;
const newId = () => ADDED + Math.random().toString(36).slice(2);
const isKnownLabel = (label) => Object.hasOwn(REVIEW.countedAs, label);
const isReference = (event) => event.source === "reference";
const isEditable = (event) => isKnownLabel(event.label) && ["detected", "candidate", "added"].includes(event.source);
const isRejected = (event) => event.verdict === "rejected";
/** Our events stand until they are rejected; a candidate, once it is accepted. */
const isScored = (event) => isEditable(event)
  && (event.source === "candidate" ? event.verdict === "accepted" : !isRejected(event));
const isKept = (event) => isEditable(event) ? isScored(event) : !isReference(event);
const isUnreviewed = (event) => event.kind.breathing && isEditable(event) && !event.verdict && !event.covered;
const isOpenCandidate = (event) => event.source === "candidate" && isUnreviewed(event);

const endOf = ({ onset, duration }) => onset + duration;
const sharedS = (a, b) => Math.min(endOf(a), endOf(b)) - Math.max(a.onset, b.onset);
const overlap = (a, b) => sharedS(a, b) > ROUNDING_S;
const sameEdges = (a, b) => Math.abs(a.onset - b.onset) <= ROUNDING_S && Math.abs(endOf(a) - endOf(b)) <= ROUNDING_S;
const outlineOf = ({ label, onset, duration }) => ({ label, onset, duration });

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
  constructor(events) {
    for (const event of events) {
      event.verdict ??= null;
      event.origin ??= event.source === "added" ? null : outlineOf(event);
    }
    this.initial = new Map(events.map((event) => [event.id, { ...event }]));
    this.given = events;
    this.added = new Map(); // kept, so that an event stays the same object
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

  /** Return the events as the steps leave them, by onset. */
  events() {
    const { edits } = this;
    const added = [...edits.keys()].filter((id) => id.startsWith(ADDED)).map((id) => {
      if (!this.added.has(id)) this.added.set(id, { id, details: [] });
      return this.added.get(id);
    });
    const events = [...this.given, ...added];
    for (const event of events) {
      const initial = this.initial.get(event.id) ?? { source: "added", verdict: null, origin: null };
      complete(Object.assign(event, initial, edits.get(event.id)));
      const { origin } = event;
      event.resized = Boolean(origin) && !sameEdges(event, origin);
      event.wasKind = origin && origin.label !== event.label ? KINDS.get(origin.label) : null;
      // What was measured of an event holds only between its first edges.
      event.measured = this.initial.has(event.id) && sameEdges(event, initial);
    }
    noteOverlaps(events.sort(byOnset));
    return events;
  }
}

/** Flag what would count one spell of poor breathing twice. */
function noteOverlaps(events) {
  const breathing = events.filter((event) => event.kind.breathing);
  const scored = breathing.filter(isScored);
  for (const event of breathing) {
    event.doubled = false;
    event.covered = event.source === "candidate" && !isScored(event)
      && scored.some((other) => overlap(event, other));
  }
  let longest = null; // of those so far, the one that ends last
  for (const event of scored) {
    if (longest && overlap(longest, event)) event.doubled = longest.doubled = true;
    if (!longest || event.end > longest.end) longest = event;
  }
}
