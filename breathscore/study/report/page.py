"""The parts of a study's page: other scorings, and what a review needs."""

import hashlib
import json
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from breathscore.core.model import Event, Headline, Result
from breathscore.core.severity import SEVERITY_CLASSES
from breathscore.core.summary import DECIMALS, Unmeasured
from breathscore.output import wording
from breathscore.output.page_parts import (
    PageParts, PageRecord, count_labels, event_record,
)
from breathscore.study.figures import ROUGH, UNCERTAIN_SEVERITY, parts_of
from breathscore.study.findings import KINDS, Findings
from breathscore.study.load.channels import FLOW_ROLES
from breathscore.study.report.headlines import figure_wordings
from breathscore.study.report.review_checks import (
    COUNT_WARNINGS, FOR_THE_REVIEWER,
)
from breathscore.study.report.review_table import (
    COUNTED_AS, DIGEST_BYTES, Decision, trace_digests,
)
from breathscore.study.stages import STAGES
from breathscore.study.timeline import Timeline

CANDIDATE_REASONS = {
    "no_desaturation": "breathing fell, but no desaturation confirms it",
    "no_reduction": "oxygen fell, but no reduction in breathing explains it",
    "no_oximetry": "breathing fell while the oximeter gave no reading",
}
# Maps the script's name for each detail that it computes with to its key.
SCRIPT_FIGURES = {
    "area": "area_pct_min", "reduction": "reduction_pct",
    "baseline": "baseline",
}
# Details that the script puts into words itself.
SAID_BY_SCRIPT = ("reason", "reduction_pct", "baseline", "not_an_apnea")
USUAL_EPOCH_S = 30
OTHER_EPOCHS_S = (10, 15, 20)
# A `Result` that a program built itself does not say which time counts.
NO_TIME = {
    "startS": 0, "endS": 0, "included": [], "asleep": [],
    "counted": dict.fromkeys(KINDS), "groups": {}, "byStage": {},
}


def before_review(timeline: Timeline, found: Findings) -> dict[str, Any]:
    """Return what the page needs to work out the figures of any review.

    Under ``time``, each list holds the onset and end of some stretches:

    - ``included``: from lights off to lights on;
    - ``asleep``: the part of that which counts;
    - ``counted``: for each kind of event, the part in which it can be seen,
      or None if the channels cannot show it;
    - ``groups``: the parts that get indices of their own, such as REM;
    - ``byStage``: the time in each stage, wake too.
    """
    tallies = found.tallies
    counted: dict[str, list[list[float]] | None] = dict.fromkeys(KINDS)
    for kind in KINDS:
        valid = tallies[kind].valid
        if not isinstance(valid, Unmeasured):
            counted[kind] = timeline.spans_s(valid)
    stages = tuple(timeline.stages)
    listed_falls = set(tallies["desaturation"].events)
    return {
        "stages": stages,
        "first_epoch_s": min((s.onset_s for s in stages), default=0.0),
        "doubts": found.doubts,
        "unlisted_falls": [
            fall for fall in tallies["odi3"].events if fall not in listed_falls
        ],
        "time": {
            "startS": timeline.start_s,
            "endS": timeline.start_s + timeline.seconds,
            "included": replace(timeline, stages=()).spans_s(),
            "asleep": timeline.spans_s(),
            "counted": counted,
            "groups": {
                name: part.spans_s()
                for name, part in parts_of(timeline).items()
                if not isinstance(part, Unmeasured)
            },
            "byStage": {
                stage: timeline.only([stage]).spans_s()
                for stage in (STAGES if stages else ())
            },
        },
    }


def study_parts(result: Result) -> PageParts:
    """Return the parts of the page on which a scoring is finished.

    The page always holds the automatic events. If the study was reviewed,
    its script lays the saved decisions over them, as it does on Load.
    """
    extras = result.page_data
    automatic = extras.get("automatic", (result.events, result.candidates))
    events, candidates = automatic
    ours = [
        *map(_record, events),
        *(_record(replace(event, source="candidate")) for event in candidates),
    ]
    reference = extras.get("reference")
    theirs = [_record(replace(e, source="reference")) for e in reference or ()]
    figures = wording.summary_figures(result.summary)
    return PageParts(
        "study/page.html",
        [*ours, *theirs],
        _columns(result, theirs),
        {label: wording.event_style(label) for label in COUNTED_AS},
        {
            "review": _review_data(result, ours),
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
    review = extras.get("review")
    saved = [_saved_row(each) for each in review.decisions] if review else []
    traces = trace_digests(result.signals)
    # The browser stores edits under a name that no other scoring has.
    time = extras.get("time", NO_TIME)
    counted = time["counted"]
    scoring = [traces or result.name, counted, [each["id"] for each in ours]]
    if review:
        scoring.append(saved)
    return {
        **time,
        **_warning_data(result),
        "traces": traces,
        "scoring": _digest(scoring),
        "savedAs": review and review.name,
        "saved": saved,
        "severities": SEVERITY_CLASSES,
        "countedAs": COUNTED_AS,
        "lines": _lines(result),
        "unlistedFalls": [*map(_record, extras.get("unlisted_falls", ()))],
        "settledSpo2": extras.get("settled_spo2", []),
        "breaths": _breath_rates(result),
    }


def _breath_rates(result: Result) -> list[list[float]]:
    """Return the onset and the rate of each breath that has a rate."""
    if result.breaths is None or "rate_bpm" not in result.breaths:
        return []
    table = np.c_[result.breaths["onset_s"], result.breaths["rate_bpm"]]
    return table[np.isfinite(table[:, 1])].round(DECIMALS).tolist()


def _saved_row(decision: Decision) -> dict[str, Any]:
    """Return a decision as table.js reads it from a saved table."""
    return {
        **_outline(decision.event),
        "channel": decision.event.channel,
        "source": decision.event.source,
        "word": decision.verdict,
        "origin": decision.automatic and _outline(decision.automatic),
    }


def _outline(event: Event) -> dict[str, Any]:
    """Return an event's label and times, by the script's names."""
    record = event_record(event)
    return {key: record[key] for key in ("label", "onset", "duration")}


def _lines(result: Result) -> dict[str, dict[str, Any]]:
    """Return each headline that a review may call for, by its figure's key."""
    staged = bool(result.page_data.get("stages"))
    figures = wording.summary_figures(result.summary)
    given = {headline.label: headline for headline in result.headlines}
    reviewed = figure_wordings(staged, reviewed=True)
    lines = {}
    for key, words in figure_wordings(staged, reviewed=False).items():
        headline = given.get(words.label, Headline(words.label, None))
        is_text = isinstance(headline.value, str)
        lines[key] = {
            **words._asdict(),
            "reviewedNote": reviewed[key].note,
            "value": headline.value if is_text else figures.get(key),
            "reason": headline.note if headline.value is None else "",
        }
    return lines


def _warning_data(result: Result) -> dict[str, Any]:
    """Sort the warnings into those that outlast an edit, and the others."""
    doubts = result.page_data.get("doubts", {})
    outdated = [UNCERTAIN_SEVERITY, ROUGH, *COUNT_WARNINGS]
    outdated += [max(text.split("{count}"), key=len) for text in doubts]
    warnings = result.summary["warnings"]
    return {
        "warnings": warnings,
        "lastingWarnings": [
            warning for warning in warnings
            if not any(words in warning for words in outdated)
        ],
        "roughWarning": ROUGH,
        "doubts": [
            {"text": text, "events": [*map(_outline, events)]}
            for text, events in doubts.items() if text not in FOR_THE_REVIEWER
        ],
    }


def _record(event: Event) -> PageRecord:
    """Return an event with its id, and the figures that the script uses."""
    details = event.details
    record = event_record(event, unsaid=SAID_BY_SCRIPT)
    # Edits stored in browsers refer to these ids, so they must not change.
    # recovery.js works them out in the same way.
    record["id"] = _digest([
        record[key]
        for key in ("source", "label", "channel", "onset", "duration")
    ])
    if reason := details.get("reason"):
        record["note"] = wording.in_words(CANDIDATE_REASONS, str(reason))
    if why := details.get("not_an_apnea"):
        record["notAnApnea"] = why
    if event.label == "desaturation":
        record["drop"] = float(details.get("drop_pct") or 0)
    for name, key in SCRIPT_FIGURES.items():
        if (value := details.get(key)) is not None:
            record[name] = float(value)
    return record


def _columns(
    result: Result, reference: Sequence[PageRecord]
) -> dict[str, Mapping[str, int]]:
    """Count the events of the result, and of the reference, by label."""
    title = "Saved review" if "review" in result.page_data else "Found"
    columns: dict[str, Mapping[str, int]] = {
        title: Counter(e.label for e in result.events if e.source != "device")
    }
    if scored := [e.label for e in result.events if e.source == "device"]:
        columns["In the file"] = Counter(scored)
    if result.candidates:
        columns["Candidates"] = Counter(e.label for e in result.candidates)
    if "reference" in result.page_data:
        columns["Reference"] = count_labels(reference, "reference")
    return columns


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
