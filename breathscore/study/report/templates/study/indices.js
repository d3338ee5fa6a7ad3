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

/** Return the instant by which an event counts, or null if it does not. */
function anchorOf(event, kind = REVIEW.countedAs[event.label]) {
  const spans = REVIEW.counted[kind] ?? [];
  return [event.onset, event.end - LAST_INSTANT_S].find((time) => within(spans, time)) ?? null;
}

/** Tell whether an event's kind is measured, but not where this one lies. */
const isIdle = (event) =>
  Boolean(REVIEW.counted[REVIEW.countedAs[event.label]]) && anchorOf(event) === null;

/** Return how many of some events count, per hour in which their kind does. */
function perHour(events, kind, group = [[-Infinity, Infinity]]) {
  let seconds = 0;
  for (const [start, end] of REVIEW.counted[kind] ?? []) {
    for (const [from, to] of group) seconds += Math.max(Math.min(end, to) - Math.max(start, from), 0);
  }
  const anchors = events.map((event) => anchorOf(event, kind));
  const count = anchors.filter((time) => time !== null && within(group, time)).length;
  return seconds ? count / seconds * HOUR : 0;
}

function countIndices(events) {
  const index = (kind, holds = () => true, group) => perHour(
    events.filter((e) => isScored(e) && REVIEW.countedAs[e.label] === kind && holds(e)), kind, group,
  );
  const ahi = (group) => index("apnea", undefined, group) + index("hypopnea", undefined, group);
  return {
    ahi: ahi(),
    ahi_upper: ahi() + perHour(events.filter(isOpen), "hypopnea"),
    "rem.ahi": ahi(REVIEW.groups.rem ?? []),
    "nrem.ahi": ahi(REVIEW.groups.nrem ?? []),
    apnea_index: index("apnea"),
    hypopnea_index: index("hypopnea"),
    odi3: index("desaturation", ({ drop }) => drop >= 3),
    odi4: index("desaturation", ({ drop }) => drop >= 4),
    plm_index: index("leg_movement", ({ label }) => label === "leg_movement_periodic"),
    snore_index: index("snore"),
  };
}

/**
 * Return a function from reviewed events to the indices. Each moves from its
 * automatic value, which may take in events that the page does not list, and
 * one that was not measured stays null.
 */
function followIndices(automaticEvents) {
  const before = countIndices(automaticEvents);
  return (events) => {
    const now = countIndices(events);
    return Object.fromEntries(Object.entries(REVIEW.figures).map(([key, { value }]) =>
      [key, value === null ? null : Math.max(value + (now[key] - before[key]), 0)]));
  };
}

const severityOf = (ahi) => Object.keys(REVIEW.severities)
  .findLast((name) => +ahi.toFixed(4) >= REVIEW.severities[name]);
