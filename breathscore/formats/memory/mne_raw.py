"""Take the channels, start and annotations of an MNE ``Raw``.

As MNE reads an EDF file, it scales the units ``uV``, ``µV`` and ``mV`` to
volts, calls every other unit volts too, and brings all channels to the fastest
one's rate. It keeps a note of what each channel was, so both changes can be
undone. A FIF file loses that note; a slow channel's own samples are then
found by their values.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from breathscore.core.clocks.clock import Clock
from breathscore.core.errors import InputError, naming
from breathscore.core.model import Event, Floats, Recording, Signal
from breathscore.formats.edf.reader import Channel, read_header
from breathscore.formats.labels import rank
from breathscore.formats.memory.arrays import (
    as_column, read_samples, spoiled_warnings,
)
from breathscore.formats.recordings import SignalFile

OFFERS = ("info", "ch_names", "get_data", "annotations", "first_time")
FIFF_VOLTS = 107  # MNE's code for the unit
MICROVOLT, MILLIVOLT = 1e-6, 1e-3
SCALED_UNITS = {MICROVOLT: "uV", MILLIVOLT: "mV"}
# No signal from a body's surface is this large, so such values are not volts.
LARGEST_BIOSIGNAL_V = 0.1
USUAL_PERCENTILE = 95
# With so many of MNE's samples to each real one, a straight line between two
# of them is as good as the curve that MNE drew.
LEAST_OVERSAMPLING = 4
# The rates at which recorders store an oximeter's readings, fastest first.
SLOW_RATES_HZ = (32, 25, 16, 10, 8, 5, 4, 2, 1, 0.5, 0.25)
SAME_READING = 1e-6  # relative; a FIF file stores 7 digits
# A dropout to zero rings above 100%, but below the 127 that means no reading.
RINGING_PCT = (101, 120)
DROPOUT_PCT = 25  # the least step to a code for no reading, which is 0 or 127
MOST = 0.5  # of an oximeter's readings equal the one before
RINGS = (
    "was not used: MNE has resampled or filtered it, so that it swings above "
    "100% and would give false desaturations. Score the EDF file itself, or "
    "load the Raw's data before you crop it"
)
NOT_RECORDED = "BAD_ACQ_SKIP"  # MNE fills a pause in the recording with zeros
REJECTED = ("bad", "edge")  # how the names of MNE's own annotations begin


class _Stored(NamedTuple):
    """A channel as its file had it.

    Attributes
    ----------
    channel : Channel
        Its unit and its rate.
    gain : float
        What MNE multiplied it by.
    block : int
        How many of MNE's samples must be read together. MNE stretches a slow
        channel in time, unless whole records of the file are read.
    """

    channel: Channel
    gain: float
    block: int = 1


def is_raw(data: object) -> bool:
    """Tell whether an object offers what a ``Raw`` does."""
    return all(hasattr(data, name) for name in OFFERS)


def open_raw(raw: Any) -> SignalFile:
    """Offer the channels of a ``Raw``, except those that it lists as bad."""
    stored = _stored_channels(raw)
    bad = list(raw.info["bads"])
    channels = tuple(
        stored[label].channel if label in stored
        else Channel(label, "", raw.info["sfreq"])
        for label in raw.ch_names if label not in bad
    )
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
    return SignalFile(channels, read, duration_s, tuple(warnings))


def _read(
    raw: Any, stored: Mapping[str, _Stored], labels: Sequence[str]
) -> Recording:
    """Read some channels, and the annotations."""
    signals, warnings = [], []
    annotations = _annotations(raw)
    pauses = [event for event in annotations if event.label == NOT_RECORDED]
    for label in labels:
        with naming(f"channel {label!r}"):
            if label in stored:
                channel, gain, block = stored[label]
                values = _values(raw, label, block)
            else:
                values = _values(raw, label)
                channel, gain, _ = _as_typed(raw, values, label)
            signal = _at_own_rate(raw, values, channel)
            samples, spoiled = read_samples(signal.samples / gain)
        for pause in pauses:
            first = round(pause.onset_s * signal.rate_hz)
            samples[first:round(pause.end_s * signal.rate_hz)] = np.nan
        if rank(channel, "spo2") is not None and _rings(samples):
            samples[:] = np.nan
            warnings.append(f"channel {label!r} {RINGS}")
        signals.append(Signal(samples, signal.rate_hz, label, signal.unit))
        warnings += spoiled_warnings(label, spoiled)
    scored = [
        event for event in annotations
        if not event.label.lower().startswith(REJECTED)
    ]
    return Recording(
        tuple(signals), tuple(scored), _clock(raw), tuple(warnings)
    )


def _values(raw: Any, label: str, block: int = 1) -> Floats:
    """Return one channel as MNE holds it; NaN in blocks that a crop cut."""
    first = -raw.first_samp % block
    stop = raw.n_times - (raw.n_times - first) % block
    values = np.full(raw.n_times, np.nan)
    picks = [raw.ch_names.index(label)]
    try:
        if first < stop:
            data = raw.get_data(picks, first, stop, verbose="error")
            values[first:stop] = as_column(data)
    except OSError as error:
        raise InputError(f"the Raw cannot read its file: {error}") from None
    return values


def _at_own_rate(raw: Any, values: Floats, channel: Channel) -> Signal:
    """Give a channel back the rate that its file had.

    MNE raises a slow channel's rate by a Fourier transform, which rings
    around each step: an oximeter's dropout would become a row of falls.
    Its curve passes through the real samples, so those can be taken again.
    """
    raw_hz = raw.info["sfreq"]
    step = raw_hz / channel.rate_hz
    is_whole = np.isclose(step, round(step))
    if step <= 1 or not (is_whole or step >= LEAST_OVERSAMPLING):
        return Signal(values, raw_hz, channel.label, channel.unit)
    # A cropped Raw may begin between two real samples.
    first = -raw.first_samp % step
    places = first + step * np.arange(round(len(values) / step))
    real = np.interp(places, np.arange(len(values)), values)
    return Signal(real, channel.rate_hz, channel.label, channel.unit)


def _as_typed(raw: Any, values: Floats, label: str) -> _Stored:
    """Describe a channel without a file by its type and its values."""
    unit_code = raw.info["chs"][raw.ch_names.index(label)]["unit"]
    sizes = np.abs(values[np.isfinite(values)])
    usual = np.percentile(sizes, USUAL_PERCENTILE) if len(sizes) else 0.0
    rate_hz = _rate_of_readings(raw, values)
    if unit_code == FIFF_VOLTS and usual < LARGEST_BIOSIGNAL_V:
        return _Stored(Channel(label, "uV", rate_hz), MICROVOLT)
    return _Stored(Channel(label, "", rate_hz), 1.0)


def _rate_of_readings(raw: Any, values: Floats) -> float:
    """Find the rate that a channel of steps had before MNE raised it.

    Most of an oximeter's readings equal the one before. The values that MNE
    put halfway between them do not, because they ring.
    """
    raw_hz = float(raw.info["sfreq"])
    for rate_hz in SLOW_RATES_HZ:
        step, rest = divmod(raw_hz, rate_hz)
        if step < 2 or rest or len(values) < LEAST_OVERSAMPLING * step:
            continue
        first = int(-raw.first_samp % step)
        real = _share_repeated(values[first::int(step)])
        between = _share_repeated(values[first + int(step / 2)::int(step)])
        if real > max(MOST, 2 * between):
            return rate_hz
    return raw_hz


def _share_repeated(values: Floats) -> float:
    """Return the share of values that equal the one before."""
    return float(np.isclose(values[1:], values[:-1], SAME_READING, 0).mean())


def _rings(spo2_pct: Floats) -> bool:
    """Tell whether an SpO2 still swings up and down around its dropouts."""
    low, high = RINGING_PCT
    if not np.any((low < spo2_pct) & (spo2_pct < high)):
        return False
    has_dropout = np.nanmax(spo2_pct) - np.nanmin(spo2_pct) > DROPOUT_PCT
    return bool(has_dropout) and _share_repeated(spo2_pct) < MOST


def _stored_channels(raw: Any) -> dict[str, _Stored]:
    """Return what each channel was in the Raw's EDF file, if it had one.

    MNE keeps this only for itself. It outlasts renaming and picking.
    """
    try:
        notes, picks = raw._raw_extras[0], raw._read_picks[0]
        places, gains = notes["sel"], notes["units"]
        record_s = notes["record_length"][0] / notes["record_length"][1]
        rates_hz = notes["n_samps"][places] / record_s
        record_samples = int(notes["max_samp"])
    except (AttributeError, LookupError, TypeError):
        return {}
    try:
        in_file = read_header(raw.filenames[0]).channels_by_place
    except (InputError, TypeError):  # the file is gone; the Raw is in memory
        in_file = {}
    stored = {}
    for label, pick in zip(raw.ch_names, picks):
        if pick < len(places):  # a channel that was added later lies beyond
            gain = float(gains[pick])
            noted = Channel(label, SCALED_UNITS.get(gain, ""), rates_hz[pick])
            channel = in_file.get(places[pick], noted)
            unit = channel.unit or noted.unit
            is_slow = channel.rate_hz < raw.info["sfreq"]
            block = record_samples if is_slow and not raw.preload else 1
            stored[label] = _Stored(
                replace(channel, label=label, unit=unit), gain, block
            )
    return stored


def _annotations(raw: Any) -> list[Event]:
    """Return the annotations, timed from the Raw's first sample."""
    notes = raw.annotations
    return [
        Event(
            float(onset_s - raw.first_time), float(duration_s), str(text),
            source="device",
        )
        for onset_s, duration_s, text in zip(
            notes.onset, notes.duration, notes.description
        )
    ]


def _is_rejection(event: Event) -> bool:
    """Tell whether an annotation rules out time that was recorded."""
    is_mnes = event.label.lower().startswith(REJECTED)
    return is_mnes and event.label != NOT_RECORDED


def _clock(raw: Any) -> Clock:
    """Describe the time of the first sample.

    MNE calls an EDF file's local time UTC, so the zone is dropped.
    """
    measured, cropped_s = raw.info["meas_date"], float(raw.first_time)
    start = measured and measured.replace(tzinfo=None)
    return Clock(start, cropped_s=cropped_s).moved(cropped_s)
