// Lay decisions that were made elsewhere over this page's scoring: those of a
// saved table, or those stored for another scoring of the same recording.
// A decision is the state of one event (see review.js), without an id.

// These are the limits of review_checks.py.
const SAME_ONSET_S = 2;
const LEAST_FAMILIAR_SHARE = 0.5;
const CHANCE_SHARE = 0.2;
const LEAST_DESATURATIONS = 3;
const SAME_HOURS_SHARE = 0.02;

/** Name the events that can stand for each other. */
function groupOf({ label, source }) {
  const family = KINDS.get(label).breathing ? "breathing" : REVIEW.countedAs[label];
  return ["added", "reference"].includes(source) ? `${source} ${family}` : family;
}

/** Return a Map from decisions to the events that they are about. */
function pairUp(decisions, events) {
  const twins = new Map();
  const free = new Set(events.filter(isDecidable));
  // Several added events may share a place, so those that are unchanged pair first.
  for (const decision of decisions.filter(({ source }) => source === "added")) {
    const same = [...free].find((event) => sameState(event, decision));
    if (free.delete(same)) twins.set(decision, same);
  }
  for (const group of new Set(decisions.map(groupOf))) {
    const theirs = decisions.filter((decision) => groupOf(decision) === group && !twins.has(decision));
    const ours = [...free].filter((event) => groupOf(event) === group);
    const pairs = bestPairs(
      theirs.map((decision) => decision.origin ?? decision),
      ours.map((event) => event.found ?? event.origin ?? event),
    );
    for (const [left, right] of pairs) twins.set(theirs[left], ours[right]);
  }
  return twins;
}

/** Return the state that a decision gives to its `twin`, or else to a new event. */
function decidedState(decision, twin) {
  const state = stateOf(decision);
  if (isReference(state)) return twin ? { ...stateOf(twin), verdict: state.verdict } : state;
  const hasChannel = DATA.traces.some(({ label }) => label === state.channel);
  state.channel = twin?.channel ?? (hasChannel ? state.channel : usualChannel(state.label));
  if (state.source === "added") return state;
  // A table does not say whether a rejected event was a candidate.
  if (isRejected(state) && twin?.found) state.source = twin.found.source;
  // A table of version 1.1 does not say what a changed event began as.
  state.origin ??= outlineOf(decision.changed && twin?.found || decision);
  return state;
}

/** Return the step that makes some decisions. The ids of new events begin with `prefix`. */
function stepOf(decisions, review, prefix = newId()) {
  const twins = pairUp(decisions, review.all());
  return decisions.map((decision, place) => {
    const twin = twins.get(decision);
    return [twin?.id ?? `${prefix}-${place}`, decidedState(decision, twin)];
  });
}

/**
 * Return the `step` after which the page holds a table's decisions and no
 * others, and the count of automatic events that the table does not list.
 */
function loadingStep(decisions, review, prefix) {
  const step = new Map(stepOf(decisions, review, prefix));
  let unlisted = 0;
  for (const event of review.all()) {
    if (step.has(event.id) || !isDecidable(event)) continue;
    // A table lists every automatic event that stands, but no undecided candidate.
    const verdict = event.found?.source === "detected" ? "rejected" : null;
    if (verdict) unlisted += 1;
    step.set(event.id, stateOf(event.found ? { ...event.found, verdict } : { ...event, gone: true }));
  }
  return { step: [...step], unlisted };
}

/**
 * Sort the entries of a step by what they would change. The `fresh` ones are
 * about events that have no decision yet; the `overruling` ones replace a decision.
 */
function changesIn(step, review) {
  const present = new Map(review.all().map((event) => [event.id, event]));
  const changes = { fresh: [], overruling: [] };
  for (const [id, state] of step) {
    const now = present.get(id);
    const staysOut = state.gone && isRejected(state); // a rejected event that a table leaves off
    if (staysOut || (now && !state.gone && sameState(now, state))) continue;
    changes[now && isDecided(now) ? "overruling" : "fresh"].push([id, state, now && stateOf(now)]);
  }
  return changes;
}

/** Put one of those changes into words. */
function changeText([, state, now]) {
  const words = (each) => each.gone ? "left off"
    : `${KINDS.get(each.label).name.toLowerCase()} of ${lengthText(each.duration)}, ${each.verdict ?? "undecided"}`;
  return `${timeText(state.onset)}: ${words(state)}${now && isDecided(now) ? `, in place of ${words(now)}` : ""}`;
}

/** Return warnings about where a table comes from; throw if it is surely not from here. */
function originWarnings({ decisions, recording }, review, [start, end]) {
  if (decisions.length && !decisions.some((each) => each.onset < end && endOf(each) > start)) {
    throw new TableError("none of its events lies within this recording");
  }
  return REVIEW.traces.includes(recording) ? [] : unrecognised(decisions, recording, review);
}

/** Warn if a table was made on other hours than the page scores with it. */
function hoursWarnings(tableHours, hours) {
  if (tableHours === null || !hours || Math.abs(tableHours - hours) <= SAME_HOURS_SHARE * hours) return [];
  return [`It was made on ${fixed(tableHours, 2)} h, but this page scores ${fixed(hours, 2)} h,`
    + " which changes every index. Were the same stages and options given?"];
}

/** Judge by its events a table that does not name this recording. */
function unrecognised(decisions, recording, review) {
  const ours = review.all().filter((event) => isEditable(event) && event.found);
  const theirs = decisions.filter(({ source, label }) => !["added", "reference"].includes(source) && label !== "snore");
  const familiar = theirs.filter((decision) => ours.some((event) =>
    Math.abs(event.found.onset - (decision.origin ?? decision).onset) <= SAME_ONSET_S
    && groupOf(event) === groupOf(decision))).length;
  const fits = familiar >= LEAST_FAMILIAR_SHARE * theirs.length;
  if (recording && !(theirs.length && fits)) throw new TableError("it was saved from another recording");
  if (recording) return ["Its events fit, but it was saved from other signals. Is it of this recording?"];
  if (fits) return [];
  const fit = `only ${familiar} of its ${theirs.length} automatic events are found here`;
  const falls = theirs.filter(({ label }) => label === "desaturation").length;
  if (falls >= LEAST_DESATURATIONS && familiar < CHANCE_SHARE * theirs.length) {
    throw new TableError(`it was saved from another recording, or other channels: ${fit}`);
  }
  return [`It may be of another recording: ${fit}.`];
}
