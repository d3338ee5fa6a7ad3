// Turn the mouse, fingers and keys into moves of the view. Plotly's own
// zoom neither pinches nor redraws the envelopes while it moves.

const DRAG_PX = 5; // a press that moves less is a click
const WHEEL_ZOOM = 0.002; // per pixel scrolled
const WHEEL_LINE_PX = 30;
const PINCH_GAIN = 5; // a touchpad's pinch arrives as a slow Ctrl-scroll
const STEP_ZOOM = 2;

function watchPointers(viewer) {
  const stage = byId("stage");
  const pressed = new Map(); // the last x of each finger or mouse button that is down
  let origin = null; // where the press began, and whether it has moved
  const place = (event) => {
    const box = stage.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  };
  const onButton = (event) => event.target instanceof HTMLButtonElement;
  const gripAt = (event, x, y) =>
    !event.shiftKey && viewer.subject.grip(x, y, event.pointerType === "mouse");

  stage.addEventListener("pointerdown", (event) => {
    if (event.button !== 0 || onButton(event)) return;
    const [x, y] = place(event);
    stage.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, x);
    const selects = event.pointerType === "mouse" && !event.shiftKey;
    const alone = pressed.size === 1;
    origin?.grip?.cancel();
    origin = { x, selects, moved: !alone, grip: alone && gripAt(event, x, y) || null };
  });
  stage.addEventListener("pointermove", (event) => {
    const [x, y] = place(event);
    const id = event.pointerId;
    if (!pressed.has(id)) {
      stage.style.cursor = gripAt(event, x, y)?.cursor ?? "";
      return viewer.showCursor(x);
    }
    origin.moved ||= Math.abs(x - origin.x) > DRAG_PX;
    if (origin.grip) return origin.moved && origin.grip.move(viewer.timeAt(x));
    if (origin.selects) return viewer.showCursor(x, origin.x);
    const before = pressed.get(id);
    const other = [...pressed].find(([key]) => key !== id)?.[1];
    pressed.set(id, x);
    if (other === undefined) return viewer.pan((before - x) / viewer.pixels);
    // Two fingers pinch.
    const apart = (at) => Math.max(Math.abs(at - other), 4 * DRAG_PX);
    viewer.zoom(apart(before) / apart(x), viewer.timeAt(other));
  });
  stage.addEventListener("pointerup", (event) => {
    if (!pressed.delete(event.pointerId)) return;
    const [x, y] = place(event);
    if (!origin.moved) viewer.pick(x, y);
    else if (origin.grip) origin.grip.drop(viewer.timeAt(x));
    else if (origin.selects) {
      const ends = [origin.x, x].sort((a, b) => a - b);
      viewer.show(...ends.map((end) => viewer.timeAt(end)));
    }
    origin.grip = null;
    viewer.hideCursor();
  });
  stage.addEventListener("pointercancel", (event) => {
    pressed.delete(event.pointerId);
    origin?.grip?.cancel();
  });
  stage.addEventListener("pointerleave", () => viewer.hideCursor());
  stage.addEventListener("dblclick", (event) => onButton(event) || viewer.showAll());
  stage.addEventListener("wheel", (event) => {
    const scale = event.deltaMode ? WHEEL_LINE_PX : 1;
    const [across, down] = [event.deltaX * scale, event.deltaY * scale];
    if (event.shiftKey || Math.abs(across) > Math.abs(down)) {
      viewer.pan((across || down) / viewer.pixels);
    } else if (down > 0 && viewer.showsAll && !event.ctrlKey) {
      return; // nothing left to zoom out, so let the page scroll
    } else {
      const gain = WHEEL_ZOOM * (event.ctrlKey ? PINCH_GAIN : 1);
      viewer.zoom(Math.exp(down * gain), viewer.timeAt(place(event)[0]));
    }
    event.preventDefault();
  }, { passive: false });
}

function watchMinimap(viewer) {
  const minimap = byId("minimap");
  const follow = (event) => {
    if (event.buttons !== 1) return;
    minimap.setPointerCapture(event.pointerId);
    const box = minimap.getBoundingClientRect();
    viewer.centerOn((event.clientX - box.left) / box.width);
  };
  minimap.addEventListener("pointerdown", follow);
  minimap.addEventListener("pointermove", follow);
}

/** Bind commands: each a button's id or null, its keys, and its action. */
function watchCommands(commands) {
  for (const [id, , action] of commands) if (id) byId(id).onclick = () => action();
  addEventListener("keydown", (event) => {
    if (event.altKey || event.target instanceof HTMLSelectElement) return;
    const key = event.key.length > 1 ? event.key : event.key.toLowerCase();
    const held = event.ctrlKey || event.metaKey ? "Ctrl+" : "";
    // Some keyboards need Shift for + or a digit, so a key is also tried without it.
    const names = [...(event.shiftKey ? [`${held}Shift+${key}`] : []), held + key];
    const command = names
      .map((name) => commands.find(([, keys]) => keys.includes(name)))
      .find(Boolean);
    if (!command) return;
    event.preventDefault();
    command[2]();
  });
}

function viewCommands(viewer) {
  const go = (side) => viewer.listing.events.length ? viewer.step(side) : viewer.turn(side);
  return [
    ["next", ["ArrowRight", "n"], () => go(1)],
    ["previous", ["ArrowLeft", "p"], () => go(-1)],
    ["page-on", ["Shift+ArrowRight"], () => viewer.turn(1)],
    ["page-back", ["Shift+ArrowLeft"], () => viewer.turn(-1)],
    ["zoom-in", ["+", "="], () => viewer.zoom(1 / STEP_ZOOM)],
    ["zoom-out", ["-"], () => viewer.zoom(STEP_ZOOM)],
    ["whole", ["0", "Escape"], () => viewer.showAll()],
    ...WINDOWS_S.map((seconds, place) =>
      [`window-${seconds}`, [String(place + 1)], () => viewer.useWindow(seconds)]),
  ];
}
