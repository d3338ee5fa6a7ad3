// Count events per hour by the rules of the automatic scoring, so that the
// indices follow a review.

const LAST_INSTANT_S = 1e-6;

/** Tell whether a time lies in any of some sorted [start, end) spans. */
function within(spans, time) {
  let [low, high] = [0, spans.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (spans[middle][1] <= time) low = middle + 1;
    else high = middle;
  }
  return low < spans.length && spans[low][0] <= time;
}

/** Return an event's onset if that time counts, or else its end if that does, or null. */
function anchorOf(event, kind = REVIEW.countedAs[event.label]) {
  const spans = REVIEW.counted[kind] ?? [];
  return [event.onset, event.end - LAST_INSTANT_S].find((time) => within(spans, time)) ?? null;
}

/** Tell whether an event's kind is measured, but not where this one lies. */
const isIdle = (event) =>
  Boolean(REVIEW.counted[REVIEW.countedAs[event.label]]) && anchorOf(event) === null;

/** Add up the `weight` of the events that count, per hour in which their kind does. */
function perHour(events, kind, { group = [[-Infinity, Infinity]], weight = () => 1 } = {}) {
  let seconds = 0;
  for (const [start, end] of REVIEW.counted[kind] ?? []) {
    for (const [from, to] of group) seconds += Math.max(Math.min(end, to) - Math.max(start, from), 0);
  }
  let total = 0;
  for (const event of events) {
    const time = anchorOf(event, kind);
    if (time !== null && within(group, time)) total += weight(event);
  }
  return seconds ? total / seconds * HOUR : 0;
}

function countIndices(events) {
  const scored = events.filter(isScored);
  const index = (kind, holds = () => true, options = {}) =>
    perHour(scored.filter((event) => REVIEW.countedAs[event.label] === kind && holds(event)), kind, options);
  const ahi = (group) => index("apnea", undefined, { group }) + index("hypopnea", undefined, { group });
  // The area of a desaturation that was added or resized is not known.
  const area = (event) => event.measured ? event.area ?? NaN : NaN;
  return {
    ahi: ahi(),
    ahi_upper: ahi() + perHour(events.filter(isOpenCandidate), "hypopnea"),
    "rem.ahi": ahi(REVIEW.groups.rem ?? []),
    "nrem.ahi": ahi(REVIEW.groups.nrem ?? []),
    apnea_index: index("apnea"),
    hypopnea_index: index("hypopnea"),
    odi3: index("desaturation", ({ drop }) => drop >= 3),
    odi4: index("desaturation", ({ drop }) => drop >= 4),
    hypoxic_burden_pct_min_h: index("desaturation", ({ drop }) => drop >= 3, { weight: area }),
    plm_index: index("leg_movement", ({ label }) => label === "leg_movement_periodic"),
    snore_index: index("snore"),
  };
}

/**
 * Return a function from reviewed events to the indices. Each moves from the
 * value that the page came with, which may take in events that the page does
 * not list. One that was not measured, or cannot follow the review, is null.
 */
function followIndices(initialEvents) {
  const before = countIndices(initialEvents);
  return (events) => {
    const now = countIndices(events);
    const indices = {};
    for (const [key, { value }] of Object.entries(REVIEW.figures)) {
      const change = now[key] - before[key];
      indices[key] = value === null || Number.isNaN(change) ? null : Math.max(value + change, 0);
    }
    return indices;
  };
}

const severityOf = (ahi) => Object.keys(REVIEW.severities)
  .findLast((name) => +ahi.toFixed(4) >= REVIEW.severities[name]);
