from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest

from breathscore import InputError
from breathscore.core.settings import apply_settings
from breathscore.core.summary import build_summary


@dataclass(frozen=True)
class Rule:
    RETIRED: ClassVar[tuple[str, ...]] = ("old_s", "older_s")
    length_s: float = 1.0


@dataclass(frozen=True)
class Settings:
    RETIRED: ClassVar[tuple[str, ...]] = ("gone",)
    rule: Rule = Rule()


def test_a_retired_setting_is_named_and_the_others_are_used():
    changes = {"rule": {"old_s": 3, "length_s": 2, "older_s": [1, 2]}}
    with pytest.warns(UserWarning, match="effect: rule.old_s, rule.older_s$"):
        assert apply_settings(Settings(), changes) == Settings(Rule(2))


@pytest.mark.filterwarnings("error")
def test_a_summary_lists_retired_settings_as_null_and_can_be_given_back():
    listed = build_summary({}, Settings(), [])["settings"]
    assert listed["rule"]["old_s"] is None
    assert apply_settings(Settings(), listed) == Settings()


def test_a_whole_section_can_be_retired():
    with pytest.warns(UserWarning, match="effect: gone$"):
        assert apply_settings(Settings(), {"gone": {"x": 1}}) == Settings()


def test_numpy_numbers_are_taken_as_plain_ones():
    rules = apply_settings(Settings(), {"rule": {"length_s": np.int64(2)}})
    assert rules == Settings(Rule(2))
    assert type(rules.rule.length_s) is float


def test_settings_that_are_no_mapping_are_refused_by_their_type():
    with pytest.raises(InputError, match="must be a dict .* not a str"):
        apply_settings(Settings(), "rules.toml")
