"""The annotations of an EDF+ or BDF+ file."""

from breathscore.core.clocks.clock import Clock, Zero
from breathscore.core.model import FilePath
from breathscore.formats.annotations.listing import Listing, Row
from breathscore.formats.edf.reader import read_edf


def edf_plus_listing(path: FilePath) -> Listing:
    """Return a row for each annotation."""
    recording = read_edf(path)
    rows = [
        Row(0, event.label, str(event.onset_s), str(event.duration_s))
        for event in recording.events
    ]
    clock = Clock(recording.start, Zero.ORIGINAL_START)
    return Listing(rows, clock=clock, warnings=recording.warnings)
