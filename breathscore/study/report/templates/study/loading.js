// Lay decisions that were made elsewhere over this page's scoring: those of a
// saved table, or those stored for another scoring of the same recording.

const LEAST_OVERLAP = 0.2; // of the time that either of a pair covers
// These are the limits of review_checks.py.
const SAME_ONSET_S = 2;
const LEAST_FAMILIAR_SHARE = 0.5;
const CHANCE_SHARE = 0.2;
const LEAST_DESATURATIONS = 3;
const SAME_HOURS_SHARE = 0.02;

/** Name the events that can stand for each other. */
function groupOf({ label, source, word }) {
  const family = KINDS.get(label).breathing ? "breathing" : REVIEW.countedAs[label];
  if (source === "added" || word === "added") return `added ${family}`;
  return source === "reference" ? `reference ${family}` : family;
}

/** Return the events on which a decision can be made, as the page came with them. */
const decidable = (review) => [...review.initial.values()].filter((e) => isEditable(e) || isReference(e));

/** Return a Map from decisions to the events that they are about, closest pairs first. */
function pairUp(decisions, events) {
  const targets = events.map((event) => ({ event, group: groupOf(event), outline: event.origin ?? event }));
  const pairs = [];
  for (const decision of decisions) {
    const group = groupOf(decision);
    const theirs = decision.origin ?? decision;
    for (const target of targets) {
      const shared = sharedS(theirs, target.outline);
      if (shared < 0 || target.group !== group) continue;
      const share = shared / (theirs.duration + target.outline.duration - shared);
      if (share >= LEAST_OVERLAP) pairs.push({ decision, event: target.event, share });
    }
  }
  const twins = new Map();
  const taken = new Set();
  for (const { decision, event } of pairs.sort((a, b) => b.share - a.share)) {
    if (twins.has(decision) || taken.has(event)) continue;
    twins.set(decision, event);
    taken.add(event);
  }
  return twins;
}

/** Return the change that makes an event, or else a new one, what a decision says. */
function decidedChange(decision, twin) {
  const { word } = decision;
  if (decision.source === "reference") return { verdict: "rejected" };
  const wasCandidate = word === "accepted_candidate" || (word === "rejected" && twin?.source === "candidate");
  const hasChannel = DATA.traces.some(({ label }) => label === decision.channel);
  const change = {
    ...outlineOf(decision),
    channel: twin?.channel ?? (hasChannel ? decision.channel : usualChannel(decision.label)),
    source: word === "added" ? "added" : wasCandidate ? "candidate" : "detected",
    verdict: verdictOf(word),
    origin: originOf(decision, twin),
  };
  if (decision.label === "desaturation") {
    change.drop = twin && sameEdges(twin, decision)
      ? twin.drop : deepestFall(rowOf(change.channel).traces[0], decision.onset, endOf(decision));
  }
  return change;
}

function verdictOf(word) {
  if (word === "not_reviewed") return null;
  return word === "rejected" ? "rejected" : "accepted";
}

function originOf(decision, twin) {
  if (decision.origin || decision.word === "added") return decision.origin;
  // A table of version 1.1 does not give it.
  return decision.word === "changed" && twin ? twin.origin : outlineOf(decision);
}

/** Return the step that makes some decisions on this scoring. */
function stepOf(decisions, review) {
  const twins = pairUp(decisions, decidable(review));
  return decisions
    .filter((decision) => twins.has(decision) || decision.source !== "reference")
    .map((decision) => [twins.get(decision)?.id ?? newId(), decidedChange(decision, twins.get(decision))]);
}

/**
 * Return the `step` after which the page holds a table's review and nothing
 * else, and the count of automatic events that the table does not list.
 */
function loadingStep({ decisions }, review) {
  const listed = stepOf(decisions, review);
  const ids = new Set(listed.map(([id]) => id));
  const others = review.events().filter((event) => !ids.has(event.id) && (isEditable(event) || isReference(event)));
  const cleared = others.map(({ id }) => {
    const initial = review.initial.get(id);
    if (!initial) return [id, { source: "added", origin: null, verdict: "rejected" }];
    const { source, origin, drop } = initial;
    const verdict = source === "candidate" || source === "reference" ? null : "rejected";
    return [id, { ...outlineOf(initial), source, origin, drop, verdict }];
  });
  const unlisted = cleared.filter(([, change]) => change.source === "detected").length;
  return { step: [...listed, ...cleared], unlisted };
}

/** Return warnings about where a table comes from; throw if it is surely not from here. */
function originWarnings({ decisions, recording, hours }, review, [start, end]) {
  if (decisions.length && !decisions.some((each) => each.onset < end && endOf(each) > start)) {
    throw new TableError("none of its events lies within this recording");
  }
  const warnings = REVIEW.traces.includes(recording) ? [] : unrecognised(decisions, recording, review);
  if (hours !== null && REVIEW.hours && Math.abs(hours - REVIEW.hours) > SAME_HOURS_SHARE * REVIEW.hours) {
    warnings.push(`It was made on ${fixed(hours, 2)} h, but this page scores ${fixed(REVIEW.hours, 2)} h,`
      + " which changes every index. Were the same stages given?");
  }
  return warnings;
}

/** Judge by its events a table that does not name this recording. */
function unrecognised(decisions, recording, review) {
  const ours = decidable(review).filter((event) => event.origin);
  const theirs = decisions
    .filter(({ word, source, label }) => word !== "added" && source !== "reference" && label !== "snore");
  const familiar = theirs.filter((decision) => ours.some((event) =>
    Math.abs(event.origin.onset - (decision.origin ?? decision).onset) <= SAME_ONSET_S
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
