// Work out a study's figures from its events, so that they follow a review.
// The keys and the rules are those of the JSON file: see figures.py.

const LOW_SPO2_PCT = 90;
const LEAST_HYPOPNEA_SHARE = 0.5; // of the time with airflow; see `_ahi` in figures.py
const LEAST_INDEX_H = 1;

const stands = (kind, holds = () => true) => (event) =>
  isScored(event) && REVIEW.countedAs[event.label] === kind && holds(event);
// For each index: its `name`, the `kind` of event whose hours it uses, and which events it `holds`.
const INDICES = {
  apnea_index: { name: "Apnea index", kind: "apnea", holds: stands("apnea") },
  hypopnea_index: { name: "Hypopnea index", kind: "hypopnea", holds: stands("hypopnea") },
  candidate_index: { name: "Undecided candidates", kind: "hypopnea", holds: isOpenCandidate },
  odi3: { name: "ODI 3", kind: "desaturation", holds: stands("desaturation", ({ drop }) => drop >= 3) },
  odi4: { name: "ODI 4", kind: "desaturation", holds: stands("desaturation", ({ drop }) => drop >= 4) },
  plm_index: {
    name: "PLM index", kind: "leg_movement",
    holds: stands("leg_movement", ({ label }) => label === "leg_movement_periodic"),
  },
  snore_index: { name: "Snore index", kind: "snore", holds: stands("snore") },
};

// NaN stands for a figure that is not measured, so that it carries through sums.
const sum = (values) => values.reduce((total, value) => total + value, 0);
const hoursIn = (spans) => secondsIn(spans ?? []) / HOUR || NaN;
const asInJson = (value) => +value.toFixed(4);
const hoursText = (hours) => `${fixed(hours, hours < 1 ? 3 : 2)} h`;

function median(values) {
  const sorted = ascending(values);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Return the events that count in some spans and in a `part` of the night, their hours and their index. */
function tally(events, time, spans, part = ALL_TIME) {
  const kept = events.filter((event) => within(part, time.anchorOf(event, spans) ?? NaN));
  const hours = hoursIn(intersect(spans ?? [], part));
  return { kept, hours, index: kept.length / hours };
}

const tallyText = ({ kept, hours }, noun) => `${noun ? plural(kept.length, noun) : kept.length} in ${hoursText(hours)}`;

/** Return the hours, the AHI and the tally behind each index in a part of the night. */
function countPart(events, time, part) {
  const tallies = Object.fromEntries(Object.entries(INDICES).map(([key, { kind, holds }]) =>
    [key, tally(events.filter(holds), time, time.byKind[kind], part)]));
  const { apnea_index: apneas, hypopnea_index: hypopneas } = tallies;
  const tooLittleOximetry = hypopneas.hours < Math.min(LEAST_INDEX_H, LEAST_HYPOPNEA_SHARE * apneas.hours);
  const ahi = tooLittleOximetry ? NaN : apneas.index + hypopneas.index;
  return { hours: hoursIn(intersect(time.main, part)), ahi, tallies };
}

/**
 * Return a study's `figures` by key, with null for those not measured; the
 * `notes` that go with some; and the `parts` of the night, the whole one first.
 */
function measure(events) {
  const time = new CountedTime(events);
  // A setting can keep falls off the page that the ODI still counts.
  const unlisted = REVIEW.unlistedFalls.map((fall) => ({ ...fall, measured: true }));
  const parts = Object.entries({ "": ALL_TIME, ...REVIEW.groups })
    .map(([name, spans]) => ({ name, ...countPart([...events, ...unlisted], time, spans) }));
  const [figures, notes] = [{}, {}];
  for (const { name, hours, ahi, tallies } of parts) {
    const prefix = name && `${name}.`;
    const indices = Object.entries(tallies).map(([key, { index }]) => [key, index]);
    const own = { hours, ahi, ahi_upper: ahi + tallies.candidate_index.index, ...Object.fromEntries(indices) };
    for (const [key, value] of Object.entries(own)) figures[prefix + key] = value;
    if (name) notes[`${prefix}ahi`] = `in ${hoursText(hours)}`;
  }
  figures.excluded_min = (secondsIn(new CountedTime([]).main) - secondsIn(time.main)) / MINUTE;
  const others = [burden(parts[0].tallies.odi3), agreement(events, time), readings(time), sleepFigures(time)];
  for (const other of others) {
    Object.assign(figures, other.figures);
    Object.assign(notes, other.notes);
  }
  for (const [key, value] of Object.entries(figures)) {
    if (typeof value === "number") figures[key] = Number.isNaN(value) ? null : asInJson(value);
  }
  return { figures, notes, parts };
}

function burden({ kept, hours }) {
  // The area of a desaturation that was added or resized is not known.
  const area = sum(kept.map((fall) => fall.measured ? fall.area ?? NaN : NaN));
  return {
    figures: { hypoxic_burden_pct_min_h: area / hours },
    notes: { hypoxic_burden_pct_min_h: `${fixed(area)} %·min of desaturation in ${hoursText(hours)}` },
  };
}

/** Return the reference's AHI over our hours, and how well our events agree with its. */
function agreement(events, time) {
  if (!DATA.hasReference) return {};
  const { theirs, ours, pairs } = compareWithReference(events);
  const [apneas, hypopneas] = ["apnea", "hypopnea"].map((kind) =>
    tally(theirs.filter(({ label }) => REVIEW.countedAs[label] === kind), time, time.byKind[kind] ?? time.main));
  const comparable = hoursIn(time.byKind.hypopnea) > 0;
  return {
    figures: {
      reference_ahi: apneas.index + hypopneas.index,
      "reference_agreement.f1": comparable ? 2 * pairs.length / (theirs.length + ours.length) : NaN,
    },
    notes: {
      reference_ahi: `${tallyText(apneas, "apnea")}, ${tallyText(hypopneas, "hypopnea")}`,
      "reference_agreement.f1": `${pairs.length} pairs among the scorer's ${theirs.length} events and our ${ours.length}`,
    },
  };
}

/** Return the figures of SpO2, the pulse and the breaths in the time that counts. */
function readings({ asleep }) {
  const spo2 = samplesIn(traceIn("spo2"), asleep);
  const settled = samplesIn(traceIn("spo2"), intersect(asleep, REVIEW.settledSpo2));
  const lowSamples = spo2.filter((value) => Math.round(value * 10) / 10 < LOW_SPO2_PCT).length;
  const pulse = eachSecond(traceIn("pulse"), asleep);
  const extreme = (pick, values) => values.length ? values.reduce((a, b) => pick(a, b)) : NaN;
  const breathRates = REVIEW.breaths.filter(([onset]) => within(asleep, onset)).map(([, rate]) => rate);
  return {
    figures: {
      spo2_mean_pct: sum(spo2) / spo2.length,
      spo2_nadir_pct: extreme(Math.min, settled.length ? settled : spo2),
      spo2_below_90_min: spo2.length ? lowSamples / traceIn("spo2").pieces[0].rate / MINUTE : NaN,
      pulse_mean_bpm: sum(pulse) / pulse.length,
      pulse_min_bpm: extreme(Math.min, pulse),
      pulse_max_bpm: extreme(Math.max, pulse),
      breath_rate_bpm: median(breathRates),
    },
  };
}

/** Return a trace's samples in some spans, less the missing ones. */
function samplesIn(trace, spans) {
  if (!trace) return [];
  const [{ start, rate, samples }] = trace.pieces;
  const place = (time) => Math.max(Math.ceil((time - start) * rate - LAST_INSTANT_S), 0);
  return spans.flatMap(([from, to]) => Array.from(samples.subarray(place(from), place(to)))).filter(Number.isFinite);
}

/** Return a trace's value in the middle of each second of some spans, less the missing ones. */
function eachSecond(trace, spans) {
  if (!trace) return [];
  const [{ start, rate, samples }] = trace.pieces;
  const at = (time) => samples[clamp(Math.floor((time - start) * rate), 0, samples.length - 1)];
  return spans
    .flatMap(([from, to]) => Array.from({ length: Math.round(to - from) }, (_, second) => at(from + second + 0.5)))
    .filter(Number.isFinite);
}

/** Return the figures of the stages, as `sleep_figures` in stages.py does. */
function sleepFigures({ included, asleep }) {
  const byStage = Object.entries(REVIEW.byStage).map(([stage, spans]) => [stage, intersect(spans, included)]);
  const edges = ascending(byStage.flatMap(([, spans]) => spans.flat()));
  const inBed = [[edges[0], edges.at(-1)]];
  const seconds = Object.fromEntries(byStage.map(([stage, spans]) => [stage, secondsIn(spans)]));
  seconds.W += secondsIn(inBed) - secondsIn(intersect(inBed, included)); // an excluded stretch counts as wake
  const figures = {
    "sleep.total_sleep_min": secondsIn(asleep) / MINUTE,
    "sleep.efficiency_pct": 100 * secondsIn(asleep) / secondsIn(inBed),
    "sleep.latency_min": (asleep[0]?.[0] - edges[0]) / MINUTE,
    "sleep.stage_min": Object.entries(seconds).map(([stage, time]) => `${stage} ${+fixed(time / MINUTE)}`).join(", "),
  };
  if (!edges.length) for (const key of Object.keys(figures)) figures[key] = NaN;
  return { figures };
}

const severityOf = (ahi) => Object.keys(REVIEW.severities)
  .findLast((name) => ahi >= REVIEW.severities[name]);
