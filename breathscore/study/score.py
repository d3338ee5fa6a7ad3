"""Score a sleep study with whatever channels it has."""

import dataclasses
from collections.abc import Mapping, Sequence

from breathscore.core.model import Event, FilePath, Result
from breathscore.core.settings import Overrides, apply_settings
from breathscore.core.summary import build_summary
from breathscore.formats.memory.scorings import ScoringInput
from breathscore.formats.memory.paths import PathOrData, name_of
from breathscore.study.detect import detect
from breathscore.study.figures import figure_warnings, study_figures
from breathscore.study.findings import KINDS, Findings
from breathscore.study.lights import Moment, with_lights
from breathscore.study.load.channels import ROLES
from breathscore.study.load.recording import Study, load_study
from breathscore.study.position import (
    Legend, find_positions, position_warnings,
)
from breathscore.study.reference import load_reference, score_reference
from breathscore.study.report.headlines import headlines
from breathscore.study.report.page import before_review
from breathscore.study.report.review import follow_review, offered_candidates
from breathscore.study.report.review_table import read_review
from breathscore.study.settings import StudySettings, with_desaturation
from breathscore.study.stages import lanes
from breathscore.study.timeline import Timeline


def score_study(
    path: PathOrData,
    *,
    stages: ScoringInput | None = None,
    channels: Mapping[str, str] | None = None,
    rate_hz: float | None = None,
    settings: Overrides = None,
    add: Sequence[FilePath] = (),
    reference: ScoringInput | None = None,
    reviewed: FilePath | None = None,
    epoch_s: float | None = None,
    from_time: Moment | None = None,
    to_time: Moment | None = None,
    positions: Legend | None = None,
    hypopnea_desaturation: int | None = None,
) -> Result:
    """Score apneas, hypopneas, desaturations, snores and leg movements.

    Parameters
    ----------
    path : path, or channels in memory
        An EDF, EDF+ or BDF file, or a text table. Or else a mapping of
        labels to arrays, a DataFrame, a sequence of `Signal` or an MNE
        ``Raw``; these are never changed.
    stages : path, sequence, DataFrame or "none", optional
        A file of scored stages, and perhaps arousals; or a label such as
        ``"N2"`` for each epoch; or a Series of labels with times as its
        index; or a DataFrame laid out like such a file. The default is the
        recording's own annotations; with ``"none"``, all time counts.
    channels : mapping, optional
        Labels by role, where the automatic choice will not do.
    rate_hz : float, optional
        Samples per second, for arrays or a table without a time column.
    settings : mapping, optional
        Thresholds to change, nested as `StudySettings` is.
    add : sequence of path, optional
        Files with further channels, joined to the first by their clocks.
    reference : path, DataFrame or sequence of Event, optional
        A scorer's events, to give that scorer's AHI and the agreement.
    reviewed : path, optional
        A review saved from this study's page. Its events take the place of
        the automatic ones, in the result and in every figure.
    epoch_s : float, optional
        The length of an epoch, if `stages` gives no times; 30 s by default.
    from_time, to_time : float, str, time or datetime, optional
        Lights off and on: only the time between them counts. Give a time of
        day such as ``"23:15"``, or seconds from the recording's start.
    positions : str or mapping, optional
        What the values of the position channel mean, as in
        ``"0=supine 1=left"`` or ``{0: "supine", 1: "left"}``.
    hypopnea_desaturation : {3, 4}, optional
        The fall in SpO2 that confirms a hypopnea. It overrides `settings`.

    Returns
    -------
    Result
        An index that the channels do not allow is None in its summary,
        with the reason under ``not_measured``.

    Raises
    ------
    InputError
        If a file cannot be read or holds nothing to score, or the review
        is of another recording.
    """
    rules = apply_settings(StudySettings(), settings)
    rules = with_desaturation(rules, hypopnea_desaturation)
    study = load_study(path, stages, channels, rate_hz, add, epoch_s)
    first = next(iter(study.signals.values()))
    timeline = Timeline(first.start_s, round(first.duration_s), study.stages)
    scorer, annotated = None, study.positions
    if reference is not None:
        scorer = load_reference(reference, study.timebase)
        annotated = annotated or scorer.scoring.positions
    spells, unused = find_positions(
        study.signals.get("position"), positions, annotated, timeline
    )
    timeline = dataclasses.replace(timeline, positions=spells)
    whole, lights = with_lights(timeline, from_time, to_time, study)
    review, alignment = None, list(study.alignment)
    if reviewed is not None:
        review = read_review(reviewed).lined_up(study.timebase)
        alignment.append(review.alignment.entry(f"review {review.name}"))
    excluded = review.stretches if review else []
    timeline = whole.without((each.onset_s, each.end_s) for each in excluded)
    found = lights | detect(study, timeline, rules)
    page_data = before_review(whole, found)
    if review:
        page_data |= {
            "review": review, "automatic": _listed(study, found, whole)
        }
        found |= follow_review(review, found, timeline, whole)
    found |= score_reference(scorer, timeline, found.tallies)
    figures = study_figures(study, timeline, found)
    figures["alignment"] = [*alignment, *found.alignment]
    figures["reviewed"] = review is not None
    figures.setdefault("excluded_min", 0.0)
    warnings = [
        *study.warnings, *unused, *position_warnings(timeline),
        *found.warnings, *found.doubt_warnings(timeline),
        *figure_warnings(figures),
    ]
    summary = build_summary(figures, rules, warnings)
    events, candidates = _listed(study, found, timeline)
    return Result(
        kind="study",
        name=name_of(path),
        summary=summary,
        events=_by_onset(*events, *excluded),
        breaths=found.breaths,
        signals=(
            *lanes(timeline),
            *(found.traces[r] for r in ROLES if r in found.traces),
        ),
        headlines=headlines(summary),
        start=study.start,
        candidates=candidates,
        page_data={**page_data, **found.page_data},
    )


def _listed(
    study: Study, found: Findings, timeline: Timeline
) -> tuple[tuple[Event, ...], tuple[Event, ...]]:
    """Return the events and the candidates in the time that counts."""
    tallies = found.tallies
    events = [e for kind in KINDS for e in tallies[kind].listed(timeline)]
    arousals = timeline.with_states(timeline.keep(study.arousals))
    return (
        _by_onset(*events, *arousals, *found.lost),
        _by_onset(*offered_candidates(tallies).listed(timeline)),
    )


def _by_onset(*events: Event) -> tuple[Event, ...]:
    """Put events in order."""
    return tuple(sorted(events, key=lambda event: event.onset_s))
