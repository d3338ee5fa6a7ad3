"""The parts of a study's page: other scorings, and what a review needs."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from breathscore.core.agreement import BREATHING_EVENTS, LEG_MOVEMENTS
from breathscore.core.model import Event, Result, Signal
from breathscore.core.severity import SEVERITY_CLASSES
from breathscore.core.summary import Unmeasured
from breathscore.output import wording
from breathscore.output.page_parts import (
    PageParts, Record, count_labels, event_record, link_pairs,
)
from breathscore.output.traces import KEY_TO_LEVELS
from breathscore.study.findings import KINDS
from breathscore.study.stages import STAGE_GROUPS
from breathscore.study.timeline import Tally, Timeline

# The labels that a reviewer can give, and the time in which each counts.
COUNTED_AS = {
    **dict.fromkeys(BREATHING_EVENTS, "apnea"),
    "hypopnea": "hypopnea",
    "desaturation": "desaturation",
    "snore": "snore",
    **dict.fromkeys(LEG_MOVEMENTS, "leg_movement"),
}
# The summary's figures that follow a review, and their headlines if any.
FOLLOWING = {
    "ahi": "AHI",
    "ahi_upper": "AHI with candidates",
    "rem.ahi": "AHI in REM",
    "nrem.ahi": "AHI in non-REM",
    "apnea_index": "Apnea index",
    "hypopnea_index": None,
    "odi3": "ODI 3",
    "odi4": "ODI 4",
    "plm_index": "PLM index",
    "snore_index": "Snore index",
}
CANDIDATE_REASONS = {
    "no_desaturation": "breathing fell, but no desaturation confirms it",
    "no_reduction": "oxygen fell, but no reduction in breathing explains it",
    "no_oximetry": "breathing fell while the oximeter gave no reading",
}
USUAL_EPOCH_S = 30.0
DIGEST_BYTES = 8


def counted_time(
    timeline: Timeline, tallies: Mapping[str, Tally]
) -> dict[str, Any]:
    """Return what the page needs to count events as `Timeline.keep` does.

    ``counted`` holds, for each kind of event, the stretches in which it
    counts, or None. ``groups`` holds those of REM and of non-REM sleep.
    """
    counted: dict[str, list[list[float]] | None] = dict.fromkeys(KINDS)
    for kind in KINDS:
        valid = tallies[kind].valid
        if not isinstance(valid, Unmeasured):
            counted[kind] = timeline.spans_s(valid) or None
    stages = tuple(timeline.stages)
    groups = STAGE_GROUPS if stages else {}
    return {
        "stages": stages,
        "first_epoch_s": min((s.onset_s for s in stages), default=0.0),
        "counted": counted,
        "groups": {
            name: timeline.only(labels).spans_s()
            for name, labels in groups.items()
        },
    }


def study_parts(result: Result) -> PageParts:
    """Return the parts of the page on which a scoring is finished."""
    extras = result.page_data
    reference = extras.get("reference")
    ours = [*result.events, *result.candidates]
    events = [
        *map(_record, result.events),
        *(_record(replace(e, source="candidate")) for e in result.candidates),
        *(_record(replace(e, source="reference")) for e in reference or ()),
    ]
    link_pairs(events, [*ours, *(reference or ())], extras.get("pairs", ()))
    for event in events:
        event["id"] = _digest([
            event[key]
            for key in ("source", "label", "channel", "onset", "duration")
        ])
    counted = {k: _spans(v) for k, v in extras.get("counted", {}).items()}
    traces = _trace_digests(result.signals)
    ids = [event["id"] for event in events[:len(ours)]]
    figures = wording.summary_figures(result.summary)
    return PageParts(
        "study/page.html",
        events,
        _columns(events, reference is not None),
        {label: wording.event_style(label) for label in COUNTED_AS},
        {
            "review": {
                "traces": traces,
                "scoring": _digest([traces or result.name, counted, ids]),
                "severities": SEVERITY_CLASSES,
                "countedAs": COUNTED_AS,
                "counted": counted,
                "groups": {
                    name: _spans(spans)
                    for name, spans in extras.get("groups", {}).items()
                },
                "figures": {
                    key: {"headline": label, "value": figures.get(key)}
                    for key, label in FOLLOWING.items()
                },
            },
            "channels": result.summary.get("channels", {}),
            "hasReference": reference is not None,
            "compared": "reference_agreement.f1" in figures,
            "epochs": _epochs(extras),
        },
    )


def _record(event: Event) -> Record:
    """Return an event with its reason in words, and its depth if any."""
    record = event_record(event, unsaid=["reason"])
    if reason := event.details.get("reason"):
        record["note"] = wording.in_words(CANDIDATE_REASONS, str(reason))
    if event.label == "desaturation":
        record["drop"] = float(event.details.get("drop_pct") or 0)
    return record


def _columns(
    events: Sequence[Record], has_reference: bool
) -> dict[str, Mapping[str, int]]:
    """Count the events of each scoring that the page shows."""
    scored = count_labels(events, "device")
    optional = {
        "In the file": scored,
        "Candidates": count_labels(events, "candidate"),
    }
    columns: dict[str, Mapping[str, int]] = {
        "Found": count_labels(events, "detected"),
        **{title: counts for title, counts in optional.items() if counts},
    }
    if has_reference:
        columns["Reference"] = count_labels(events, "reference")
    return columns


def _spans(
    spans: Iterable[Sequence[float]] | None,
) -> list[list[float]] | None:
    """Return stretches of time in the types that JSON takes."""
    return None if spans is None else [[float(t) for t in s] for s in spans]


def _epochs(extras: Mapping[str, Any]) -> dict[str, Any]:
    """Return where the epochs begin, how long they are, and the stages."""
    return {
        "first": float(extras.get("first_epoch_s", 0)),
        "length": float(extras.get("epoch_s", USUAL_EPOCH_S)),
        "stages": [
            [float(stage.onset_s), float(stage.end_s), stage.label]
            for stage in extras.get("stages", ())
        ],
    }


def _trace_digests(signals: Iterable[Signal]) -> list[str]:
    """Name the recording by its samples, whatever its file is called.

    Flat traces and hypnograms are left out, as recordings may share them.
    """
    return [
        hashlib.blake2b(
            np.ascontiguousarray(signal.samples).data, digest_size=DIGEST_BYTES
        ).hexdigest()
        for signal in signals
        if len(signal.samples)
        and np.fmax.reduce(signal.samples) > np.fmin.reduce(signal.samples)
        and not KEY_TO_LEVELS.fullmatch(signal.unit)
    ]


def _digest(value: Any) -> str:
    """Return a short name that changes whenever `value` does."""
    text = json.dumps(value).encode()
    return hashlib.blake2b(text, digest_size=DIGEST_BYTES).hexdigest()
