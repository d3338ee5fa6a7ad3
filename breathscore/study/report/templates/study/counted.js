// The time that counts, by the rules of timeline.py. A stretch of time is a
// [start, end) span, and a list of spans is in order and has no overlaps.

const LAST_INSTANT_S = 1e-6;
const ALL_TIME = [[-Infinity, Infinity]];

const secondsIn = (spans) => spans.reduce((sum, [start, end]) => sum + end - start, 0);

/** Return the time that lies in both of two lists of spans. */
function intersect(spans, others) {
  return spans.flatMap(([start, end]) => others
    .filter(([from, to]) => from < end && to > start)
    .map(([from, to]) => [Math.max(start, from), Math.min(end, to)]));
}

/** Tell whether a time lies in any of some spans. */
function within(spans, time) {
  let [low, high] = [0, spans.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (spans[middle][1] <= time) low = middle + 1;
    else high = middle;
  }
  return low < spans.length && spans[low][0] <= time;
}

/** Move a time to the nearest edge between seconds, since time counts in whole seconds. */
const toWholeSecond = (time) => REVIEW.startS + Math.ceil(time - REVIEW.startS - 0.5);

class CountedTime {
  /** Leave out the stretches that stand among some events. */
  constructor(events) {
    this.included = REVIEW.included; // from lights off to lights on
    for (const { onset, end } of events.filter((event) => isStretch(event) && isScored(event))) {
      const [from, to] = [onset, end].map(toWholeSecond);
      if (from < to) this.included = intersect(this.included, [[-Infinity, from], [to, Infinity]]);
    }
    this.asleep = intersect(REVIEW.asleep, this.included);
    // For each kind of event, when it can be seen too; null if the channels cannot show it.
    this.byKind = Object.fromEntries(Object.entries(REVIEW.counted)
      .map(([kind, spans]) => [kind, spans && intersect(spans, this.included)]));
    this.main = Object.values(this.byKind).find(Boolean) ?? [];
  }

  /** Return when an event like this one counts, or null if that is not known. */
  spansFor(event) {
    if (event.label === "arousal") return this.asleep;
    const spans = this.byKind[REVIEW.countedAs[event.label]];
    return spans ?? (isReference(event) ? this.main : null);
  }

  /** Return an event's onset if that time counts, or else its end if that does, or null. */
  anchorOf(event, spans = this.spansFor(event)) {
    return [event.onset, endOf(event) - LAST_INSTANT_S].find((time) => within(spans ?? [], time)) ?? null;
  }

  leavesOut(event) { return Boolean(this.spansFor(event)) && this.anchorOf(event) === null; }
}
