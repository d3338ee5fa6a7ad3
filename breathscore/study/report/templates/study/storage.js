// Keep a review in the browser, under a name that only this scoring of this
// recording has. Pages on one disk may all share the same storage.

const STORED = "breathscore-review:";
const STORED_HERE = STORED + REVIEW.scoring;

/** Store a review; return false if the browser refuses. */
function storeReview({ steps, done }) {
  const record = { traces: REVIEW.traces, time: Date.now(), steps, done };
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

function isStep(step) {
  return step === CLEAR || step.every(([id, { label, onset = 0, duration = 0 }]) =>
    typeof id === "string" && Number.isFinite(onset + duration)
    && (label === undefined || Object.hasOwn(REVIEW.countedAs, label)));
}

/** Return the latest edits to another scoring of this recording, if any. */
function editsElsewhere() {
  return Object.keys(localStorage)
    .filter((key) => key.startsWith(STORED) && key !== STORED_HERE)
    .flatMap((key) => {
      try {
        return [storedReview(key)];
      } catch {
        return []; // its own page will say so
      }
    })
    .filter(({ traces }) => traces.some((digest) => REVIEW.traces.includes(digest)))
    .map(({ steps, done, time }) => ({ time, edits: editsOf(steps.slice(0, done)) }))
    .filter(({ edits }) => edits.size)
    .sort((a, b) => b.time - a.time)[0];
}
