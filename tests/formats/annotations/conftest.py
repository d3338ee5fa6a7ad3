import pytest

from breathscore.core.clocks.clock import Clock, Timebase
from breathscore.formats.memory.scorings import load_scoring


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file whose name tells nothing."""

    def run(content, start=None, duration_s=None, encoding="utf-8",
            epoch_s=None):
        raw = content.encode(encoding) if isinstance(content, str) else content
        (tmp_path / "marks").write_bytes(raw)
        recording = Timebase(Clock(start), 0, duration_s)
        return load_scoring(tmp_path / "marks", recording, epoch_s)

    return run


@pytest.fixture
def rows():
    return lambda events: [
        (round(e.onset_s, 3), round(e.duration_s, 3), e.label) for e in events
    ]
