"""Take the channels, start and annotations of an MNE ``Raw``.

As MNE reads an EDF file, it scales microvolts and millivolts to volts, calls
every other unit volts too, and brings all channels to the fastest one's rate.
The file's header tells what each channel was, so both changes are undone.
"""

import functools
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from breathscore.core.errors import InputError, naming
from breathscore.core.model import Event, Floats, Recording, Signal
from breathscore.formats.edf.reader import Channel, is_edf, read_header
from breathscore.formats.memory.arrays import (
    as_column, read_samples, spoiled_warnings,
)
from breathscore.formats.recordings import SignalFile
from breathscore.formats.spelling import squashed

OFFERS = ("info", "ch_names", "get_data", "annotations", "first_time")
FIFF_VOLTS = 107  # MNE's code for the unit
PER_VOLT = {"uv": 1e6, "mv": 1e3}  # the only units that MNE scales
# No signal from a body's surface is this large, so such values are not volts.
LARGEST_BIOSIGNAL_V = 0.1
USUAL_PERCENTILE = 95
# With so many of MNE's samples to each real one, a straight line between two
# of them is as good as the curve that MNE drew.
LEAST_OVERSAMPLING = 4
NOT_RECORDED = "BAD_ACQ_SKIP"  # MNE fills a pause in the recording with zeros
REJECTED = ("bad", "edge")  # how the names of MNE's own annotations begin


def is_raw(data: object) -> bool:
    """Tell whether an object offers what a ``Raw`` does."""
    return all(hasattr(data, name) for name in OFFERS)


def open_raw(raw: Any) -> SignalFile:
    """Offer the channels of a ``Raw``, except those that it lists as bad."""
    stored = _stored_channels(raw)
    bad = list(raw.info["bads"])
    channels = {
        label: stored.get(label, Channel(label, "", raw.info["sfreq"]))
        for label in raw.ch_names if label not in bad
    }
    warnings = []
    if bad:
        warnings.append(
            f"these channels are in the Raw's info['bads'], and were left "
            f"out: {', '.join(map(repr, bad))}"
        )
    if rejected := sum(map(_is_rejection, _annotations(raw))):
        warnings.append(
            f"the Raw has {rejected} BAD or EDGE annotations; their time was "
            "scored all the same, so set it to NaN to leave it out"
        )
    read = functools.partial(_read, raw, stored)
    duration_s = raw.n_times / raw.info["sfreq"]
    return SignalFile(
        tuple(channels.values()), read, duration_s, tuple(warnings)
    )


def _read(
    raw: Any, stored: Mapping[str, Channel], labels: Sequence[str]
) -> Recording:
    """Read some channels, and the annotations."""
    signals, warnings = [], []
    annotations = _annotations(raw)
    pauses = [event for event in annotations if event.label == NOT_RECORDED]
    for label in labels:
        with naming(f"channel {label!r}"):
            values = _values(raw, label)
            if label in stored:
                signal = _as_stored(raw, values, stored[label])
            else:
                signal = _as_typed(raw, values, label)
            samples, spoiled = read_samples(signal.samples)
        for pause in pauses:
            first = round(pause.onset_s * signal.rate_hz)
            samples[first:round(pause.end_s * signal.rate_hz)] = np.nan
        signals.append(Signal(samples, signal.rate_hz, label, signal.unit))
        warnings += spoiled_warnings(label, spoiled)
    scored = [
        event for event in annotations
        if not event.label.lower().startswith(REJECTED)
    ]
    return Recording(
        tuple(signals), tuple(scored), _start(raw), tuple(warnings)
    )


def _values(raw: Any, label: str) -> Floats:
    """Return one channel as MNE holds it."""
    try:
        values = raw.get_data([raw.ch_names.index(label)], verbose="error")
    except OSError as error:
        raise InputError(f"the Raw cannot read its file: {error}") from None
    return as_column(values)


def _as_stored(raw: Any, values: Floats, channel: Channel) -> Signal:
    """Give a channel back the unit and the rate that its file had.

    MNE raises a slow channel's rate by a Fourier transform, which rings
    around each step: an oximeter's dropout would become a row of falls.
    Its curve passes through the real samples, so those can be taken again.
    """
    gain = PER_VOLT.get(squashed(channel.unit), 1.0)
    raw_hz = raw.info["sfreq"]
    step = raw_hz / channel.rate_hz
    is_whole = np.isclose(step, round(step))
    if step <= 1 or not (is_whole or step >= LEAST_OVERSAMPLING):
        return Signal(values * gain, raw_hz, channel.label, channel.unit)
    # A cropped Raw may begin between two real samples.
    first = -raw.first_samp % step
    places = first + step * np.arange(round(len(values) / step))
    real = np.interp(places, np.arange(len(values)), values)
    return Signal(real * gain, channel.rate_hz, channel.label, channel.unit)


def _as_typed(raw: Any, values: Floats, label: str) -> Signal:
    """Put a channel without a file in microvolts, if it is in volts."""
    unit_code = raw.info["chs"][raw.ch_names.index(label)]["unit"]
    sizes = np.abs(values[np.isfinite(values)])
    usual = np.percentile(sizes, USUAL_PERCENTILE) if len(sizes) else 0.0
    if unit_code == FIFF_VOLTS and usual < LARGEST_BIOSIGNAL_V:
        return Signal(values * PER_VOLT["uv"], raw.info["sfreq"], label, "uV")
    return Signal(values, raw.info["sfreq"], label)


def _stored_channels(raw: Any) -> dict[str, Channel]:
    """Return what the header of the Raw's EDF file says of each channel."""
    path = next(iter(getattr(raw, "filenames", ())), None)
    try:
        if path is None or not is_edf(path):
            return {}
        in_file = {c.label: c for c in read_header(path).channels}
    except InputError:  # the file is gone, and the Raw is in memory
        return {}
    stored = {}
    for label, first_label in zip(raw.ch_names, _first_labels(raw)):
        if channel := in_file.get(first_label):
            stored[label] = Channel(
                label, channel.unit, channel.rate_hz, channel.transducer
            )
    return stored


def _first_labels(raw: Any) -> list[str]:
    """Return the label that each channel had before it was renamed.

    MNE keeps these only for itself. Without them, today's labels will do.
    """
    try:
        names = raw._raw_extras[0]["ch_names"]
        picks = raw._read_picks[0]
    except (AttributeError, LookupError, TypeError):
        return list(raw.ch_names)
    # A channel that was added later has a number past the file's.
    return [names[pick] if pick < len(names) else "" for pick in picks]


def _annotations(raw: Any) -> list[Event]:
    """Return the annotations, timed from the Raw's first sample."""
    marks = raw.annotations
    return [
        Event(
            float(onset_s - raw.first_time), float(duration_s), str(text),
            source="device",
        )
        for onset_s, duration_s, text in zip(
            marks.onset, marks.duration, marks.description
        )
    ]


def _is_rejection(event: Event) -> bool:
    """Tell whether an annotation marks recorded time as not to be used."""
    is_mnes = event.label.lower().startswith(REJECTED)
    return is_mnes and event.label != NOT_RECORDED


def _start(raw: Any) -> datetime | None:
    """Return the clock time of the first sample.

    MNE calls an EDF file's local time UTC, so the zone is dropped.
    """
    measured = raw.info["meas_date"]
    if measured is None:
        return None
    return measured.replace(tzinfo=None) + timedelta(seconds=raw.first_time)
