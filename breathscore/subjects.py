"""Find a subject by its command, importing no other subject's libraries."""

from importlib import import_module

from breathscore.batch.jobs import Subject

KINDS = ("venturi", "flow", "night", "study", "infant")


def load_subject(kind: str) -> Subject:
    """Return how a command scores an input, and how it reports the result."""
    if kind == "venturi":  # it is small enough for one module
        recipe = reports = import_module(f"breathscore.{kind}")
    else:
        recipe = import_module(f"breathscore.{kind}.score")
        reports = import_module(f"breathscore.{kind}.report")
    score = getattr(recipe, f"score_{kind}")
    settings_class = getattr(recipe, f"{kind.title()}Settings")
    return Subject(score, settings_class(), reports.REPORT)
