"""Check that a saved review belongs to this scoring of this recording."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.matching import count_matches
from breathscore.core.model import Event
from breathscore.core.summary import Unmeasured
from breathscore.output.wording import plural
from breathscore.study.breathing.score import SECOND_DIPS
from breathscore.study.findings import KINDS, Findings, main_time
from breathscore.study.report.review_table import (
    FAMILIES, NOT_REVIEWED, ROUNDING_S, SavedReview, trace_digests,
)
from breathscore.study.timeline import Tally, Timeline

# Another version or setting moves few onsets by this much, while the events
# of another night rarely come this close to ours.
SAME_ONSET_S = 2.0
LEAST_FAMILIAR_SHARE = 0.5
# An old table does not name its recording. It is refused if no more of its
# events fit than might by chance, provided that it holds a few desaturations:
# those would fit even if another airflow channel had been chosen.
CHANCE_SHARE = 0.2
LEAST_DESATURATIONS = 3
SAME_HOURS_SHARE = 0.02
# Words by which the page knows the warnings that an edit makes untrue.
UNSEEN, DOUBLED = "not yet reviewed: ", "apneas or hypopneas overlap"
UNCOUNTED, UNLISTED = "not counted: ", "taken as rejected: "
COUNT_WARNINGS = (UNSEEN, DOUBLED, UNCOUNTED, UNLISTED)
# Doubts about the automatic scoring's range, which a review settles.
FOR_THE_REVIEWER = (SECOND_DIPS,)


def origin_warnings(
    review: SavedReview, timeline: Timeline, found: Findings
) -> Iterator[str]:
    """Warn if the review may be of another recording, or of other hours.

    Raises
    ------
    InputError
        If it is surely of another recording.
    """
    events = [decision.event for decision in review.decisions]
    recording = Timeline(timeline.start_s, timeline.seconds)
    if events and not recording.keep(events):
        raise InputError("none of its events lies within this recording")
    if review.recording not in trace_digests(found.traces.values()):
        yield from _unrecognised(review, found)
    hours = timeline.hours(main_time(found.tallies))
    if review.scored_h is None or isinstance(hours, Unmeasured):
        return
    if abs(hours - review.scored_h) > SAME_HOURS_SHARE * hours:
        yield (
            f"it was made on {review.scored_h:.2f} h, but {hours:.2f} h are "
            "scored here, which changes every index; give the same --stages "
            "and other options as when its page was made"
        )


def count_warnings(
    tallies: Mapping[str, Tally], timeline: Timeline, whole: Timeline
) -> Iterator[str]:
    """Warn of reviewed events that count unseen or twice, or do not count.

    `whole` is the `timeline` with the stretches that the reviewer excluded
    put back. An event in one of those is meant not to count.
    """
    standing = sum(len(tallies[kind].events) for kind in KINDS)
    countable = sum(len(tallies[kind].kept(whole)) for kind in KINDS)
    if countable < standing:
        yield (
            f"{UNCOUNTED}{plural(standing - countable, 'event')} in wake, in "
            "lost signal, outside the time scored, or of a kind that the "
            "channels cannot show"
        )
    breathing = [
        *tallies["apnea"].kept(timeline), *tallies["hypopnea"].kept(timeline)
    ]
    if unseen := sum(e.details["review"] == NOT_REVIEWED for e in breathing):
        yield (
            f"{UNSEEN}{unseen} of its {len(breathing)} apneas and hypopneas; "
            "they count as they were found"
        )
    if doubled := _overlap_count(breathing):
        yield (
            f"{DOUBLED} in {plural(doubled, 'place')}, and each is counted"
        )


def _unrecognised(review: SavedReview, found: Findings) -> Iterator[str]:
    """Judge by its events a review that does not name this recording."""
    # Snores come so close together that those of any night would fit.
    theirs = [
        decision.automatic or decision.event
        for decision in review.decisions
        if decision.is_about_ours and decision.event.label != "snore"
    ]
    familiar = _familiar_count(theirs, found)
    fits = familiar >= LEAST_FAMILIAR_SHARE * len(theirs)
    if review.recording and not (theirs and fits):
        raise InputError(
            "it was saved from another recording: neither its signals nor "
            "its events are this one's"
        )
    if review.recording:
        yield (
            "its events fit, but it was saved from other signals; check that "
            "it is of this recording"
        )
    elif not fits:
        yield _poor_fit(theirs, familiar)


def _poor_fit(events: Sequence[Event], familiar: int) -> str:
    """Say that few of a table's events fit; refuse it if hardly any do."""
    fit = (
        f"only {familiar} of its {len(events)} automatic events are found here"
    )
    falls = sum(event.label == "desaturation" for event in events)
    if falls >= LEAST_DESATURATIONS and familiar < CHANCE_SHARE * len(events):
        raise InputError(
            f"it was saved from another recording, or other channels: {fit}"
        )
    return f"{fit}; it may be of another recording"


def _familiar_count(events: Sequence[Event], found: Findings) -> int:
    """Count the events that begin where we find one of the same kind."""
    count = 0
    for labels, kinds in FAMILIES.items():
        ours = [e for kind in kinds for e in found.tallies[kind].events]
        theirs = [event for event in events if event.label in labels]
        count += count_matches(theirs, ours, within_s=SAME_ONSET_S)
    return count


def _overlap_count(events: Sequence[Event]) -> int:
    """Count the events that begin before an earlier one has ended."""
    count, busy_until_s = 0, -np.inf
    for event in sorted(events, key=lambda event: event.onset_s):
        count += event.onset_s < busy_until_s - ROUNDING_S
        busy_until_s = max(busy_until_s, event.end_s)
    return count
