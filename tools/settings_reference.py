"""Write docs/settings.md from the docstrings of the rule classes.

Run ``python -m tools.settings_reference``. A test fails if it is outdated.
"""

import dataclasses
import inspect
import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from breathscore.subjects import KINDS, load_subject
from tools.measure import ROOT

PAGE = ROOT / "docs" / "settings.md"
OPENING = """\
# Settings

Every JSON summary lists the thresholds that it used, under `settings`. To
change some, write them in a text file in the TOML format, each under the
`[section]` that it has below, and add `--settings FILE` to the command. For a
study:

```toml
[hypopnea]
desaturation_pct = 4
```

A name ends in its unit: `_s` is seconds, `_l_s` litres a second, `_bpm`
breaths a minute, `_db` decibels, `_uv` microvolts and `_pct` percent. A share
or a fraction is written as 0.5 for a half, unless its name ends in `_pct`. The
[glossary](glossary.md) explains the terms.

An unknown name or a value out of range stops the command before it scores
anything. A flag overrides the file. A setting from an earlier release that no
longer has an effect is accepted, with a warning.

`python -m tools.settings_reference` writes this page from the code.
"""


class FirstUse(NamedTuple):
    """Where a kind of rule is described, and its defaults there."""

    command: str
    section: str
    rule: Any


def reference() -> str:
    """Return the whole page; a kind of rule is described only once."""
    lines = [OPENING]
    first_uses: dict[type, FirstUse] = {}
    for command in KINDS:
        settings = load_subject(command).defaults
        lines.append(f"## `breathscore {command}`\n")
        shared: list[str] = []
        described: list[str] = []
        for field in dataclasses.fields(settings):
            rule = getattr(settings, field.name)
            if first := first_uses.get(type(rule)):
                shared.append(_as_before(field.name, rule, first))
            else:
                first_uses[type(rule)] = FirstUse(command, field.name, rule)
                described += _section(field.name, rule)
        lines += shared + described
    return "\n".join(lines)


def _as_before(section: str, rule: Any, first: FirstUse) -> str:
    """Point to where a rule is described, and give its other defaults."""
    place = f"[`{first.command}`](#breathscore-{first.command})"
    text = f"`[{section}]` is the same as `[{first.section}]` of {place}"
    differences = [
        f"`{name}` is {json.dumps(value)}"
        for name, value in dataclasses.asdict(rule).items()
        if value != getattr(first.rule, name)
    ]
    if differences:
        text += ", except that " + ", ".join(differences)
    return text + ".\n"


def _section(section: str, rule: Any) -> Iterator[str]:
    """Yield a rule's heading, its table, and its retired names."""
    yield f"### `[{section}]`\n"
    yield (inspect.getdoc(rule) or "").partition("\n")[0] + "\n"
    yield "| Name and default | Meaning |\n|---|---|"
    defaults = dataclasses.asdict(rule)
    for names, meaning in _meanings(rule):
        values = (f"`{n}={json.dumps(defaults.pop(n))}`" for n in names)
        yield f"| {', '.join(values)} | {meaning} |"
    if defaults:
        raise ValueError(f"[{section}] does not describe {list(defaults)}")
    yield ""
    if retired := getattr(rule, "RETIRED", ()):
        names_text = ", ".join(f"`{name}`" for name in retired)
        yield f"Accepted, but without effect: {names_text}.\n"


def _meanings(rule: Any) -> list[tuple[list[str], str]]:
    """Return the names and text of each entry in a rule's ``Attributes``."""
    entries = re.findall(
        r"(?m)^(\w[\w, ]*) : .*\n((?: .*\n?)+)", inspect.getdoc(rule) or ""
    )
    return [
        (names.split(", "), " ".join(text.split())) for names, text in entries
    ]


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8", newline="\n")
