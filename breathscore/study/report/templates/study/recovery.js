// Version 1.1 stored each edit under its event's id alone. That id is a hash of
// the event's source, label, channel and times (`_record` in page.py). If the
// scoring has changed since, the event is found again by hashing guesses.

const GRID_S = 1 / 8; // the edges of breathing events lie on this grid
const NEAR_S = 2; // both edges may have moved by this much,
const FAR_S = 30; // or one edge by this much
const HYPOPNEA_S = { least: 10, most: 180 };
const BUSY_MS = 30; // the search lets the page draw this often

/** Return a function that gives the id of a text: its 8-byte BLAKE2b, which browsers lack. */
function makeHasher() {
  // The constants and the steps are those of RFC 7693, for one block.
  const start = BigUint64Array.of(
    0x6a09e667f3bcc908n, 0xbb67ae8584caa73bn, 0x3c6ef372fe94f82bn, 0xa54ff53a5f1d36f1n,
    0x510e527fade682d1n, 0x9b05688c2b3e6c1fn, 0x1f83d9abfb41bd6bn, 0x5be0cd19137e2179n,
  );
  const orders = [
    "0123456789abcdef", "ea489fd61c02b753", "b8c052fdae367194", "7931dcbe265a40f8", "905724afe1bc683d",
    "2c6a0b834d75fe19", "c51fed4a0763928b", "db7ec13950f4862a", "6fe9b308c2d714a5", "a2847615fb9e3cd0",
  ];
  const digits = (text) => Uint8Array.from(text, (digit) => parseInt(digit, 16));
  const picks = digits([...orders, ...orders.slice(0, 2)].join(""));
  const quartets = digits("048c159d26ae37bf05af16bc278d349e");
  const first = BigUint64Array.of(...start, ...start);
  first[0] ^= 0x01010008n; // no key, and 8 bytes of digest
  first[14] = ~first[14]; // this block is the last
  const state = new BigUint64Array(16);
  const words = new BigUint64Array(16);
  const bytes = new Uint8Array(words.buffer);
  const digest = new BigUint64Array(1);
  const digestView = new DataView(digest.buffer);
  const encoder = new TextEncoder();
  const wrap = BigInt.asUintN;
  return (text) => {
    bytes.fill(0);
    state.set(first);
    state[12] ^= BigInt(encoder.encodeInto(text, bytes).written);
    for (let at = 0; at < picks.length; at += 2) {
      const place = at * 2 % quartets.length;
      const a = quartets[place], b = quartets[place + 1], c = quartets[place + 2], d = quartets[place + 3];
      state[a] = wrap(64, state[a] + state[b] + words[picks[at]]);
      state[d] ^= state[a];
      state[d] = wrap(64, wrap(64, state[d] >> 32n) | wrap(64, state[d] << 32n));
      state[c] = wrap(64, state[c] + state[d]);
      state[b] ^= state[c];
      state[b] = wrap(64, wrap(64, state[b] >> 24n) | wrap(64, state[b] << 40n));
      state[a] = wrap(64, state[a] + state[b] + words[picks[at + 1]]);
      state[d] ^= state[a];
      state[d] = wrap(64, wrap(64, state[d] >> 16n) | wrap(64, state[d] << 48n));
      state[c] = wrap(64, state[c] + state[d]);
      state[b] ^= state[c];
      state[b] = wrap(64, wrap(64, state[b] >> 63n) | wrap(64, state[b] << 1n));
    }
    digest[0] = first[0] ^ state[0] ^ state[8];
    return digestView.getBigUint64(0);
  };
}

// Python's JSON writes 92 as 92.0, and escapes all but ASCII.
const pythonNumber = (value) => Number.isInteger(value) ? `${value}.0` : String(value);
const pythonText = (text) => JSON.stringify(text)
  .replace(/[^ -~]/g, (letter) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, "0")}`);

/** Return each [source, label, channel] that version 1.1 may have given an event. */
function formerNames({ source, label, channel, kind }) {
  if (!kind.breathing) return [[source, label, channel]];
  const airflow = DATA.traces.map((trace) => trace.label).filter((name) => AIRFLOW_ROLES.includes(roleOf(name)));
  const labels = DATA.kinds.filter((each) => each.breathing).map((each) => each.label);
  const channels = new Set([channel, ...airflow, DATA.channels.spo2 ?? channel]);
  return [...channels].flatMap((name) =>
    [["candidate", "hypopnea", name], ...labels.map((each) => ["detected", each, name])]);
}

/** Yield guesses, the likeliest first: a name, and the [onset, duration]s to try it with. */
function* guesses(events, [start, end]) {
  for (const event of events) {
    for (const name of formerNames(event)) yield [name, [[event.onset, event.duration]]];
  }
  const shifts = (most) => Array.from({ length: 2 * most / GRID_S + 1 }, (_, n) => n * GRID_S - most);
  const moves = [
    ...shifts(FAR_S).flatMap((shift) => [[shift, 0], [0, shift]]),
    ...shifts(NEAR_S).flatMap((atStart) => shifts(NEAR_S).map((atEnd) => [atStart, atEnd])),
  ];
  for (const event of events.filter(({ kind, label }) => kind.breathing || label === "desaturation")) {
    const times = moves.map(([atStart, atEnd]) => [event.onset + atStart, event.duration + atEnd - atStart]);
    for (const name of formerNames(event).filter(([, label]) => label === event.label)) yield [name, times];
  }
  // A hypopnea or candidate that is not found at all any more may lie anywhere.
  const zero = events.find(({ kind }) => kind.breathing)?.onset % GRID_S || 0;
  const onsets = [];
  for (let onset = zero + Math.floor(start); onset < end; onset += GRID_S) onsets.push(onset);
  const names = formerNames({ channel: MAIN_ROW.traces[0].label, kind: KINDS.get("hypopnea") })
    .filter(([, label, channel]) => label === "hypopnea" && channel !== DATA.channels.spo2);
  for (const name of names) {
    for (let duration = HYPOPNEA_S.least; duration <= HYPOPNEA_S.most; duration += GRID_S) {
      for (let at = 0; at < onsets.length; at += moves.length) {
        yield [name, onsets.slice(at, at + moves.length).map((onset) => [onset, duration])];
      }
    }
  }
}

/**
 * Find the events of some earlier edits, and add them to `earlier.events`.
 * `goOn` is called now and then, and can end the search.
 */
async function recoverEvents(earlier, review, whole, goOn) {
  const sought = new Map(unknownIds(earlier).filter((id) => /^[0-9a-f]+$/.test(id)).map((id) => [BigInt(`0x${id}`), id]));
  const hash = makeHasher();
  let rested = performance.now();
  const automatic = review.all().filter((event) => isEditable(event) && event.found);
  for (const [name, times] of guesses(automatic.map(({ found }) => complete({ ...found })), whole)) {
    if (!sought.size) return;
    const opening = `[${name.map(pythonText).join(", ")}, `;
    for (const [onset, duration] of times) {
      const digest = hash(`${opening}${pythonNumber(toMs(onset))}, ${pythonNumber(toMs(duration))}]`);
      if (!sought.has(digest)) continue;
      const [source, label, channel] = name;
      earlier.events.set(sought.get(digest), { source, label, channel, onset: toMs(onset), duration: toMs(duration) });
      sought.delete(digest);
    }
    if (performance.now() - rested < BUSY_MS) continue;
    await new Promise((resume) => setTimeout(resume));
    if (!goOn()) return;
    rested = performance.now();
  }
}

const unknownIds = ({ edits, events }) => [...edits.keys()].filter((id) => !id.startsWith(ADDED) && !events.has(id));
