"""Store what a release promises, for tests/test_releases.py to hold.

Run ``python -m tools.store_release tests/releases/N`` in a checkout of the
release. It writes the public interface, small simulated inputs, the results
that the release gives for them, and settings files with every name. It
also keeps a review of the study, both as saved and as a browser holds it,
the final result of that review, and a history of two joined machines. It
needs ``chromium`` on PATH.
"""

import argparse
import dataclasses
import inspect
import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

import breathscore
import cpap_measurements
from tools.screenshot import chromium
from tools.simulate import infant as simulate_infant
from tools.simulate import night as simulate_card
from tools.simulate import venturi as simulate_venturi
from tools.simulate.night_files import DayRecord, write_summary
from tools.simulate.night_sample import IDENTITY, SETTINGS
from tools.simulate.study import simulate

# Each is run in the stored folder, and writes to out/ under its own name.
RUNS = {
    "main": "cpap_measurements in/venturi --log out/cpap.log",
    "venturi": "breathscore venturi in/venturi --no-report",
    "flow": "breathscore flow in/flow --no-report",
    "night": "breathscore night in/card --no-report",
    "study": "breathscore study in/study --stages in/study/{stem}.stages.csv"
    " --edf-annotations --no-report",
    "infant": "breathscore infant in/infant --experimental-scores --no-report",
    "compare": "breathscore compare in/study/study.truth.csv out/study",
}
# These build on the runs above, and also write to out/ under their names.
LATER_RUNS = {
    "final": RUNS["study"] + " --reviewed review/study.reviewed.csv",
    "joined": "breathscore night in/card in/travel --one-person --no-report",
}
ANALYSES = ("venturi", "flow", "night", "study", "infant")
LOG_S, LOG_HZ = 30, 25
NIGHT_H, EVENT_SPACING_S = 0.1, (50, 70)
EARLIER_USAGE_MIN = (300, 0, 420, 200)  # days that only STR.edf still holds
FIRST_DAY = simulate_card.FIRST_NIGHT.date() - timedelta(
    days=len(EARLIER_USAGE_MIN)
)
MASK_ON_MIN, EARLIER_AHI = 600, 3.5
TRAVEL_USAGE_MIN = (0, 360, 0, 90)  # on the same days, with another machine
TRAVEL_ON_MIN, TRAVEL_SERIAL = 900, "23000000002"
# Confirm the first event and reject the second. Lengthen the third and call
# it central. Then go back, and add an event in place of the second.
REVIEW_KEYS = ("n", "a", "x", "r", "r", "c", "p", "i")
STUDY_MIN, SLOW_HZ, FAST_HZ = 6, 8, 64
BREATHING_S, CRY_S, SOUND_HZ = 12, 4, 4000


def main() -> None:
    """Fill the folder that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    _write_inputs(folder / "in")
    (folder / "out").mkdir()
    runs = _run_all(RUNS, folder)
    (folder / "out" / "cpap.log").unlink()
    _write_review(folder)
    runs |= _run_all(LATER_RUNS, folder)
    for kind in ANALYSES:
        summary = min((folder / "out" / kind).glob("*.json")).read_text()
        lines = _toml(json.loads(summary)["settings"])
        (folder / f"{kind}.toml").write_text("\n".join(lines) + "\n")
    promises = {"names": public_names(), "flags": flags(), "runs": runs}
    (folder / "promises.json").write_text(json.dumps(promises, indent=1))


def _run_all(runs: Mapping[str, str], folder: Path) -> dict[str, list[str]]:
    """Run each command in `folder`, and return the words of each."""
    commands = {}
    for name, command in runs.items():
        words = [*command.split(), "-o", f"out/{name}"]
        subprocess.run([sys.executable, "-m", *words], cwd=folder, check=True)
        commands[name] = words
    return commands


def public_names() -> dict[str, Any]:
    """Return the parameters and attributes of every public name."""
    return {
        f"{module.__name__}.{name}": _describe(getattr(module, name))
        for module in (cpap_measurements, breathscore)
        for name in module.__all__
    }


def flags() -> dict[str, list[str]]:
    """Return the flags that each command's help lists."""
    commands = ["cpap_measurements", "breathscore"]
    commands += [f"breathscore {kind}" for kind in (*ANALYSES, "compare")]
    found = {}
    for command in commands:
        words = [sys.executable, "-m", *command.split(), "--help"]
        text = subprocess.check_output(words, text=True)
        listed = re.findall(r"(?m)(?:^  |, )(--?[a-z][\w-]*)", text)
        found[command] = sorted(set(listed))
    return found


def _describe(thing: Any) -> dict[str, Any]:
    """Return a name's parameters, in order, and a class's attributes."""
    if isinstance(thing, type) and not dataclasses.is_dataclass(thing):
        bases = [base.__name__ for base in thing.__mro__]
        return {"parameters": [], "attributes": bases}
    parameters = [
        [p.name, p.kind.name, "" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(thing).parameters.values()
    ]
    attributes = [name for name in dir(thing) if not name.startswith("_")]
    return {"parameters": parameters, "attributes": attributes}


def _write_inputs(folder: Path) -> None:
    """Simulate one short recording for each command."""
    for kind in ("venturi", "flow", "study", "infant"):
        (folder / kind).mkdir(parents=True)
    patient = simulate_venturi.simulate_patient(LOG_S, LOG_HZ, 0, (2,))
    lines = simulate_venturi.log_lines(patient.time, patient.flow_l_s)
    (folder / "venturi" / "log.txt").write_text("\n".join(lines) + "\n")
    rows = ["%.2f,%.3f" % row for row in zip(patient.time, patient.flow_l_s)]
    table = "\n".join(["Time [s],Flow [L/s]", *rows, ""])
    (folder / "flow" / "rig.csv").write_text(table)
    _write_card(folder / "card")
    _write_travel_card(folder / "travel")
    simulate(folder / "study" / "study.edf", STUDY_MIN, 0, SLOW_HZ, FAST_HZ)
    studio = simulate_infant.Studio(rate_hz=SOUND_HZ)
    sound = [*studio.breathing(BREATHING_S), *studio.cry(CRY_S)]
    simulate_infant.write_wav(
        folder / "infant" / "infant.wav", np.array(sound), SOUND_HZ
    )


def _write_card(card: Path) -> None:
    """Simulate a night with flow, after a few that have only a summary."""
    start = simulate_card.FIRST_NIGHT
    session = simulate_card.simulate_session(NIGHT_H, 0, EVENT_SPACING_S)
    simulate_card.write_session(card, start, session)
    days = [_day(MASK_ON_MIN, minutes) for minutes in EARLIER_USAGE_MIN]
    days.append({**simulate_card.day_record([(start, session)]), **SETTINGS})
    write_summary(card / "STR.edf", FIRST_DAY, days)
    (card / "Identification.tgt").write_bytes(IDENTITY.encode())


def _write_travel_card(card: Path) -> None:
    """Simulate the summary of the same person's second machine."""
    days = [_day(TRAVEL_ON_MIN, minutes) for minutes in TRAVEL_USAGE_MIN]
    write_summary(card / "STR.edf", FIRST_DAY, days, TRAVEL_SERIAL)


def _day(mask_on_min: int, usage_min: int) -> DayRecord:
    """Invent a day's record in STR.edf; `mask_on_min` counts from noon."""
    if not usage_min:
        return {}
    return {
        "MaskOn": [mask_on_min], "MaskOff": [mask_on_min + usage_min],
        "Duration": usage_min, "AHI": EARLIER_AHI, **SETTINGS,
    }


def _write_review(folder: Path) -> None:
    """Review the study on its page, and keep what that leaves behind."""
    reviews = folder / "review"
    reviews.mkdir()
    words = RUNS["study"].replace("--no-report", "").split()
    with tempfile.TemporaryDirectory() as pages, chromium() as browser:
        command = [sys.executable, "-m", *words, "-o", pages]
        subprocess.run(command, cwd=folder, check=True)
        page = browser.new_page()
        page.goto(Path(pages, "study.html").as_uri())
        page.wait_for_selector("body[data-ready]")
        for key in REVIEW_KEYS:
            page.keyboard.press(key)
        with page.expect_download() as saving:
            page.keyboard.press("s")
        saving.value.save_as(reviews / saving.value.suggested_filename)
        kept = page.evaluate("({...localStorage})")
    (reviews / "browser_storage.json").write_text(json.dumps(kept, indent=1))


def _toml(settings: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """Yield a line of TOML for each setting, by dotted name."""
    for name, value in settings.items():
        if isinstance(value, Mapping):
            yield from _toml(value, f"{prefix}{name}.")
        elif value is not None:
            yield f"{prefix}{name} = {json.dumps(value)}"


if __name__ == "__main__":
    main()
