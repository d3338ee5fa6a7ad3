"""Train the cry model, and report how it does on sound that it never heard.

Run ``python -m tools.train.cry``, with the ``train`` extra installed and the
real recordings at hand. It rewrites the package's cry_model.npz.
"""

import argparse
import zlib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier

from breathscore.core.model import Floats, Indices
from breathscore.infant.cry.episodes import CryRule
from breathscore.infant.cry.model import (
    EVIDENCE_WINDOWS, FILE_NAME, MIN_ODDS, CryModel,
)
from tools.infant_clips import Clip, list_clips
from tools.measure import NO_REAL_DATA, REAL_DATA, ROOT
from tools.train.cry_examples import CRY, UNSURE_KINDS, Example, make_examples

MODEL = ROOT / "breathscore" / "infant" / "cry" / FILE_NAME
FOLDS = 5
CHECKED_ROWS = 1000
DEPTH = 5
EVIDENCES = (1, 1.5, 2, 3, 5, 10, 20)  # the values of `min_evidence` to try
# Of the kinds of model tried, trees were fooled least by unheard kinds of
# sound. Each fork sees few features, so that no one of them decides.
BOOSTING = {
    "max_iter": 400,
    "learning_rate": 0.1,
    "max_depth": DEPTH,
    "max_leaf_nodes": None,
    "max_features": 0.1,
    "max_bins": 63,
    "min_samples_leaf": 40,
    "early_stopping": False,
}
SOURCES = """\
Trained by tools/train/cry.py of cpap-measurements. It holds no sound.
Cries: Donate-a-cry corpus (Open Database License), and ESC-10.
Other sounds: ESC-10 (K. J. Piczak, CC BY), Speech Commands (P. Warden,
CC BY 4.0), SPRSound (Zhang et al. 2022, CC BY 4.0), RRuJO (MIT), the sounds
of rafaelmardojai/blanket and digabi/map-tiles, HLS-CMDS (Torabi, Shirani
and Reilly 2025, MIT), sounds of a home from Freesound and others (CC0 or
CC BY), and our own synthesis.
The recordings' own credits:"""


def main() -> None:
    """Train on everything and save the model, then cross-validate twice."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=MODEL)
    args = parser.parse_args()
    if not REAL_DATA.is_dir():
        raise SystemExit(NO_REAL_DATA)
    clips = list_clips(REAL_DATA / "audio")
    examples = list(make_examples(clips, args.seed))
    save(train(examples, args.seed), clips, args.output)
    for title, by_kind in (
        ("new subjects", False),
        ("new subjects, and kinds of other sound left out whole", True),
    ):
        print(f"\n== {title}")
        report(examples, cross_validate(examples, by_kind, args.seed))


def train(examples: Sequence[Example], seed: int) -> CryModel:
    """Fit the trees, and copy them into plain arrays."""
    rows = np.concatenate([e.features[e.telling] for e in examples])
    labels = np.concatenate([[e.is_cry] * e.telling.sum() for e in examples])
    booster = HistGradientBoostingClassifier(**BOOSTING, random_state=seed)
    booster.fit(rows, labels)
    trees = (_whole_tree(tree.nodes) for (tree,) in booster._predictors)
    model = CryModel(*map(np.array, zip(*trees)))
    model.leaves[0] += booster._baseline_prediction.item()
    # scikit-learn keeps its trees private, and may change their form.
    some = rows[:: len(rows) // CHECKED_ROWS + 1]
    expected = booster.decision_function(some).clip(MIN_ODDS)
    np.testing.assert_allclose(model.odds(some), expected, atol=1e-3)
    return model


def _whole_tree(nodes: Any) -> tuple[Indices, Floats, Floats]:
    """Fill a tree to `DEPTH`; a leaf that comes early forks into itself."""
    places = [0]
    for fork in range(2**DEPTH - 1):
        node = nodes[places[fork]]
        children = [node["left"], node["right"]]
        places += [places[fork]] * 2 if node["is_leaf"] else children
    forks, leaves = np.split(nodes[places], [2**DEPTH - 1])
    return (
        forks["feature_idx"].astype(np.int16),
        forks["num_threshold"],
        leaves["value"].astype(np.float32),
    )


def save(model: CryModel, clips: Sequence[Clip], path: Path) -> None:
    """Write the trees, with the credits of the sound behind them."""
    credits = {c.credit for c in clips if c.kind not in UNSURE_KINDS} - {""}
    text = "\n".join((SOURCES, *sorted(credits)))
    np.savez_compressed(path, credits=text, **model._asdict())


def assign_folds(examples: Sequence[Example], by_kind: bool) -> list[int]:
    """Keep each subject, or else each kind that is no cry, in one fold."""
    kinds = sorted({e.kind for e in examples if not e.is_cry})
    return [
        kinds.index(e.kind) % FOLDS
        if by_kind and not e.is_cry
        else zlib.crc32(e.subject.encode()) % FOLDS
        for e in examples
    ]


def cross_validate(
    examples: Sequence[Example], by_kind: bool, seed: int
) -> Floats:
    """Return each example's evidence from a model that never heard it."""
    folds = assign_folds(examples, by_kind)
    models = [
        train([e for e, f in zip(examples, folds) if f != fold], seed)
        for fold in range(FOLDS)
    ]
    return np.array([evidence(models[f], e) for e, f in zip(examples, folds)])


def evidence(model: CryModel, example: Example) -> float:
    """Return the most evidence of a cry that the engine would gather."""
    odds = model.odds(example.features) * example.voiced
    return np.convolve(odds, np.ones(EVIDENCE_WINDOWS))[: len(odds)].max()


def report(examples: Sequence[Example], scores: Floats) -> None:
    """Print the real clips' F1 at each threshold, then each kind's cries."""
    real = np.array([e.origin == "real" for e in examples])
    is_cry = np.array([e.kind == CRY for e in examples])
    cries, others = scores[real & is_cry], scores[real & ~is_cry]
    for least in EVIDENCES:
        true, false = np.sum(cries >= least), np.sum(others >= least)
        print(
            f"real clips, min_evidence {least:g}: "
            f"F1 {2 * true / (true + false + len(cries)):.3f}, "
            f"found {true}/{len(cries)}, false {false}/{len(others)}"
        )
    hits = scores >= CryRule().min_evidence
    totals = Counter((e.origin, e.kind) for e in examples)
    found = Counter((e.origin, e.kind) for e, h in zip(examples, hits) if h)
    for origin in "real", "varied", "synthetic":
        keys = sorted(key for key in totals if key[0] == origin)
        shares = (f"{key[1]} {found[key]}/{totals[key]}" for key in keys)
        print(f"{origin}, taken for a cry:", ", ".join(shares))


if __name__ == "__main__":
    main()
