"""Find the file of stages or events that goes with a recording."""

import os
import re
from pathlib import Path
from typing import Literal, NamedTuple

from breathscore.batch.sources import OUTPUT_ENDINGS, TABLES
from breathscore.core.agreement import BREATHING_EVENTS
from breathscore.core.clocks.clock import Timebase
from breathscore.core.errors import InputError

ANNOTATION_SUFFIXES = (
    ".edf", ".bdf", ".xml", ".rml", ".annot", ".eannot", ".hyp", *TABLES,
)
STEM_FIELD = "{stem}"
REVIEWED = ".reviewed.csv"
# What programs and data sets add to a recording's name. With anything else
# added, the name could be another recording's.
ADDITIONS = (
    r"(?:[-_ ]+(?:nsrr|profusion|respevt|(?:sleep.?|flow.?)?(?:scoring|scored"
    r"|stages?|staging|profile|events?)|hypno(?:gram)?|annot(?:ations?)?))+"
)
SIGNALS_SUFFIX = re.compile(r"(?i)(?<=\w)[-_ ](?:i?eeg|psg|physio)$")
# In Sleep-EDF, the last letter before "-Hypnogram" names the scorer.
SLEEP_EDF = re.compile(r"(S[CT]\d{4}[A-Z])0-PSG")
DOMINO_SCORING = (
    r"(?i:(?:sleep|schlaf|flow|fluss|resp[a-z]*)? ?"
    r"(?:profile?|stages?|events?|ereignisse|hypnogramm?))"
)

Content = Literal["stages", "events"]


class _Found(NamedTuple):
    """Whether a file holds what is sought, and its rows if readable."""

    fits: bool
    rows: tuple[tuple[int, int, str], ...] | None = None
    event_count: int = 0


def find_companion(
    place: Path,
    stem: str,
    besides: Path,
    ignore: tuple[str, ...] = (),
    holding: Content = "stages",
) -> Path:
    """Find the annotations that go with the recording called `stem`.

    Parameters
    ----------
    place : pathlib.Path
        A file, in whose path ``{stem}`` is filled in, or a folder with a
        file such as ``STEM.csv``, ``STEM-nsrr.xml`` or Domino's
        ``Sleep profile - STEM.txt``.
    stem : str
        The recording's name.
    besides : pathlib.Path
        The recording's own file.
    ignore : tuple of str
        Endings of file names to pass over in a folder.
    holding : {"stages", "events"}
        What the file is to hold; this chooses among several.

    Raises
    ------
    InputError
        If the folder has no such file, or several that fit but differ.
    """
    if not os.path.isdir(place):
        return Path(str(place).replace(STEM_FIELD, stem))
    named = _name_pattern(stem, _is_export_of(place, besides))
    matches = [
        path
        for path in sorted(place.glob("*"))
        if named.fullmatch(path.stem)
        and path.suffix.lower() in ANNOTATION_SUFFIXES
        and not path.name.endswith(ignore)
        and os.path.realpath(path) != os.path.realpath(besides)
        and not _is_anothers(path, stem, besides)
    ]
    if len(matches) > 1:
        matches = _best(matches, stem, holding)
    if len(matches) != 1:
        names = " and ".join(path.name for path in matches) or "no file"
        raise InputError(
            f"{place} holds {names} called {stem}.*; name the one to use with"
            f" a pattern such as {place / STEM_FIELD}.xml"
        )
    return matches[0]


def serves_many(place: Path) -> bool:
    """Tell whether `place` gives each recording a companion of its own."""
    return STEM_FIELD in str(place) or os.path.isdir(place)


def _name_pattern(stem: str, in_export: bool) -> re.Pattern[str]:
    """Return what a companion's name is like, less its suffix."""
    whole, short = map(re.escape, (stem, SIGNALS_SUFFIX.sub("", stem)))
    names = [
        rf"{whole}(?:\..*)?", f"(?:{whole}|{short})(?i:{ADDITIONS})",
        f"{DOMINO_SCORING} - {whole}",
    ]
    if night := SLEEP_EDF.fullmatch(stem):
        names.append(rf"{night[1]}\w-Hypnogram")
    if in_export:  # the channel's name gives way to that of the analysis
        _, dash, rest = stem.partition(" - ")
        names.append(DOMINO_SCORING + re.escape(dash + rest))
    return re.compile("|".join(names))


def _is_anothers(path: Path, stem: str, recording: Path) -> bool:
    """Tell whether a file is named for another recording, like ``p1.v2``."""
    from breathscore.formats.annotations import is_scoring_text

    other = recording.with_name(path.stem + recording.name.removeprefix(stem))
    if path.stem == stem or not other.is_file() or other.samefile(path):
        return False
    return is_scoring_text(other) == is_scoring_text(recording)


def _is_export_of(folder: Path, recording: Path) -> bool:
    """Tell whether a recording is one of Domino's files in this folder."""
    from breathscore.formats.text.domino import open_domino

    try:
        return folder.samefile(recording.parent) and bool(
            open_domino(recording)
        )
    except (InputError, OSError):
        return False


def _best(paths: list[Path], stem: str, holding: Content) -> list[Path]:
    """Return the best-fitting files; only one, if they all agree."""
    contents = {path: _look_inside(path, holding) for path in paths}
    # Prefer the right content, then a scorer's file to our own output, then
    # the name STEM.* to one with an addition.
    ranks = {
        path: (
            not contents[path].fits, path.name.endswith(OUTPUT_ENDINGS),
            not path.name.startswith(f"{stem}."),
        )
        for path in paths
    }
    best = [path for path in paths if ranks[path] == min(ranks.values())]
    rows = {contents[path].rows for path in best}
    if len(rows) == 1 and None not in rows:
        return [max(best, key=lambda path: contents[path].event_count)]
    return best


def _look_inside(path: Path, holding: Content) -> _Found:
    """Read a file for its stages, or for its apneas and hypopneas."""
    from breathscore.formats.annotations import read_listing, to_scoring

    if path.name.endswith(REVIEWED):  # even if every event was rejected
        return _Found(holding == "events")
    try:
        listing = read_listing(path)
    except InputError:
        return _Found(False)
    try:
        scoring = to_scoring(listing, Timebase())
    except InputError:  # if this is the one, the user is to see the fault
        has_stages = any(row.is_stage for row in listing.rows)
        return _Found(has_stages == (holding == "stages"))
    rows: list[tuple[int, int, str]] = []
    for row in scoring.stages if holding == "stages" else [
        event for event in scoring.events if event.label in BREATHING_EVENTS
    ]:
        onset_s = round(row.onset_s)
        if rows and rows[-1][1:] == (onset_s, row.label):
            onset_s = rows.pop()[0]  # one file lists runs, another epochs
        rows.append((onset_s, round(row.end_s), row.label))
    return _Found(bool(rows), tuple(rows), len(scoring.events))
