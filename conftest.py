"""Fixtures and settings shared by all tests."""

from pathlib import Path

import pytest
from hypothesis import settings

from tools.measure import NO_REAL_DATA, REAL_DATA

ROOT = Path(__file__).parent

settings.register_profile(
    "quick", derandomize=True, max_examples=40, deadline=None, database=None
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def real_data():
    """Give the folder of real recordings, or skip the test without it."""
    if not REAL_DATA.is_dir():
        pytest.skip(NO_REAL_DATA)
    return REAL_DATA


@pytest.fixture(scope="session")
def sample_data():
    """Give the folder of simulated samples."""
    return ROOT / "sample_data"


@pytest.fixture
def symlink():
    """Give a way to make links, which skips the test where none may be."""
    def link(path, target):
        try:
            is_folder = (Path(path).parent / target).is_dir()
            Path(path).symlink_to(target, is_folder)
        except OSError:
            pytest.skip("this account cannot make symbolic links")

    return link
