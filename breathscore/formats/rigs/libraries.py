"""Read PhysioNet's WFDB records and BIOPAC's .acq files, through libraries."""

import importlib
import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any
from warnings import catch_warnings

from breathscore.core.clocks.clock import UNKNOWN_DAY, Clock
from breathscore.core.errors import InputError
from breathscore.core.model import FilePath, Recording, Signal
from breathscore.formats.edf.reader import MAX_SAMPLES, Channel
from breathscore.formats.rigs.text import stated_rate_hz, with_distinct_labels
from breathscore.formats.signal_file import SignalFile

WFDB_SUFFIXES = (".hea", ".dat", ".mat")
NEW_SEGMENT = "apnd"  # AcqKnowledge's annotation where recording went on


def open_wfdb(path: FilePath) -> SignalFile | None:
    """Look at a file; None unless it belongs to a WFDB record."""
    stem, suffix = os.path.splitext(os.path.abspath(path))
    if not (suffix in WFDB_SUFFIXES and os.path.isfile(f"{stem}.hea")):
        return None
    with _library("wfdb", "WFDB record") as wfdb:
        header = wfdb.rdheader(stem, rd_segments=True)
        # In a record of several segments, the first one lists every signal.
        layout = next(filter(None, getattr(header, "segments", [header])))
        channels = with_distinct_labels([
            Channel(label or "", unit or "", stated_rate_hz(header.fs * count))
            for label, unit, count
            in zip(layout.sig_name, layout.units, layout.samps_per_frame)
        ])
    duration_s = header.sig_len / header.fs if header.sig_len else None
    clock = Clock()
    if header.base_time is not None:
        day = header.base_date or UNKNOWN_DAY
        clock = Clock(datetime.combine(day, header.base_time))

    def read(labels: Sequence[str]) -> Recording:
        places = _places(channels, labels, duration_s or 0)
        with _library("wfdb", "WFDB record") as wfdb:
            record = wfdb.rdrecord(stem, channels=places, smooth_frames=False)
        wanted = [channels[place] for place in places]
        signals = map(_signal, wanted, record.e_p_signal)
        return Recording(tuple(signals), clock=clock)

    return SignalFile(tuple(channels), read, duration_s)


def open_acq(path: FilePath) -> SignalFile | None:
    """Look at a file; None unless it is AcqKnowledge's own."""
    if Path(path).suffix.lower() != ".acq":  # its bytes have no signature
        return None
    with _library("bioread", ".acq file") as bioread:
        header = bioread.read_headers(str(path))
        if header is None:
            raise ValueError("its header is not AcqKnowledge's")
        channels = with_distinct_labels([
            Channel(x.name, x.units, stated_rate_hz(x.samples_per_second))
            for x in header.channels
        ])
        duration_s = max(
            x.point_count / x.samples_per_second for x in header.channels
        )
        codes = [marker.type_code for marker in header.event_markers or ()]
    warnings: tuple[str, ...] = ()
    if codes.count(NEW_SEGMENT) > 1:
        warnings = (
            f"the file was recorded in {codes.count(NEW_SEGMENT)} segments, "
            "which were joined without the breaks between them",
        )

    def read(labels: Sequence[str]) -> Recording:
        places = _places(channels, labels, duration_s)
        with _library("bioread", ".acq file") as bioread:
            whole = bioread.read(str(path), channel_indexes=places)
            return Recording(tuple(
                _signal(channels[place], whole.channels[place].data)
                for place in places
            ))

    return SignalFile(tuple(channels), read, duration_s, warnings)


@contextmanager
def _library(name: str, kind: str) -> Iterator[Any]:
    """Import a library, and turn its failures into errors of one line."""
    try:
        with catch_warnings(action="ignore"):  # wfdb uses older pandas calls
            library = importlib.import_module(name)
    except ImportError:
        raise InputError(
            f'a {kind} needs the "rigs" extra: run pip install ".[rigs]" in '
            f"the project's folder, or pip install {name}"
        ) from None
    logging.getLogger(name).setLevel(logging.CRITICAL)  # it would print
    try:
        yield library
    except MemoryError:
        raise
    except Exception as error:  # both raise all kinds on a damaged file
        raise InputError(
            f"the {kind} cannot be read; is it whole? The cause: {error}"
        ) from None


def _places(
    channels: Sequence[Channel], labels: Sequence[str], duration_s: float
) -> list[int]:
    """Return where the wanted channels stand, unless they are too long."""
    all_labels = [channel.label for channel in channels]
    places = [all_labels.index(label) for label in labels]
    if any(channels[x].rate_hz * duration_s > MAX_SAMPLES for x in places):
        raise InputError(f"a channel has more than {MAX_SAMPLES:,} samples")
    return places


def _signal(channel: Channel, samples: Any) -> Signal:
    """Give a library's samples their channel's name, unit and rate."""
    return Signal(
        samples.astype(float), channel.rate_hz, channel.label, channel.unit
    )
