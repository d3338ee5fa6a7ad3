"""The RML of Philips Alice and Sleepware."""

from xml.etree.ElementTree import Element

from breathscore.formats.annotations.listing import Listing, Row, header_clock
from breathscore.formats.annotations.vocabulary import UNSCORED, stage_label

EVENT = ".//{*}Event[@Type][@Start]"
POSITION = ".//{*}BodyPositionItem[@Position][@Start]"
SIGNS = (".//{*}ScoringData", ".//{*}UserStaging", EVENT)


def alice_listing(root: Element) -> Listing | None:
    """Return the rows, if there is ``ScoringData`` or its content.

    Times are seconds from ``RecordingStart``. A stage is listed where it
    begins, and the last one lasts until the session ends.
    """
    if all(root.find(path) is None for path in SIGNS):
        return None
    rows = [
        Row(0, e.get("Type", ""), e.get("Start", ""), e.get("Duration", ""))
        for e in root.iterfind(EVENT)
    ]
    rows += [
        Row(0, f"Position {e.get('Position')}", e.get("Start", ""))
        for e in root.iterfind(POSITION)
    ]
    stages, warnings = _stages(root, "UserStaging"), []
    if not stages and (stages := _stages(root, "MachineStaging")):
        warnings.append("the stages are the machine's, not a scorer's")
    lengths = root.findall(".//{*}Session/{*}Duration")
    onsets = [stage.get("Start", "") for stage in stages]
    ends = [*onsets[1:], lengths[0].text or "" if len(lengths) == 1 else ""]
    rows += [
        Row(
            0, stage.get("Type", ""), onset, end=end, is_stage=True,
            to_the_end=not end,
        )
        for stage, onset, end in zip(stages, onsets, ends)
    ]
    clock = header_clock(root.findtext(".//{*}RecordingStart", ""))
    return Listing(rows, clock=clock, warnings=tuple(warnings))


def _stages(root: Element, author: str) -> list[Element]:
    """Return one author's stages, under the first set of rules with any."""
    staging = root.find(f".//{{*}}{author}")
    for rules in () if staging is None else (staging, *staging):
        stages = rules.findall("{*}Stage")
        if any(stage_label(s.get("Type", "")) != UNSCORED for s in stages):
            return stages
    return []
