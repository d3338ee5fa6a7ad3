"""The parts of a study's page: other scorings, and what a review needs."""

import hashlib
import json
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from breathscore.core.model import Event, Result
from breathscore.core.severity import SEVERITY_CLASSES
from breathscore.core.summary import Unmeasured
from breathscore.output import wording
from breathscore.output.page_parts import (
    PageParts, PageRecord, count_labels, event_record, link_pairs,
)
from breathscore.study.figures import UNCERTAIN_SEVERITY
from breathscore.study.findings import KINDS
from breathscore.study.load.channels import FLOW_ROLES
from breathscore.study.report.review_checks import COUNT_WARNINGS
from breathscore.study.report.review_table import (
    ADDED, COUNTED_AS, DIGEST_BYTES, NOT_REVIEWED, REJECTED, SOURCE, Decision,
    trace_digests,
)
from breathscore.study.stages import STAGE_GROUPS
from breathscore.study.timeline import Tally, Timeline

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
    "hypoxic_burden_pct_min_h": "Hypoxic burden",
    "plm_index": "PLM index",
    "snore_index": "Snore index",
}
CANDIDATE_REASONS = {
    "no_desaturation": "breathing fell, but no desaturation confirms it",
    "no_reduction": "oxygen fell, but no reduction in breathing explains it",
    "no_oximetry": "breathing fell while the oximeter gave no reading",
}
# An event's details that the script computes with, by its names for them.
SCRIPT_FIGURES = {
    "area": "area_pct_min", "reduction": "reduction_pct",
    "baseline": "baseline",
}
SAID_BY_SCRIPT = ("reason", "review", "reduction_pct", "baseline")
USUAL_EPOCH_S = 30
OTHER_EPOCHS_S = (10, 15, 20)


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
    ours = _our_records(result)
    theirs = [
        (event, _record(replace(event, source="reference")))
        for event in reference or ()
    ]
    events = [event for event, _ in ours + theirs]
    records = [record for _, record in ours + theirs]
    link_pairs(records, events, extras.get("pairs", ()))
    figures = wording.summary_figures(result.summary)
    return PageParts(
        "study/page.html",
        records,
        _columns(records, reference is not None, "decisions" in extras),
        {label: wording.event_style(label) for label in COUNTED_AS},
        {
            "review": _review_data(result, [record for _, record in ours]),
            "channels": result.summary.get("channels", {}),
            "airflowRoles": FLOW_ROLES,
            "hasReference": reference is not None,
            "compared": "reference_agreement.f1" in figures,
            "epochs": _epochs(extras),
        },
    )


def _review_data(result: Result, ours: Sequence[PageRecord]) -> dict[str, Any]:
    """Return what the script needs to count, store and save a review."""
    extras = result.page_data
    counted = {k: _spans(v) for k, v in extras.get("counted", {}).items()}
    groups = {k: _spans(v) for k, v in extras.get("groups", {}).items()}
    traces = trace_digests(result.signals)
    # Edits are stored under this name, which no other scoring has.
    scoring = [traces or result.name, counted, [each["id"] for each in ours]]
    if "decisions" in extras:
        scoring.append([each.get("verdict") for each in ours])
    figures = wording.summary_figures(result.summary)
    return {
        "traces": traces,
        "scoring": _digest(scoring),
        "savedAs": extras.get("review_name"),
        "hours": figures.get("hours"),
        "severities": SEVERITY_CLASSES,
        # Words of the warnings that an edit makes untrue.
        "outdated": [UNCERTAIN_SEVERITY, *COUNT_WARNINGS],
        "countedAs": COUNTED_AS,
        "counted": counted,
        "groups": groups,
        "figures": {
            key: {"headline": label, "value": figures.get(key)}
            for key, label in FOLLOWING.items()
        },
    }


def _our_records(result: Result) -> list[tuple[Event, PageRecord]]:
    """Return each of our events and candidates, with its record.

    The page of a reviewed study also holds the events that were rejected or
    do not count, so that the review can go on.
    """
    extras = result.page_data
    candidates = extras.get("undecided", result.candidates)
    return [
        *((e, _record(e)) for e in result.events if e.source != SOURCE),
        *((d.event, _decided(d)) for d in extras.get("decisions", ())),
        *((e, _record(replace(e, source="candidate"))) for e in candidates),
    ]


def _decided(decision: Decision) -> PageRecord:
    """Return the record of an event as a saved review left it."""
    source = "detected"
    if decision.verdict == ADDED:
        source = "added"
    elif decision.was_candidate:
        source = "candidate"
    record = _record(replace(decision.event, source=source))
    if decision.verdict != NOT_REVIEWED:
        rejected = decision.verdict == REJECTED
        record["verdict"] = "rejected" if rejected else "accepted"
    if decision.automatic:
        automatic = event_record(decision.automatic)
        record["origin"] = {
            key: automatic[key] for key in ("label", "onset", "duration")
        }
    return record


def _record(event: Event) -> PageRecord:
    """Return an event with its name, and the figures that the script uses."""
    details = event.details
    record = event_record(event, unsaid=SAID_BY_SCRIPT)
    # Stored reviews hold these names; recovery.js spells them again.
    record["id"] = _digest([
        record[key]
        for key in ("source", "label", "channel", "onset", "duration")
    ])
    if reason := details.get("reason"):
        record["note"] = wording.in_words(CANDIDATE_REASONS, str(reason))
    if event.label == "desaturation":
        record["drop"] = float(details.get("drop_pct") or 0)
    for name, key in SCRIPT_FIGURES.items():
        if (value := details.get(key)) is not None:
            record[name] = float(value)
    return record


def _columns(
    records: Sequence[PageRecord], has_reference: bool, reviewed: bool
) -> dict[str, Mapping[str, int]]:
    """Count the events of each scoring that the page shows."""
    columns: dict[str, Mapping[str, int]] = {}
    if reviewed:
        columns["Saved review"] = Counter(
            record["label"] for record in records if _stands(record)
        )
    else:
        columns["Found"] = count_labels(records, "detected")
    if scored := count_labels(records, "device"):
        columns["In the file"] = scored
    undecided = [record for record in records if "verdict" not in record]
    if candidates := count_labels(undecided, "candidate"):
        columns["Candidates"] = candidates
    if has_reference:
        columns["Reference"] = count_labels(records, "reference")
    return columns


def _stands(record: PageRecord) -> bool:
    """Tell whether an event is ours, and stands after a saved review."""
    if "verdict" in record:
        return bool(record["verdict"] == "accepted")
    return bool(record["source"] == "detected")


def _spans(
    spans: Iterable[Sequence[float]] | None,
) -> list[list[float]] | None:
    """Return stretches of time in the types that JSON takes."""
    return None if spans is None else [[float(t) for t in s] for s in spans]


def _epochs(extras: Mapping[str, Any]) -> dict[str, Any]:
    """Return where the epochs begin, how long they are, and the stages."""
    return {
        "first": float(extras.get("first_epoch_s", 0)),
        "length": _epoch_length_s(extras.get("stages", ())),
        "stages": [
            [float(stage.onset_s), float(stage.end_s), stage.label]
            for stage in extras.get("stages", ())
        ],
    }


def _epoch_length_s(stages: Sequence[Event]) -> int:
    """Return 30 s, unless the stages begin in steps of another length."""
    step_s = math.gcd(*(round(s.onset_s - stages[0].onset_s) for s in stages))
    if step_s not in OTHER_EPOCHS_S:
        return USUAL_EPOCH_S
    return step_s


def _digest(value: Any) -> str:
    """Return a short name that changes whenever `value` does."""
    text = json.dumps(value).encode()
    return hashlib.blake2b(text, digest_size=DIGEST_BYTES).hexdigest()
