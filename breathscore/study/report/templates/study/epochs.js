// Number a study's epochs from 1, and show their stages.

const EPOCHS = DATA.epochs;
const EPOCH_PX = 32; // a number needs this much room
const EPOCH_GROUPS = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000];
const STAGE_COLORS = { W: "#f3e3b5", N1: "#dbe9f6", N2: "#b9d3ec", N3: "#8db4dc", R: "#c9e6cd" };
const UNSTAGED_COLOR = "#e9edf2";

const epochAt = (time) => Math.max(Math.floor((time - EPOCHS.first) / EPOCHS.length) + 1, 1);

function epochsText([from, to]) {
  const sliver = Math.min(1, (to - from) / 2); // less of an epoch goes unnamed
  const [first, last] = [from + sliver, to - sliver].map(epochAt);
  if (to - sliver < EPOCHS.first) return "Before epoch 1";
  return first === last ? `Epoch ${first}` : `Epochs ${first}–${last}`;
}

/** Number the epochs in view; of too many, show the stages or some numbers. */
function epochMarks([from, to], pixels) {
  const { first, length, stages } = EPOCHS;
  const group = EPOCH_GROUPS.find((size) => size * length / (to - from) * pixels >= EPOCH_PX);
  if (!group || (group > 1 && stages.length)) return stageMarks();
  const marks = [];
  for (let number = epochAt(from) - (epochAt(from) - 1) % group; number <= epochAt(to); number += group) {
    const onset = first + (number - 1) * length;
    const middle = onset + length / 2;
    const stage = stages.find(([start, end]) => start <= middle && middle < end)?.[2];
    marks.push({
      onset, end: onset + group * length, color: STAGE_COLORS[stage] ?? UNSTAGED_COLOR, look: "epoch",
      texts: [...(stage ? [`${number} · ${stage}`] : []), String(number)],
    });
  }
  return marks;
}

function stageMarks() {
  const runs = [];
  for (const [onset, end, stage] of EPOCHS.stages) {
    const last = runs.at(-1);
    if (last?.end === onset && last.texts[0] === stage) last.end = end;
    else runs.push({ onset, end, color: STAGE_COLORS[stage], look: "epoch", texts: [stage] });
  }
  return runs;
}
