// Pair two lists of events one to one, by the rule of `match_events` in
// matching.py: as many pairs as can be made, and of those the closest.

const LEAST_OVERLAP = 0.2; // of the time that either event of a pair covers
const MISFIT_GRADES = 1000; // whole-number costs keep the sums exact

/** Return what it costs to pair two events, or null if they overlap too little. */
function pairCost(a, b) {
  const shared = sharedS(a, b);
  const either = a.duration + b.duration - shared;
  const share = either > 0 ? shared / either : 1;
  return share >= LEAST_OVERLAP - 1e-9 ? 1 + Math.round((1 - share) * MISFIT_GRADES) : null;
}

/** Return a Map from places in `lefts` to places in `rights`. Both hold onsets and durations. */
function bestPairs(lefts, rights) {
  // Staying unpaired costs more than any choice among pairs can save.
  const unpaired = (lefts.length + 1) * (MISFIT_GRADES + 1);
  const choices = lefts.map((left, place) => {
    const costs = new Map([[rights.length + place, unpaired]]); // a place of its own, past the end
    rights.forEach((right, other) => {
      const cost = pairCost(left, right);
      if (cost !== null) costs.set(other, cost);
    });
    return costs;
  });
  const holders = new Map(); // the left event that holds each place on the right
  lefts.forEach((_, place) => seat(place, choices, holders));
  return new Map([...holders].filter(([right]) => right < rights.length).map(([right, left]) => [left, right]));
}

/**
 * Give one more left event a place, by the cheapest chain of moves: it takes a
 * place, whose holder takes another, and so on until a free place is reached.
 */
function seat(newcomer, choices, holders) {
  const cheapest = new Map(); // for each place, the best chain that ends by taking it
  const waiting = [{ left: newcomer, cost: 0, before: null }];
  for (const { left, cost, before } of waiting) { // the list grows while it is read
    for (const [right, price] of choices[left]) {
      const move = { left, right, cost: cost + price, before };
      if (move.cost >= (cheapest.get(right)?.cost ?? Infinity)) continue;
      cheapest.set(right, move);
      const holder = holders.get(right);
      if (holder === undefined) continue;
      waiting.push({ left: holder, cost: move.cost - choices[holder].get(right), before: move });
    }
  }
  const [best] = [...cheapest.values()].filter(({ right }) => !holders.has(right)).sort((a, b) => a.cost - b.cost);
  for (let move = best; move; move = move.before) holders.set(move.right, move.left);
}

/** Pair the reference's events that count with our apneas and hypopneas that count. */
function compareWithReference(events) {
  const theirs = events.filter((event) => isReference(event) && !event.idle);
  const ours = events.filter((event) => event.kind.breathing && isEditable(event) && isCounted(event));
  const pairs = [...bestPairs(theirs, ours)].map(([left, right]) => [theirs[left], ours[right]]);
  return { theirs, ours, pairs };
}
