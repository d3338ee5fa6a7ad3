"""Luna's ``.annot`` files, in their layouts of three, four and six columns."""

import re
from collections.abc import Sequence

from breathscore.formats.annotations.listing import (
    TITLE_LINES, Listing, Row, filled,
)
from breathscore.formats.annotations.vocabulary import event_label, stage_label
from breathscore.formats.text.clock import read_durations

LAYOUTS = {
    3: ["class", "start", "stop"],
    4: ["class", "instance", "start", "stop"],
    6: ["class", "instance", "channel", "start", "stop", "meta"],
}
# Classes under which Luna notes facts about the recording.
FACTS = {
    "start_hms", "start_date", "duration_hms", "duration_sec", "epoch_sec",
}
ABSENT = "."
UNTIL_NEXT = "..."
ELAPSED = "0+"
EPOCH = re.compile(r"e:(\d{1,9})(?::(\d{1,9}))?(?::(\d{1,9}))?")
TIME = re.compile(r"[-+e:\d./ ]+")


def luna_listing(lines: Sequence[str], epoch_s: float) -> Listing | None:
    """Return the rows, if the header or the first rows are Luna's."""
    if not _is_luna([_fields(x) for _, x in filled(lines[:TITLE_LINES])]):
        return None
    rows, counts_epochs = [], False
    for number, line in filled(lines):
        fields = _fields(line)
        if not fields:
            fault = "there are not 3, 4 or 6 columns"
            rows.append(Row(number, "", "", fault=fault))
        elif fields["class"] not in {"class", *FACTS}:
            rows.append(_luna_row(number, fields, epoch_s))
            counts_epochs |= bool(EPOCH.fullmatch(fields["start"]))
    nexts = [row.onset for row in rows[1:]] + [""]
    rows = [
        row._replace(end=following, to_the_end=not following)
        if row.end == UNTIL_NEXT else row
        for row, following in zip(rows, nexts)
    ]
    return Listing(rows, elapsed=False, counts_epochs=counts_epochs)


def _fields(line: str) -> dict[str, str]:
    """Name a line's cells; none if it has no layout of Luna's."""
    cells = line.strip().split("\t" if "\t" in line else None)
    if cells[0] in FACTS:
        return {"class": cells[0]}
    width = min(len(cells), max(LAYOUTS))  # metadata may take more columns
    return dict(zip(LAYOUTS.get(width, ()), map(str.strip, cells)))


def _is_luna(top: Sequence[dict[str, str]]) -> bool:
    """Tell by the header, or else by names that are followed by two times."""
    if top and top[0] and all(k == v for k, v in top[0].items()):
        return True
    rows = [fields for fields in top if fields.get("class") not in FACTS]
    return bool(rows) and all(
        fields and fields["class"][0].isalpha() and TIME.fullmatch(
            fields["start"] + fields["stop"]
        )
        for fields in rows
    )


def _luna_row(number: int, fields: dict[str, str], epoch_s: float) -> Row:
    """Read a row, with its times in forms that any other file could have."""
    start, stop = fields["start"], fields["stop"]
    duration = ""
    if stop == ABSENT:
        stop = start if EPOCH.fullmatch(start) else ""
    elif stop.startswith("+"):
        duration, stop = stop[1:], ""
    channel = fields.get("channel", ABSENT)
    name = _name(fields["class"], fields.get("instance", ABSENT))
    return Row(
        number, name, _time(start, epoch_s), duration,
        end=_time(stop, epoch_s, is_end=True),
        channel="" if channel == ABSENT else channel,
        is_stage=bool(stage_label(name)),
    )


def _name(kind: str, instance: str) -> str:
    """Add the instance to the class where it says more, as a type of apnea."""
    both = f"{kind} {instance}"
    if stage_label(kind):
        return kind
    if event_label(kind) == "apnea" and event_label(both):
        return both
    return instance if stage_label(instance) and stage_label(both) else kind


def _time(cell: str, epoch_s: float, is_end: bool = False) -> str:
    """Turn ``e:2`` and ``0+00:00:30`` into seconds."""
    if epoch := EPOCH.fullmatch(cell):
        length_s = float(epoch[2] or epoch_s)
        step_s = float(epoch[3] or length_s)
        onset_s = (int(epoch[1]) - 1) * step_s
        return str(onset_s + length_s if is_end else onset_s)
    if cell.startswith(ELAPSED):
        return str(read_durations([cell.removeprefix(ELAPSED)])[0])
    return cell
