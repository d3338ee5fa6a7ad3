// Keep the view in the page's address, so that a reload or a link returns to it.

const ADDRESS_REST_MS = 350; // Safari allows 100 changes in 30 s

/** Return the gain that an address gives a row, as in "gain=4xChest", or else 1. */
function askedGain(asked, row) {
  const gains = asked.getAll("gain").filter((text) => text === `${parseFloat(text)}x${row.title}`);
  const gain = parseFloat(gains[0]);
  return gain > 0 ? clamp(gain, GAIN.least, GAIN.most) : 1;
}

// The address names only the rows that the reader has switched, on or off.
const switchOf = (row) => row.optional ? "show" : "hide";

class Address {
  constructor(viewer) {
    this.viewer = viewer;
    addEventListener("hashchange", () => this.read());
  }

  /** Show what the address asks for, passing over what makes no sense. */
  read() {
    const { viewer } = this;
    const asked = new URLSearchParams(location.hash.slice(1));
    const [from, to, seconds] = ["from", "to", "window"].map((key) => parseFloat(asked.get(key)));
    for (const row of ROWS) row.gain = askedGain(asked, row);
    viewer.showRows((row) => asked.getAll(switchOf(row)).includes(row.title) === row.optional);
    viewer.listing.open(asked.get("list"));
    viewer.choose(viewer.subject.events.find(({ id }) => id === asked.get("event")) ?? null);
    if (Number.isFinite(to - from) && from < to) viewer.show(from, to);
    else viewer.showAll();
    if (viewer.span.toFixed(1) === seconds.toFixed(1)) viewer.windowS = seconds;
  }

  /** Write the view at once, and then no more often than browsers allow. */
  write() {
    if (this.resting) {
      this.stale = true;
      return;
    }
    const hash = this.hash();
    if (hash === location.hash) return;
    history.replaceState(null, "", location.href.split("#")[0] + hash);
    this.stale = false;
    this.resting = setTimeout(() => {
      this.resting = null;
      if (this.stale) this.write();
    }, ADDRESS_REST_MS);
  }

  hash() {
    const { range, showsAll, windowS, selected, listing } = this.viewer;
    const [from, to] = range.map((time) => +time.toFixed(3));
    const view = new URLSearchParams([
      ...(showsAll ? [] : [["from", from], ["to", to]]),
      ...(windowS ? [["window", windowS]] : []),
      ...(listing.list === listing.lists[0] ? [] : [["list", listing.list.key]]),
      ...(selected ? [["event", selected.id]] : []),
      ...ROWS.filter((row) => row.shown === row.optional).map((row) => [switchOf(row), row.title]),
      ...ROWS.filter((row) => row.gain !== 1).map((row) => ["gain", `${row.gain}x${row.title}`]),
    ]).toString();
    return view && `#${view}`;
  }
}
