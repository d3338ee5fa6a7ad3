// Draw events: as bars in their lanes, and as shading on their traces.

const MARK_PX = 3; // no event is drawn thinner
const LETTER_PX = 7;
const BAR_PX = 14;

/**
 * Make a box for each mark in `range`, joining thin ones that touch.
 * A mark has an `onset`, an `end`, a `color`, CSS classes in `look`, and
 * `texts`, of which the first that fits is written.
 */
function boxes(marks, [from, to], pixels, className, style = "") {
  const scale = pixels / (to - from);
  const placed = [];
  const latest = new Map(); // the last thin box of each appearance
  for (const mark of marks) {
    if (mark.end < from || mark.onset > to) continue;
    // What is added on each side of a mark that would be too thin to see.
    const extra = Math.max(MARK_PX - (mark.end - mark.onset) * scale, 0) / 2;
    const left = Math.max((mark.onset - from) * scale - extra, -MARK_PX);
    const right = Math.min((mark.end - from) * scale + extra, pixels + MARK_PX);
    const before = extra && latest.get(mark.color + mark.look);
    if (before && left <= before.right) {
      before.right = Math.max(before.right, right);
      continue;
    }
    placed.push({ mark, left, right, thin: extra > 0 });
    if (extra) latest.set(mark.color + mark.look, placed.at(-1));
  }
  return placed.map(({ mark, left, right, thin }) => {
    const fits = (text) => !thin && text.length * LETTER_PX + MARK_PX < right - left;
    return element("div", {
      className: `${className} ${mark.look ?? ""}${thin ? " thin" : ""}`,
      style: `left: ${left}px; width: ${right - left}px; --shade: ${mark.color}; ${style}`,
    }, mark.texts?.find(fits) ?? "");
  });
}

const asMark = (event, look, texts) =>
  ({ onset: event.onset, end: event.end, color: event.kind.color, look, texts });

/** Draw the lanes, the shading, and an outline around the `selected` event. */
function drawMarks(frame, range, subject, selected) {
  const inView = (event) => event.end >= range[0] && event.onset <= range[1];
  const draw = (marks, className, top, height) =>
    boxes(marks, range, frame.pixels, className, `top: ${top}px; height: ${height}px`);
  const bars = frame.lanes.flatMap((lane) => draw(
    lane.marks?.(range, frame.pixels) ?? subject.events
      .filter((event) => inView(event) && lane.holds(event))
      .map((event) => asMark(event, subject.look(event), subject.barTexts(event))),
    "bar", lane.top + 1, BAR_PX,
  ));
  const shaded = subject.events.filter((e) => inView(e) && subject.shading(e) !== null);
  const shading = frame.rows.flatMap((row) => draw(
    shaded
      .filter((event) => rowOf(event.channel) === row)
      .map((event) => asMark(event, subject.shading(event), subject.captions(event))),
    "shading", row.top, row.bottom - row.top,
  ));
  const outline = draw(
    selected && !onPaper() ? [asMark(selected, subject.outline(selected))] : [],
    "outline", AXIS_PX, frame.height - 2 * AXIS_PX,
  );
  const marks = byId("marks");
  marks.style = `left: ${frame.left}px; width: ${frame.pixels}px`;
  marks.replaceChildren(...shading, ...bars, ...outline);
}

/** Return the lane or the row at a height, and a test for its events. */
function placeAt(frame, y, subject) {
  const lane = frame.lanes.find(({ top }) => top <= y && y < top + LANE_PX);
  const row = frame.rows.find(({ top, bottom, titlePx }) => top - titlePx <= y && y <= bottom);
  const inRow = (event) => subject.shading(event) !== null && rowOf(event.channel) === row;
  return { lane, row, holds: lane?.holds ?? inRow };
}

/** Return the event nearest to a time, if one is within `slack` seconds. */
function eventAt(events, time, slack) {
  const distance = (event) => Math.max(event.onset - time, time - event.end);
  // Inside an event the distance is negative; of two, the nearer edge wins.
  return events
    .filter((event) => distance(event) <= slack)
    .sort((a, b) => Math.abs(distance(a)) - Math.abs(distance(b)))[0];
}
