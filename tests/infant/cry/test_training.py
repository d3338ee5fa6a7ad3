import numpy as np
import pytest

from tools.train import cry
from tools.train.cry_examples import Example


@pytest.fixture
def examples():
    """Give clips in which a cry's first feature is the higher."""
    random, every = np.random.default_rng(0), np.ones(10, bool)
    return [
        Example(
            kind, f"{kind}{number // 2}", "real",
            random.normal([4 * (kind == "cry"), 0, 0], 1, (10, 3)),
            every, every,
        )
        for kind in ("cry", "dog", "rooster")
        for number in range(20)
    ]


def test_training_is_seeded_and_learns(examples, monkeypatch):
    monkeypatch.setitem(cry.BOOSTING, "max_iter", 30)
    model, again = (cry.train(examples, seed=1) for _ in range(2))
    assert all(map(np.array_equal, model, again))
    assert [cry.evidence(model, e) > 6 for e in examples] == [
        e.is_cry for e in examples
    ]


@pytest.mark.parametrize("by_kind", [False, True])
def test_no_subject_or_left_out_kind_is_in_two_folds(examples, by_kind):
    folds = cry.assign_folds(examples, by_kind)
    groups = [
        e.kind if by_kind and not e.is_cry else e.subject for e in examples
    ]
    assert len(set(zip(groups, folds))) == len(set(groups))
    assert len(set(folds)) > 2


def test_the_report_counts_real_clips_at_each_threshold(examples, capsys):
    scores = np.array([4.0 if e.kind != "rooster" else 0 for e in examples])
    cry.report(examples, scores)
    printed = capsys.readouterr().out
    assert "min_evidence 3: F1 0.667, found 20/20, false 20/40" in printed
    assert "min_evidence 5: F1 0.000, found 0/20, false 0/40" in printed
