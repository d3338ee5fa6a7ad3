// A sleep study: our events, candidates and a reference, open to review.

const SHORTEST_BREATHING_EVENT_S = 10;
const CANNOT_KEEP = "This browser cannot keep your edits. Save them before you leave.";
const IDLE_REASONS = "awake, excluded, or a signal is lost";
const BURST_ROLES = ["snore", "left_leg", "right_leg"];
const VERDICT_SIGNS = { accepted: "✓", rejected: "✕" };
// The further lanes in which a reviewer can add events: their kind, name and code.
const REVIEWED_LANES = [
  ["desaturation", "Desaturations", "Desat"], ["snore", "Snores", "Snore"],
  ["leg_movement", "Leg movements", "Legs"],
];

const isCandidate = (event) => event.source === "candidate" && !isScored(event);
const isOurs = (event) => event.kind.breathing && !isReference(event) && !isCandidate(event);
// An event that both found is listed once, as ours.
const hasRow = (event) => !(isReference(event) && event.partner);
const deepestFirst = (a, b) => (b.reduction ?? -1) - (a.reduction ?? -1);

/** Say how many of a list's events are in the result, so that the number agrees with the tables. */
function countedText(events) {
  const others = events.filter((event) => !isCounted(event)).length;
  return `${events.length - others}${others ? `, and ${others} not counted` : ""}`;
}

class Study extends Subject {
  constructor(viewer) {
    super(viewer);
    const review = new Review(this.events);
    if (REVIEW.savedAs) {
      // The page of a reviewed study is the automatic scoring with the saved table loaded.
      review.take(loadingStep(REVIEW.saved.map(decisionOf), review, `${ADDED}saved`).step);
      review.startFrom(review.all());
    }
    this.review = review;
    this.events = review.events();
    this.notePartners();
    this.editor = new Editor(this);
    this.restore();
  }

  /** Pair our events with the reference's once, so that an edit takes none off the list of disagreements. */
  notePartners() {
    const { theirs, ours, pairs } = compareWithReference(this.events);
    for (const [one, other] of pairs) [one.partner, other.partner] = [other, one];
    for (const event of [...theirs, ...ours]) event.disputed = DATA.compared && !event.partner;
  }

  begin() {
    this.update();
    this.offerEarlierEdits();
    byId("load-file").onchange = async ({ target }) => {
      if (target.files.length) await this.load(target.files[0]);
      target.value = ""; // so that the same file can be chosen again
    };
    addEventListener("storage", ({ key }) => {
      if (key !== STORED_HERE) return;
      this.restore(); // another tab has edited this review
      this.update();
    });
    addEventListener("beforeunload", (event) => this.atRisk && event.preventDefault());
  }

  /** Take up the review that this browser has stored for this scoring. */
  restore() {
    try {
      const { steps = [], done = 0, time } = storedReview() ?? {};
      Object.assign(this.review, { steps, done });
      this.events = this.review.events();
      const { initial } = this.review;
      const size = this.events.filter((e) => !initial.has(e.id) || !sameState(e, initial.get(e.id))).length;
      if (size) showStatus(`Your edits of ${dateText(time)} to ${plural(size, "event")} are restored.`);
    } catch {
      Object.assign(this.review, { steps: [], done: 0 });
      showStatus("Any earlier edits could not be read from this browser.", true);
    }
  }

  /** Offer the edits that this browser holds for another scoring of this recording. */
  async offerEarlierEdits() {
    const { review } = this;
    const earlier = review.edits.size ? null : editsElsewhere(review);
    if (!earlier) return;
    for (const id of unknownIds(earlier)) {
      if (review.initial.has(id)) earlier.events.set(id, review.initial.get(id));
    }
    const changes = () => changesIn(stepOf(decisionsOf(earlier), review), review);
    // The page of a reviewed study already holds the edits that were saved.
    const isSettled = () => !unknownIds(earlier).length && !Object.values(changes()).flat().length;
    if (isSettled()) return;
    const apply = (entries) => this.take(entries.map(([id, state]) => [id, state]));
    const notice = byId("earlier-review");
    notice.hidden = false;
    byId("leave-over").onclick = () => { notice.hidden = true; };
    byId("carry-over").onclick = () => apply(changes().fresh);
    byId("overrule").onclick = () => apply(Object.values(changes()).flat());
    describeEarlier(earlier, changes(), true);
    let described = earlier.events.size; // the search may find more of the edits' events
    await recoverEvents(earlier, review, this.viewer.whole, () => {
      if (described !== earlier.events.size) describeEarlier(earlier, changes(), true);
      described = earlier.events.size;
      return !notice.hidden;
    });
    describeEarlier(earlier, changes(), false);
    notice.hidden ||= isSettled();
  }

  take(step) {
    byId("earlier-review").hidden = true;
    if (step.length) this.review.take(step);
    this.keep();
  }

  /** Undo or redo, and show the event that it concerns. */
  travel(direction) {
    const step = this.review.move(direction);
    if (!step) return;
    const find = () => step !== CLEAR && this.events.find(({ id }) => id === step[0][0]);
    const before = find();
    this.keep();
    const event = find();
    const place = event || before;
    if (event) this.viewer.choose(event);
    if (place && !this.viewer.inView(place)) this.viewer.reveal(place);
  }

  keep() {
    this.atRisk = !storeReview(this.review);
    if (this.atRisk) showStatus(CANNOT_KEEP, true);
    else showStatus("Your edits are kept in this browser.");
    this.update();
  }

  save() {
    const name = saveTable(this.review.all(), this.figures.hours);
    showStatus(`Sent to your downloads as ${name}. To make it the result, score again with --reviewed.`);
    this.atRisk = false;
  }

  /** Put a saved table in the place of this page's review, and go to where it stopped. */
  async load(file) {
    const { review, viewer } = this;
    try {
      const table = await readTable(file);
      const warnings = originWarnings(table, review, viewer.whole);
      const { step, unlisted } = loadingStep(table.decisions, review);
      const { overruling } = changesIn(step, review);
      if (unlisted) warnings.push(`Taken as rejected: ${plural(unlisted, "automatic event")} that it does not list.`);
      if (overruling.length) {
        warnings.push(`It replaces ${plural(overruling.length, "decision")}: ${overruling.map(changeText).join("; ")}.`);
      }
      this.take(step);
      warnings.push(...hoursWarnings(table.hours, this.figures.hours));
      if (this.atRisk) warnings.push(CANNOT_KEEP);
      const next = this.events.find(isUnreviewed);
      if (next) viewer.select(next);
      showStatus([`Loaded ${file.name}; Undo takes that back.`, ...warnings].join(" "), warnings.length > 0);
    } catch (error) {
      if (!(error instanceof TableError || error instanceof DOMException)) throw error;
      showStatus(`${file.name} was not loaded: ${error.message}.`, true);
    }
  }

  /** Bring the whole page into line with the review. */
  update() {
    const { review } = this;
    const edited = review.edits.size > 0;
    this.events = review.events();
    const measured = measure(this.events);
    this.figures = measured.figures;
    reportReview(this.events, measured, edited);
    byId("undo").disabled = !review.done;
    byId("redo").disabled = review.done === review.steps.length;
    byId("start-again").disabled = !edited;
    this.viewer.refresh();
  }

  isBreathing({ label, levels }) { return !levels && ![...BURST_ROLES, "spo2", "pulse"].includes(roleOf(label)); }

  /** A whole night of these shows little that the lanes of events do not. */
  isMinor(row) {
    const [{ label, levels }] = row.traces;
    return row !== MAIN_ROW && !levels && !["spo2", "pulse"].includes(roleOf(label));
  }

  isBurst({ label }) { return ["snore", "leg_movement"].includes(REVIEW.countedAs[label]); }

  lanes() {
    const reviewed = REVIEWED_LANES.map(([kind, name, code]) => ({
      name, code, adds: kind, holds: (event) => REVIEW.countedAs[event.label] === kind,
    }));
    return [
      { name: "Epoch", code: "Epoch", marks: epochMarks },
      { name: "Excluded time", code: "Excl", adds: EXCLUDED, holds: isStretch, marks: () => this.excludedBars() },
      { name: "Apneas and hypopneas", code: "A + H", adds: "hypopnea", holds: isOurs },
      ...(DATA.hasReference ? [{ name: "Reference", code: "Ref", holds: isReference }] : []),
      ...(this.events.some(({ source }) => source === "candidate")
        ? [{ name: "Candidates", code: "Cand", holds: isCandidate }] : []),
      ...reviewed.filter((lane) => REVIEW.counted[lane.adds] || this.events.some(lane.holds)),
      ...super.lanes().filter(({ holds }) => !(this.events.find(holds).label in REVIEW.countedAs)),
    ];
  }

  /** Draw the time before lights off and after lights on beside the reviewer's stretches. */
  excludedBars() {
    const [[lightsOff, lightsOn] = []] = REVIEW.included;
    const lit = [[REVIEW.startS, lightsOff], [lightsOn, REVIEW.endS]].filter(([onset, end]) => onset < end);
    return [
      ...lit.map(([onset, end]) => ({ onset, end, color: UNSTAGED_COLOR, look: "epoch", texts: ["Lights on"] })),
      ...this.events.filter(isStretch).map((event) => asMark(event, this.look(event))),
    ];
  }

  viewText(range) { return epochsText(range); }

  lists() {
    const breathing = (event) => event.kind.breathing && !isReference(event);
    const compared = [
      { key: "disagreements", name: "Disagreements", holds: (event) => event.disputed },
      {
        key: "retyped", name: "Typed differently", optional: true,
        holds: (e) => hasRow(e) && e.partner && (e.wasKind ?? e.kind) !== e.partner.kind,
      },
    ];
    const lists = [
      {
        key: "breathing", name: "Breathing events",
        holds: (event) => breathing(event) || event.disputed,
      },
      { key: "all", name: "All", holds: hasRow },
      ...(DATA.compared ? compared : []),
      { key: "reference", name: "The reference's", optional: true, holds: isReference },
      { key: "candidates", name: "Candidates", optional: true, holds: (e) => e.source === "candidate" },
      {
        key: "deepest", name: "Candidates, deepest first", optional: true,
        holds: (event) => event.source === "candidate", order: deepestFirst,
      },
      { key: "unreviewed", name: "Not yet reviewed", holds: isUnreviewed },
      { key: "edited", name: "Edited by you", optional: true, holds: (e) => e.verdict || e.resized },
      { key: "overlapping", name: "Overlapping", optional: true, holds: (event) => event.doubled },
      ...this.kindLists((event) => !isReference(event) && !isCandidate(event))
        .map((list) => ({ ...list, size: countedText })),
    ];
    // The page opens on the first list, which should not be an empty one.
    const [breathingList, all, ...rest] = lists;
    return this.events.some(breathingList.holds) ? lists : [all, breathingList, ...rest];
  }

  name(event) {
    if (event.label === "signal_lost" && event.channel) return `${event.kind.name}: ${event.channel}`;
    if (isReference(event)) return `${event.kind.name} (reference)`;
    return isCandidate(event) ? "Candidate" : event.kind.name;
  }

  controls({ verdict }) {
    return verdict ? [element("span", { className: `verdict ${verdict}` }, VERDICT_SIGNS[verdict])] : [];
  }

  notes(event) {
    const short = event.kind.breathing && isScored(event) && event.duration < SHORTEST_BREATHING_EVENT_S;
    return [
      event.source === "added" ? reviewWord(event) : event.verdict,
      event.wasKind && `was ${event.wasKind.name.toLowerCase()}`,
      event.resized && "resized",
      this.agreement(event),
      isReference(event) && this.outcome(event),
      event.measured && event.reduction !== undefined && event.source === "candidate"
        && `${event.channel} down ${event.reduction}%`,
      event.measured && event.notAnApnea && `no apnea: ${event.notAnApnea}`,
      event.note,
      event.covered && !event.verdict && "an event is now scored here",
      event.doubled && "overlaps another event",
      short && `under ${SHORTEST_BREATHING_EVENT_S} s`,
      event.idle && `not counted: ${IDLE_REASONS}`,
    ].filter(Boolean);
  }

  /** Point out where our own events no longer bear out a decision on the reference's. */
  outcome(event) {
    if (!event.verdict) return "";
    const counts = this.events.some((other) => other.kind.breathing && isScored(other) && overlap(event, other));
    if (isRejected(event)) return counts && "an event of ours still stands here";
    return !counts && "no event of ours stands here now";
  }

  agreement(event) {
    const { partner, kind, disputed } = event;
    const isIdleTwin = (other) => other.kind.breathing && overlap(event, other) && other.idle
      && other.source === (isReference(event) ? "detected" : "reference");
    if (disputed && this.events.some(isIdleTwin)) {
      return `${isReference(event) ? "ours" : "the reference's"} here is not counted: ${IDLE_REASONS}`;
    }
    if (disputed) return isReference(event) ? "we did not find it" : "not in the reference";
    if (!partner) return "";
    if (partner.kind === kind) return "found by both";
    return `${isReference(event) ? "we say" : "the reference says"} ${partner.kind.name.toLowerCase()}`;
  }

  details(event) {
    const epoch = event.onset < EPOCHS.first ? "before epoch 1" : `epoch ${epochAt(event.onset)}`;
    if (event.measured) {
      const inNotes = event.reduction === undefined || event.source === "candidate";
      return [epoch, ...(inNotes ? [] : [`down ${event.reduction}%`]), ...super.details(event)];
    }
    const details = event.label === "desaturation" ? [`drop ${event.drop}%`] : [];
    return [epoch, ...super.details({ ...event, details })];
  }

  look(event) {
    let form = "";
    if (isRejected(event)) form = "struck";
    else if (isReference(event)) form = "hollow";
    else if (isCandidate(event)) form = "dashed";
    return event.idle ? `${form} idle` : form;
  }

  shading(event) {
    if (isReference(event)) return null;
    return this.look(event) + (event.label === "desaturation" ? " dip" : "");
  }

  outline(event) { return isEditable(event) && this.viewer.isCloseUp(event) ? "resizable" : ""; }

  barTexts(event) {
    if (event.label === "signal_lost") return [event.channel];
    return event.kind.breathing ? this.captions(event) : [];
  }

  captions(event) {
    const { label, kind, drop, duration, verdict } = event;
    const code = kind.code + (isCandidate(event) ? "?" : "");
    if (label === "signal_lost") return [this.name(event), kind.name, code];
    if (label === "desaturation") {
      const [lowest] = traceExtremes(rowOf(event.channel).traces[0], event.onset, event.end);
      const depth = `−${+drop.toFixed(1)}`;
      return [...(Number.isFinite(lowest) ? [`${depth}, low ${fixed(lowest, 0)}`] : []), depth];
    }
    const sign = verdict === "accepted" ? ` ${VERDICT_SIGNS.accepted}` : "";
    return [...(kind.breathing ? [`${code} ${fixed(duration, 0)} s${sign}`] : []), code + sign, code];
  }

  invitation() {
    return {
      draw: "Drag across a trace to add an event there.",
      exclude: "Drag across the time that is not to count.",
    }[this.editor.drawing] ?? "Choose an event, or press Next, to review it.";
  }

  commands() { return this.editor.commands(); }

  grip(...point) { return this.editor.grip(...point); }

  chosen(event) { this.editor.offer(event); }
}

const dateText = (time) => new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });

/** Say which of some earlier edits would change what, and offer to apply them. */
function describeEarlier(earlier, { fresh, overruling }, searching) {
  const unknown = unknownIds(earlier).length;
  const total = decisionsOf(earlier).length + unknown;
  const made = total - unknown - fresh.length - overruling.length;
  const [text, ...lists] = byId("earlier-review").children;
  text.textContent = [
    `On ${dateText(earlier.time)} you edited ${plural(total, "event")} in another scoring of this recording.`,
    fresh.length === total && "All of those edits can be applied here.",
    made && `This page already has ${made} of those edits.`,
    unknown && searching && `Looking for the events of ${unknown} may take minutes…`,
    unknown && !searching && `${unknown} cannot be placed here, and stay with the page that you made them on.`,
  ].filter(Boolean).join(" ");
  [[fresh, "would be new here"], [overruling, "would replace a decision on this page"]].forEach(([changes, what], place) => {
    const [summary, list] = lists[place].children;
    lists[place].hidden = !changes.length;
    summary.textContent = `${plural(changes.length, "edit")} ${what}`;
    list.replaceChildren(...changes.map((change) => element("li", {}, changeText(change))));
  });
  byId("carry-over").hidden = !fresh.length;
  byId("carry-over").textContent = overruling.length ? `Apply only the ${fresh.length} new` : "Apply them";
  byId("overrule").hidden = !overruling.length;
}
