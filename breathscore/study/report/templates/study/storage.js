// Keep a review in the browser, under a name that only this scoring of this
// recording has. Pages on one disk may all share the same storage.

const STORED = "breathscore-review:";
const STORED_HERE = STORED + REVIEW.scoring;
const LEAST_SHARED_IDS = 3; // two recordings may share an event by chance, but hardly three

/** Store a review; return false if the browser refuses. */
function storeReview({ steps, done, edits, initial }) {
  // With the states that the edits began from, another scoring can take them over.
  const events = [...edits.keys()].filter((id) => initial.has(id)).map((id) => [id, initial.get(id)]);
  const record = { traces: REVIEW.traces, time: Date.now(), steps, done, events };
  try {
    localStorage.setItem(STORED_HERE, JSON.stringify(record));
    return true;
  } catch {
    return false;
  }
}

/** Return the review stored under a name or null; throw if it is unreadable. */
function storedReview(key = STORED_HERE) {
  const text = localStorage.getItem(key);
  if (text === null) return null;
  const record = JSON.parse(text);
  const { steps, done, traces } = record;
  if (!Array.isArray(traces) || !(done <= steps.length) || !steps.every(isStep)) {
    throw new Error("not a review");
  }
  return record;
}

function storedKeys() {
  try {
    return Object.keys(localStorage);
  } catch {
    return []; // the browser allows no storage
  }
}

function isStep(step) {
  return step === CLEAR || step.every(([id, { label, onset = 0, duration = 0 }]) =>
    typeof id === "string" && Number.isFinite(onset + duration)
    && (label === undefined || isKnownLabel(label)));
}

/**
 * Return the latest edits to another scoring of this recording, if any: their
 * `time`, the `edits` by id, and by id the `events` that they are known to be of.
 */
function editsElsewhere(review) {
  const records = storedKeys()
    .filter((key) => key.startsWith(STORED) && key !== STORED_HERE)
    .flatMap((key) => {
      try {
        return [storedReview(key)];
      } catch {
        return []; // its own page will say so
      }
    })
    .map(({ traces, time, steps, done, events = [] }) =>
      ({ traces, time, edits: editsOf(steps.slice(0, done)), events: new Map(events) }));
  // A new version may draw every trace differently. Then the recording is known by its events.
  const isFoundHere = (id) => !id.startsWith(ADDED) && review.initial.has(id);
  const isOfThisRecording = ({ traces, edits }) => traces.some((digest) => REVIEW.traces.includes(digest))
    || [...edits.keys()].filter(isFoundHere).length >= Math.max(LEAST_SHARED_IDS, edits.size / 2);
  return records
    .filter((record) => record.edits.size && isOfThisRecording(record))
    .sort((a, b) => b.time - a.time)[0];
}

/** Return the decisions that some earlier edits made, on the events that are known. */
function decisionsOf({ edits, events }) {
  return [...edits].flatMap(([id, change]) => {
    const before = events.has(id) ? stateOf(events.get(id)) : null;
    if (!before && !id.startsWith(ADDED)) return [];
    const state = stateOf({ source: "added", ...before, ...change });
    if (state.source !== "added") state.origin ??= outlineOf(before ?? state);
    // Loading a table touches every event, though it changes few.
    const isChange = before ? !sameState(before, state) : !isRejected(state) || state.source !== "added";
    return isChange && isDecided(state) && !state.gone ? [state] : [];
  });
}
