"""Score a study that a test gives as signals."""

import edfio
import pytest

from breathscore.study.score import score_study


@pytest.fixture
def score_signals(tmp_path):
    """Give a function that scores signals, and (onset, length, text) notes."""
    def run(*signals, notes=(), **options):
        edfio.Edf(
            [
                edfio.EdfSignal(
                    s.samples, s.rate_hz, label=s.label,
                    physical_dimension=s.unit,
                )
                for s in signals
            ],
            annotations=[edfio.EdfAnnotation(*note) for note in notes],
        ).write(tmp_path / "signals.edf")
        return score_study(tmp_path / "signals.edf", **options)

    return run
