// A sleep study: our events, candidates and a reference, open to review.

const SHORTEST_BREATHING_EVENT_S = 10;
const VERDICT_SIGNS = { accepted: "✓", rejected: "✕" };
// Lanes that a review may fill: the kind of time that counts, a name, a code.
const REVIEWED_LANES = [
  ["desaturation", "Desaturations", "Desat"], ["snore", "Snores", "Snore"],
  ["leg_movement", "Leg movements", "Legs"],
];

const isCandidate = (event) => event.source === "candidate" && !isScored(event);
const isOurs = (event) => event.kind.breathing && !isReference(event) && !isCandidate(event);
// An event that both found is listed once, as ours.
const hasRow = (event) => !(isReference(event) && event.partner);

class Study extends Subject {
  constructor(viewer) {
    super(viewer);
    for (const event of this.events) {
      // A candidate is judged on the breathing, whichever trace suggested it.
      if (event.source === "candidate" && roleOf(event.channel) === "spo2") {
        event.channel = usualChannel(event.label);
      }
      // Fixed at the start, so that the list keeps still while it is worked through.
      event.disputed = DATA.compared && event.kind.breathing && !event.partner && !isIdle(event)
        && ["detected", "reference"].includes(event.source);
    }
    this.review = new Review(this.events);
    this.events = this.review.events();
    this.indices = followIndices(this.events);
    this.editor = new Editor(this);
    this.restore();
  }

  begin() {
    this.update();
    addEventListener("storage", ({ key }) => {
      if (key !== STORED_HERE) return;
      this.restore(); // another tab has edited this review
      this.update();
    });
    addEventListener("beforeunload", (event) => this.atRisk && event.preventDefault());
  }

  /** Take up the stored review, or offer the edits to another scoring. */
  restore() {
    try {
      const { steps = [], done = 0, time } = storedReview() ?? {};
      Object.assign(this.review, { steps, done });
      this.events = this.review.events();
      const { size } = this.review.edits;
      if (size) showStatus(`Your edits of ${dateText(time)} to ${plural(size, "event")} are restored.`);
      else this.offerEdits(editsElsewhere());
    } catch {
      Object.assign(this.review, { steps: [], done: 0 });
      showStatus("Any earlier edits could not be read from this browser.", true);
    }
  }

  offerEdits(earlier) {
    if (!earlier) return;
    const notice = byId("earlier-review");
    const fitting = [...earlier.edits].filter(([id]) => this.review.fits(id));
    const lost = earlier.edits.size - fitting.length;
    notice.hidden = false;
    notice.firstElementChild.textContent = `This recording was scored differently when you edited ${
      plural(earlier.edits.size, "event")} on ${dateText(earlier.time)}, so those edits are not applied. ${
      fitting.length} of them fit this scoring${lost ? "; the rest are of events that have changed or gone" : ""}.`;
    byId("carry-over").disabled = !fitting.length;
    byId("leave-over").onclick = () => { notice.hidden = true; };
    byId("carry-over").onclick = () => {
      notice.hidden = true;
      this.take(fitting);
    };
  }

  take(step) {
    this.review.take(step);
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
    if (this.atRisk) showStatus("This browser cannot keep your edits. Save them before you leave.", true);
    else showStatus("Your edits are kept in this browser.");
    this.update();
  }

  save() {
    showStatus(`Sent to your downloads as ${saveEvents(this.events)}.`);
    this.atRisk = false;
  }

  /** Bring the whole page into line with the review. */
  update() {
    const { review } = this;
    const edited = review.edits.size > 0;
    this.events = review.events();
    reportReview(this.events, this.indices(this.events), edited);
    byId("undo").disabled = !review.done;
    byId("redo").disabled = review.done === review.steps.length;
    byId("start-again").disabled = !edited;
    this.viewer.refresh();
  }

  lanes() {
    const reviewed = REVIEWED_LANES.map(([kind, name, code]) => ({
      name, code, adds: kind, holds: (event) => REVIEW.countedAs[event.label] === kind,
    }));
    return [
      { name: "Epoch", code: "Epoch", marks: epochMarks },
      { name: "Apneas and hypopneas", code: "A + H", adds: "hypopnea", holds: isOurs },
      ...(DATA.hasReference ? [{ name: "Reference", code: "Ref", holds: isReference }] : []),
      ...(this.events.some(({ source }) => source === "candidate")
        ? [{ name: "Candidates", code: "Cand", holds: isCandidate }] : []),
      ...reviewed.filter((lane) => REVIEW.counted[lane.adds] || this.events.some(lane.holds)),
      ...super.lanes().filter(({ holds }) => !(this.events.find(holds).label in REVIEW.countedAs)),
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
      { key: "unreviewed", name: "Not yet reviewed", holds: (e) => breathing(e) && !e.verdict && !e.covered },
      { key: "edited", name: "Edited by you", optional: true, holds: (e) => e.verdict || e.resized },
      { key: "overlapping", name: "Overlapping", optional: true, holds: (event) => event.doubled },
      ...this.kindLists((event) => !isReference(event) && !isCandidate(event)),
    ];
    // Open on every event where there is no breathing event to review.
    return this.events.some(lists[0].holds) ? lists : [lists[1], lists[0], ...lists.slice(2)];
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
      event.source === "added" && !isRejected(event) ? "added" : event.verdict,
      event.wasKind && `was ${event.wasKind.name.toLowerCase()}`,
      event.resized && "resized",
      this.agreement(event),
      event.note,
      event.covered && !event.verdict && !event.partner && "an event is now scored here",
      event.doubled && "overlaps another event",
      short && `under ${SHORTEST_BREATHING_EVENT_S} s`,
      isIdle(event) && "not counted: awake, or a signal is lost",
    ].filter(Boolean);
  }

  agreement(event) {
    const { partner, kind, disputed } = event;
    const isIdleTwin = (other) => other.kind.breathing && overlap(event, other) && isIdle(other)
      && other.source === (isReference(event) ? "detected" : "reference");
    if (disputed && this.events.some(isIdleTwin)) {
      return `${isReference(event) ? "ours" : "the reference's"} here is not counted: awake, or a signal is lost`;
    }
    if (disputed) return isReference(event) ? "we did not find it" : "not in the reference";
    if (!partner) return "";
    if (partner.kind === kind) return "found by both";
    return `${isReference(event) ? "we say" : "the reference says"} ${partner.kind.name.toLowerCase()}`;
  }

  details(event) {
    const epoch = event.onset < EPOCHS.first ? "before epoch 1" : `epoch ${epochAt(event.onset)}`;
    if (!event.resized && event.source !== "added") return [epoch, ...event.details];
    // What was measured of the automatic event no longer holds.
    return event.label === "desaturation" ? [epoch, `drop ${event.drop}%`] : [epoch];
  }

  look(event) {
    const form = isRejected(event) ? "struck" : isReference(event) ? "hollow" : isCandidate(event) ? "dashed" : "";
    return isIdle(event) ? `${form} idle` : form;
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
    return this.editor.drawing
      ? "Drag across a trace to add an event there."
      : "Choose an event, or press Next, to review it.";
  }

  commands() { return this.editor.commands(); }

  grip(...point) { return this.editor.grip(...point); }

  chosen(event) { this.editor.offer(event); }
}

const dateText = (time) => new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
