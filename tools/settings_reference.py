"""Write docs/settings.md from the docstrings of the rule classes.

Run ``python -m tools.settings_reference``. A test fails if it is outdated.
"""

import dataclasses
import inspect
import json
import re
from collections.abc import Iterator
from typing import Any

from breathscore.subjects import load_subject
from tools.measure import ROOT

PAGE = ROOT / "docs" / "settings.md"
COMMANDS = ("venturi", "flow", "night", "study", "infant")
OPENING = """\
# Settings

Every JSON summary lists the thresholds that it used, under `settings`. To
change some, name them in a TOML file and add `--settings FILE`. For a study:

```toml
[hypopnea]
desaturation_pct = 4
```

A name ends in its unit: `_s` is seconds, `_l_s` litres a second and `_pct`
percent. An unknown name or a value out of range stops the command before any
work. A flag overrides the file. A setting from an earlier release that no
longer has an effect is accepted, with a warning.

`python -m tools.settings_reference` writes this page from the code.
"""


def reference() -> str:
    """Return the whole page."""
    lines = [OPENING]
    first_use: dict[Any, str] = {}
    for command in COMMANDS:
        settings = load_subject(command).defaults
        lines.append(f"## `breathscore {command}`\n")
        for field in dataclasses.fields(settings):
            rule = getattr(settings, field.name)
            lines.append(f"### `[{field.name}]`\n")
            if (home := first_use.setdefault(rule, command)) != command:
                lines.append(f"As for [`{home}`](#breathscore-{home}).\n")
            else:
                lines += _section(rule)
    return "\n".join(lines)


def _section(rule: Any) -> Iterator[str]:
    """Yield a rule's summary, its table, and its retired names."""
    yield (inspect.getdoc(rule) or "").partition("\n")[0] + "\n"
    yield "| Name | Default | Meaning |\n|---|---|---|"
    meanings = _meanings(rule)
    for name, value in dataclasses.asdict(rule).items():
        yield f"| `{name}` | {json.dumps(value)} | {meanings.get(name, '')} |"
    yield ""
    if retired := getattr(rule, "RETIRED", ()):
        names = ", ".join(f"`{name}`" for name in retired)
        yield f"Accepted, but without effect: {names}.\n"


def _meanings(rule: Any) -> dict[str, str]:
    """Return each entry under ``Attributes`` in a rule's docstring."""
    entries = re.findall(
        r"(?m)^(\w[\w, ]*) : .*\n((?: .*\n?)+)", inspect.getdoc(rule) or ""
    )
    return {
        name: " ".join(text.split())
        for names, text in entries
        for name in names.split(", ")
    }


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8", newline="\n")
