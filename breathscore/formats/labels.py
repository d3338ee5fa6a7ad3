"""Tell from a channel's label what it measures, by `labels.toml`."""

import functools
import re
import tomllib
from importlib import resources
from typing import Any

from breathscore.formats.edf.reader import Channel
from breathscore.formats.spelling import unaccented

LONGEST_LABEL = 80
TELLING_LETTERS = 3  # a shorter word may be part of anything

Meanings = frozenset[str]


def rank(channel: Channel, role: str) -> int | None:
    """Return how surely a channel has a role: 0 is surest, None not at all.

    Examples
    --------
    >>> rank(Channel("Resp Flow", "", 1), "nasal_pressure") is None
    True
    """
    if "derived" in hints(channel):
        return None
    rule = _data()["roles"][role]
    also = {"filler", *rule.get("may", "").split()}
    for label in (channel.label, bare_label(channel)):
        found = [meanings for _, meanings in _cut(label)]
        for place, spelling in enumerate(rule["must"]):
            must = set(spelling.split())
            if must <= set().union(*found) and all(
                meanings & (must | also) for meanings in found
            ):
                return place
    return None


def hints(channel: Channel) -> Meanings:
    """Return what a label's longer words mean, even if it fits no role.

    An unknown word, such as ``xflow``, counts for those that it holds.
    """
    found: set[str] = set()
    for word, meanings in _cut(channel.label):
        if meanings and len(word) >= TELLING_LETTERS:
            found |= meanings
        elif not meanings:
            found.update(*(
                meanings - {"derived"}
                for part, meanings in _vocabulary().items()
                if len(part) > TELLING_LETTERS and part in word
            ))
    return frozenset(found)


def bare_label(channel: Channel) -> str:
    """Return the label without a unit that is written after it."""
    ending = rf"[\s_(\[]+{re.escape(channel.unit)}[)\]]?$"
    label = channel.label[:LONGEST_LABEL]
    return re.sub(ending, "", label) if channel.unit else label


@functools.cache
def _data() -> dict[str, Any]:
    """Read the words and the roles."""
    file = resources.files("breathscore.formats") / "labels.toml"
    return tomllib.loads(file.read_text(encoding="utf-8"))


@functools.cache
def _vocabulary() -> dict[str, Meanings]:
    """Return the meanings of each word."""
    known: dict[str, Meanings] = {"_": frozenset(["filler"])}
    for meaning, words in _data()["words"].items():
        for word in words.split():
            known[word] = known.get(word, frozenset()) | {meaning}
    return known


@functools.lru_cache(maxsize=1024)
def _cut(label: str) -> tuple[tuple[str, Meanings], ...]:
    """Cut a label into as few words as can be, known ones if possible.

    So ``pflow`` is p + flow, but ``respflow`` is not res + p + flow. What is
    written as one word is cut only if all its parts are known.
    """
    plain = unaccented(label[:LONGEST_LABEL]).lower()
    text = "_".join(re.findall(r"[^\W_]+", plain))
    known = _vocabulary()
    best: dict[int, list[str]] = {0: []}
    for end in range(1, len(text) + 1):
        cuts = [
            [*words, word] for start, words in best.items()
            for word in [text[start:end]]
            if word in known or f"_{word}_" in f"_{text}_" and word.isalnum()
        ]
        if cuts:
            best[end] = min(
                cuts, key=lambda c: (sum(w not in known for w in c), len(c))
            )
    return tuple((w, known.get(w, frozenset())) for w in best[len(text)])
