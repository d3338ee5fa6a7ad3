"""Fixtures for the tests of a study's report."""

import pytest

from breathscore import score_study


@pytest.fixture(scope="module")
def score(sample_data):
    def score_sample(**options):
        stages = sample_data / "study.stages.csv"
        return score_study(sample_data / "study.edf", stages=stages, **options)

    return score_sample
