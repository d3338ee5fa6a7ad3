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
  const role = Object.keys(ADDED_BY_ROLE)
    .find((each) => ADDED_BY_ROLE[each] === REVIEW.countedAs[label] && DATA.channels[each]);
  return DATA.channels[role] ?? MAIN_ROW.traces[0].label;
}

/** Return the change that puts an event between two times. */
function spanChange({ label, channel }, ...ends) {
  const [onset, end] = ends.map(toMs).sort((a, b) => a - b);
  const change = { onset, duration: toMs(Math.max(end - onset, SHORTEST_S)) };
  if (label === "desaturation") change.drop = deepestFall(rowOf(channel).traces[0], onset, end);
  return change;
}

/** Return the most that a trace falls from an earlier value in a stretch. */
function deepestFall(trace, from, to) {
  let [peak, fall] = [-Infinity, 0];
  for (const piece of trace.pieces) {
    for (const value of piece.samples.subarray(...sampleRange(piece, from, to))) {
      if (value > peak) peak = value;
      if (peak - value > fall) fall = peak - value;
    }
  }
  return +fall.toFixed(2);
}

class Editor {
  constructor(study) {
    this.study = study;
    this.viewer = study.viewer;
    this.drawing = false;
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
      ["draw", ["d"], () => this.setDrawing(!this.drawing)],
      [null, ["Escape"], () => this.drawing ? this.setDrawing(false) : this.viewer.showAll()],
      ["undo", ["z", "Ctrl+z"], () => this.study.travel(-1)],
      ["redo", ["Shift+z", "Ctrl+Shift+z", "Ctrl+y"], () => this.study.travel(1)],
      ["start-again", [], () => this.study.take(CLEAR)],
      ["save", ["s", "Ctrl+s"], () => this.study.save()],
      ["load", ["Ctrl+o"], () => byId("load-file").click()],
    ];
  }

  /** Enable the buttons that apply to the selected event. */
  offer(event) {
    const open = Boolean(event) && (isEditable(event) || isReference(event));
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
    if (!event || !(isEditable(event) || isReference(event))) return null;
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
    const copyId = ADDED + event.id;
    const copy = events.find(({ id }) => id === copyId);
    const own = [event.id, { verdict }];
    if (verdict === "rejected") return copy ? [own, [copyId, { verdict }]] : [own];
    // One of our events there takes its type and times; any others would count twice.
    const under = events.filter((other) =>
      other.kind.breathing && isScored(other) && !other.partner && overlap(event, other));
    const ours = event.partner ?? copy ?? under[0];
    const spare = under.filter((other) => other !== ours && other.verdict !== "accepted");
    const { onset, duration } = event;
    const channel = ours?.channel ?? usualChannel(label);
    return [
      own, [ours?.id ?? copyId, { verdict, label, channel, onset, duration }],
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
    if (end - onset >= SHORTEST_S) this.resize(event, spanChange(event, onset, end));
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
    this.study.take([[id, { ...what, ...spanChange(what, from, to), verdict: "accepted" }]]);
    this.viewer.choose(this.study.events.find((event) => event.id === id));
    return this.viewer.selected;
  }

  setDrawing(drawing) {
    this.drawing = drawing;
    byId("draw").setAttribute("aria-pressed", drawing);
    byId("stage").classList.toggle("drawing", drawing);
    if (drawing && this.viewer.span > LONGEST_EDITED_VIEW_S) this.viewer.useWindow(WINDOWS_S.at(-1));
    this.viewer.choose(drawing ? null : this.viewer.selected);
  }

  /** Return what a drag from a point would edit, or null if it would zoom. */
  grip(x, y, byMouse) {
    const { viewer, study } = this;
    if (x < viewer.frame.left || viewer.span > LONGEST_EDITED_VIEW_S) return null;
    const time = viewer.timeAt(x);
    const { lane, row, holds } = placeAt(viewer.frame, y, study);
    const here = study.events.filter((event) => holds(event) && isEditable(event) && !isRejected(event));
    const under = here.find((event) => isScored(event) && event.onset <= time && time <= event.end);
    if (!this.drawing) {
      // An event that stands shields the candidates under it. A finger is too
      // coarse for any event but the selected one.
      const others = byMouse ? here.filter((event) => !under || isScored(event)) : [];
      const slack = EDGE_PX[byMouse ? "mouse" : "finger"] * viewer.span / viewer.pixels;
      const edge = this.nearEdge([viewer.selected, ...others], time, slack);
      if (edge) return edge;
      if (lane && under && byMouse) return this.moveGrip(under, time);
    }
    if (lane?.adds && (byMouse || this.drawing)) {
      return this.addGrip({ label: lane.adds, channel: usualChannel(lane.adds) }, time);
    }
    if (!row || !this.drawing) return null;
    const [{ label: channel, levels }] = row.traces;
    const label = ADDED_BY_ROLE[roleOf(channel)] ?? "hypopnea";
    return this.addGrip({ label, channel: levels ? usualChannel(label) : channel }, time);
  }

  /** Return a grip on the first of some events with an edge within `slack` seconds. */
  nearEdge(events, time, slack) {
    for (const event of events) {
      if (!event || !isEditable(event) || isRejected(event) || !this.viewer.isCloseUp(event)) continue;
      const [near, far] = [event.onset, event.end].sort((a, b) => Math.abs(a - time) - Math.abs(b - time));
      if (Math.abs(near - time) > slack) continue;
      // The edge keeps its distance from the pointer, so that it does not jump.
      const change = (to) => spanChange(event, far, clamp(near + to - time, ...this.viewer.whole));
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
      return spanChange(event, moved, moved + duration);
    };
    return this.changeGrip(event, change, "move");
  }

  /** `change` gives what becomes of the event with the pointer at a time. */
  changeGrip(event, change, cursor) {
    return {
      cursor,
      move: (time) => this.viewer.choose(complete(Object.assign(event, change(time)))),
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
        this.viewer.choose(complete(Object.assign(sketch, spanChange(what, from, time))));
      },
      drop: (time) => {
        this.setDrawing(false);
        this.add(what, from, time);
      },
      cancel: () => this.study.update(),
    };
  }
}
