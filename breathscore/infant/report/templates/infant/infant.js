// Infant audio: a lane of alerts, each breath heard, and clips to play.

const BREATH_COLOR = "#14568c";
const RATE_TRACE = "Breathing rate";
const HAS_CLIP = ["pause", "cry"];

class Infant extends Subject {
  constructor(viewer) {
    super(viewer);
    const rate = ROWS.find(({ title }) => title === RATE_TRACE);
    if (rate && DATA.normal) rate.band = DATA.normal;
    this.playing = null; // the event whose clip is heard
  }

  begin() {
    byId("stage").append(element("div", { id: "playhead", hidden: true }));
    byId("player").onended = () => this.stop();
  }

  lanes() {
    const breaths = DATA.breaths.map((time) => ({ onset: time, end: time, color: BREATH_COLOR }));
    return [
      ...this.inUse([{ name: "Alert", code: "Alert", holds: (event) => event.alert }]),
      { name: "Breaths heard", code: "Breath", marks: () => breaths },
      ...super.lanes()
        .filter((lane) => !this.events.find(lane.holds).alert)
        .map((lane) => ({ ...lane, code: lane.name })),
    ];
  }

  lists() {
    return [
      { key: "all", name: "All but normal", holds: (event) => event.label !== "normal" },
      { key: "clips", name: "With a clip", holds: (event) => event.clip, optional: true },
      { key: "alerts", name: "Alerts", holds: (event) => event.alert, optional: true },
      ...this.kindLists(),
    ];
  }

  name(event) { return event.alert ? `Alert: ${event.kind.name.toLowerCase()}` : event.kind.name; }

  notes(event) {
    const silent = HAS_CLIP.includes(event.label) && !event.clip;
    return [...super.notes(event), ...(silent ? ["no clip"] : []), ...(event.fault ? [event.fault] : [])];
  }

  controls(event) {
    if (!event.clip) return [];
    const onclick = (click) => {
      click.stopPropagation();
      this.toggle(event);
    };
    const text = event === this.playing ? "■ Stop" : "▶ Play";
    return [element("button", { type: "button", className: "play", onclick }, text)];
  }

  look(event) { return event.alert ? event.label : ""; }

  shading(event) { return event.alert ? null : ""; }

  barTexts({ alert, kind, note }) {
    return alert ? [`${kind.name}: ${note}`, kind.name, kind.code] : [];
  }

  commands() {
    return [[null, ["l"], () => this.viewer.selected?.clip && this.toggle(this.viewer.selected)]];
  }

  toggle(event) {
    if (event === this.playing) return this.stop();
    const player = byId("player");
    this.playing = event;
    player.src = event.clip.url;
    player.play().catch(({ name }) => {
      if (name === "AbortError") return; // it was stopped, or another began
      event.fault = "this browser cannot play the clip";
      this.stop();
    });
    this.viewer.select(event);
    this.viewer.refresh();
    this.follow(event);
  }

  stop() {
    byId("player").pause();
    this.playing = null;
    this.viewer.refresh();
  }

  /** Move a line across the chart for as long as an event's clip plays. */
  follow(event) {
    const { range, span, frame } = this.viewer;
    const share = (event.clip.onset + byId("player").currentTime - range[0]) / span;
    const line = byId("playhead");
    line.hidden = !this.playing || share < 0 || share > 1;
    if (event !== this.playing) return;
    line.style.left = `${frame.left + share * frame.pixels}px`;
    requestAnimationFrame(() => this.follow(event));
  }
}
