// Turn keys, buttons and drags into the steps of a review.

const NUDGE_S = 1;
const SHORTEST_S = 0.5;
const LONGEST_EDITED_VIEW_S = 20 * MINUTE; // with more than this in view, a drag zooms
const EDGE_PX = { mouse: 5, finger: 14 };
// The keys that give a label, by family. An event keeps to its family.
const LABEL_KEYS = [
  { apnea_obstructive: "o", apnea_central: "c", apnea_mixed: "m", apnea: "u", hypopnea: "h" },
  { leg_movement: "l", leg_movement_periodic: "k" },
];
// What is added on the channel in each role; on any other, a hypopnea.
const ADDED_BY_ROLE = {
  spo2: "desaturation", snore: "snore", left_leg: "leg_movement", right_leg: "leg_movement",
};
const AIRFLOW_ROLES = DATA.airflowRoles;
const INSERTED_S = { snore: 1, leg_movement: 2, leg_movement_periodic: 2, other: 10 };

const familyOf = (label) => LABEL_KEYS.find((keys) => label in keys);
const roleOf = (channel) => Object.keys(DATA.channels).find((role) => DATA.channels[role] === channel);

function usualChannel(label) {
  if (label === EXCLUDED) return "";
  const role = Object.keys(ADDED_BY_ROLE)
    .find((each) => ADDED_BY_ROLE[each] === REVIEW.countedAs[label] && DATA.channels[each]);
  return DATA.channels[role] ?? MAIN_ROW.traces[0].label;
}

/** Return the change that puts an event between two times. */
function spanChange(...ends) {
  const [onset, end] = ends.map(toMs).sort((a, b) => a - b);
  return { onset, duration: toMs(Math.max(end - onset, SHORTEST_S)) };
}

class Editor {
  constructor(study) {
    this.study = study;
    this.viewer = study.viewer;
    this.drawing = null; // the id of the button that has made a drag add something
    byId("labels-offered").append(...LABEL_KEYS.flatMap(Object.entries).map(([label, key]) => {
      const { name, code, color } = KINDS.get(label);
      return element("button", {
        id: `label-${label}`, type: "button", style: `--shade: ${color}`,
        title: `${name} (${key.toUpperCase()})`, ariaLabel: name,
      }, code);
    }));
  }

  commands() {
    return [
      ["accept", ["a"], () => this.judge("accepted")],
      ["reject", ["x", "Delete", "Backspace"], () => this.judge("rejected")],
      ...LABEL_KEYS.flatMap(Object.entries).map(([label, key]) =>
        [`label-${label}`, [key], () => this.relabel(label)]),
      [null, ["q"], () => this.nudge(-NUDGE_S, 0)],
      [null, ["w"], () => this.nudge(NUDGE_S, 0)],
      [null, ["e"], () => this.nudge(0, -NUDGE_S)],
      [null, ["r"], () => this.nudge(0, NUDGE_S)],
      [null, ["i", "Insert"], () => this.insert()],
      ["draw", ["d"], () => this.toggleDrawing("draw")],
      ["exclude", ["t"], () => this.toggleDrawing("exclude")],
      [null, ["Escape"], () => this.drawing ? this.setDrawing(null) : this.viewer.showAll()],
      ["undo", ["z", "Ctrl+z"], () => this.study.travel(-1)],
      ["redo", ["Shift+z", "Ctrl+Shift+z", "Ctrl+y"], () => this.study.travel(1)],
      ["start-again", [], () => this.study.take(CLEAR)],
      ["save", ["s", "Ctrl+s"], () => this.study.save()],
      ["load", ["Ctrl+o"], () => byId("load-file").click()],
    ];
  }

  /** Enable the buttons that apply to the selected event. */
  offer(event) {
    const open = Boolean(event) && isDecidable(event);
    byId("accept").disabled = byId("reject").disabled = !open;
    const family = open && familyOf(event.label);
    for (const keys of LABEL_KEYS) {
      for (const label of Object.keys(keys)) {
        const button = byId(`label-${label}`);
        button.hidden = keys !== (family || LABEL_KEYS[0]);
        button.disabled = !family;
        button.setAttribute("aria-pressed", open && label === event.label && isScored(event));
      }
    }
  }

  /** The selected event, brought into view: nothing is edited unseen. */
  get target() {
    const event = this.viewer.selected;
    if (!event || !isDecidable(event)) return null;
    if (!this.viewer.inView(event)) this.viewer.select(event);
    return event;
  }

  /** Accept or reject the selected event, and go on to the next. */
  judge(verdict) {
    const event = this.target;
    if (!event) return;
    const { listing } = this.viewer;
    const place = listing.placeOf(event);
    const later = place < 0
      ? listing.events.filter(({ onset }) => onset > event.onset)
      : listing.events.slice(place + 1);
    this.study.take(isReference(event) ? this.judgeReference(event, verdict) : [[event.id, { verdict }]]);
    if (isStretch(event)) return;
    // A candidate under an event that now counts would count twice.
    const next = later.find((other) => !(other.source === "candidate" && other.covered));
    if (next) this.viewer.select(next);
    else this.endOfList();
  }

  /** Go back to what was passed over in this list, or say what is left elsewhere. */
  endOfList() {
    const skipped = this.viewer.listing.events.filter(isUnreviewed);
    const left = this.study.events.filter(isUnreviewed).length;
    if (skipped.length) {
      this.viewer.select(skipped[0]);
      showStatus(`Back at the first event of this list that is not yet reviewed; ${skipped.length} to go.`);
    } else if (left) {
      showStatus(`End of this list. The list "Not yet reviewed" still holds ${plural(left, "breathing event")}.`);
    } else {
      showStatus("Every breathing event is reviewed. Save the review to finish.");
    }
  }

  /** Return the step that takes over, or turns down, the reference's event. */
  judgeReference(event, verdict, label = event.label) {
    const { events } = this.study;
    const own = [event.id, { verdict }];
    // Our events at its place, unless they are paired with another of the reference's.
    const under = events.filter((other) =>
      other.kind.breathing && isScored(other) && (other.partner ?? event) === event && overlap(event, other));
    const copy = under.find((other) => sameEdges(other, event));
    const ours = copy ?? events.find((other) => other === event.partner) ?? under[0];
    if (verdict === "rejected") {
      const takenOver = event.verdict === "accepted" ? ours : copy;
      return takenOver ? [own, [takenOver.id, { verdict }]] : [own];
    }
    // One of ours takes its type and times; any others would count twice.
    const spare = under.filter((other) => other !== ours && other.verdict !== "accepted");
    const { onset, duration } = event;
    const channel = ours?.channel ?? usualChannel(label);
    return [
      own, [ours?.id ?? newId(), { verdict, label, channel, onset, duration }],
      ...spare.map(({ id }) => [id, { verdict: "rejected" }]),
    ];
  }

  relabel(label) {
    const event = this.target;
    if (!event || familyOf(event.label) !== familyOf(label)) return;
    const verdict = "accepted";
    this.study.take(
      isReference(event) ? this.judgeReference(event, verdict, label) : [[event.id, { verdict, label }]],
    );
  }

  nudge(atStart, atEnd) {
    const event = this.target;
    if (!event || !isEditable(event)) return;
    const [onset, end] = [event.onset + atStart, event.end + atEnd]
      .map((time) => clamp(time, ...this.viewer.whole));
    if (end - onset >= SHORTEST_S) this.resize(event, spanChange(onset, end));
  }

  resize(event, change) {
    // A candidate stays one until it is accepted.
    const verdict = event.source === "detected" ? event.verdict ?? "accepted" : event.verdict;
    this.study.take([[event.id, { ...change, verdict }]]);
  }

  /** Add an event of the listed kind, or a hypopnea, in the middle of the view. */
  insert() {
    const { listing, middle } = this.viewer;
    const label = isKnownLabel(listing.list.key) ? listing.list.key : "hypopnea";
    const half = (INSERTED_S[label] ?? INSERTED_S.other) / 2;
    const event = this.add({ label, channel: usualChannel(label) }, middle - half, middle + half);
    if (this.viewer.span > LONGEST_EDITED_VIEW_S) this.viewer.select(event);
  }

  add(what, from, to) {
    const id = newId();
    this.study.take([[id, { ...what, ...spanChange(from, to), verdict: "accepted" }]]);
    this.viewer.choose(this.study.events.find((event) => event.id === id));
    return this.viewer.selected;
  }

  toggleDrawing(id) { this.setDrawing(this.drawing === id ? null : id); }

  setDrawing(drawing) {
    this.drawing = drawing;
    for (const id of ["draw", "exclude"]) byId(id).setAttribute("aria-pressed", drawing === id);
    byId("stage").classList.toggle("drawing", Boolean(drawing));
    if (drawing === "draw" && this.viewer.span > LONGEST_EDITED_VIEW_S) this.viewer.useWindow(WINDOWS_S.at(-1));
    this.viewer.choose(drawing ? null : this.viewer.selected);
  }

  /** Return what a drag from a point would edit, or null if it would zoom. */
  grip(x, y, byMouse) {
    const { viewer, study } = this;
    if (x < viewer.frame.left) return null;
    const time = viewer.timeAt(x);
    if (this.drawing === "exclude") return this.addGrip({ label: EXCLUDED, channel: "" }, time);
    const { lane, row } = placeAt(viewer.frame, y, study);
    // A stretch may last hours, so its lane can be edited in any view.
    if (viewer.span > LONGEST_EDITED_VIEW_S && lane?.adds !== EXCLUDED) return null;
    if (!this.drawing) {
      // Where a drag could also be meant to zoom, it edits only the selected
      // event. So does a finger, which is too coarse for any other.
      const others = lane?.adds && byMouse ? study.events.filter((e) => lane.holds(e) && isScored(e)) : [];
      const selected = !lane?.adds || (viewer.selected && lane.holds(viewer.selected)) ? viewer.selected : null;
      const slack = EDGE_PX[byMouse ? "mouse" : "finger"] * viewer.span / viewer.pixels;
      const edge = this.nearEdge([selected, ...others], time, slack);
      if (edge) return edge;
      const under = others.find((event) => event.onset <= time && time <= event.end);
      if (under) return this.moveGrip(under, time);
    }
    if (lane?.adds && (byMouse || this.drawing)) {
      return this.addGrip({ label: lane.adds, channel: usualChannel(lane.adds) }, time);
    }
    if (!row || !this.drawing) return null;
    const [{ label: channel, levels }] = row.traces;
    const label = ADDED_BY_ROLE[roleOf(channel)] ?? "hypopnea";
    const showsIt = !levels && roleOf(channel) !== "pulse";
    return this.addGrip({ label, channel: showsIt ? channel : usualChannel(label) }, time);
  }

  /** Return a grip on the first of some events with an edge within `slack` seconds. */
  nearEdge(events, time, slack) {
    for (const event of events) {
      if (!event || !isEditable(event) || isRejected(event) || !this.viewer.isCloseUp(event)) continue;
      const [near, far] = [event.onset, event.end].sort((a, b) => Math.abs(a - time) - Math.abs(b - time));
      if (Math.abs(near - time) > slack) continue;
      // The edge keeps its distance from the pointer, so that it does not jump.
      const change = (to) => spanChange(far, clamp(near + to - time, ...this.viewer.whole));
      return this.changeGrip(event, change, "ew-resize");
    }
    return null;
  }

  /** Return a grip that moves a whole event, taken hold of at the time `from`. */
  moveGrip(event, from) {
    const { onset, duration } = event;
    const [start, end] = this.viewer.whole;
    const change = (to) => {
      const moved = clamp(onset + to - from, start, end - duration);
      return spanChange(moved, moved + duration);
    };
    return this.changeGrip(event, change, "move");
  }

  /** Show an event as a drag would leave it, without taking a step. */
  preview(event, change) {
    complete(Object.assign(event, change));
    if (event.label === "desaturation") event.drop = deepestFall(event);
    this.viewer.choose(event);
  }

  /** `change` gives what becomes of the event with the pointer at a time. */
  changeGrip(event, change, cursor) {
    return {
      cursor,
      move: (time) => this.preview(event, change(time)),
      drop: (time) => this.resize(event, change(time)),
      cancel: () => this.study.update(),
    };
  }

  addGrip(what, from) {
    const sketch = { ...what, source: "added", details: [] };
    return {
      cursor: "copy",
      move: (time) => {
        if (!this.study.events.includes(sketch)) this.study.events.push(sketch);
        this.preview(sketch, spanChange(from, time));
      },
      drop: (time) => {
        this.setDrawing(null);
        this.add(what, from, time);
      },
      cancel: () => this.study.update(),
    };
  }
}
