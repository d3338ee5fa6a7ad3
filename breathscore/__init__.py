"""Score CPAP nights, sleep studies, venturi logs and infant audio.

The names in ``__all__`` are the public interface. The modules below them
are internal, and are imported only when first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from breathscore.compare import compare_events, compare_files
    from breathscore.core.errors import InputError
    from breathscore.core.model import Event, Result, Signal
    from breathscore.core.version import __version__  # noqa: F401
    from breathscore.flow.score import score_flow
    from breathscore.infant.score import monitor_infant, score_infant
    from breathscore.night.days import read_history
    from breathscore.night.score import score_nights
    from breathscore.results import plot, save
    from breathscore.study.score import score_study
    from breathscore.venturi import score_venturi

__all__ = [
    "Event",
    "InputError",
    "Result",
    "Signal",
    "compare_events",
    "compare_files",
    "monitor_infant",
    "plot",
    "read_history",
    "save",
    "score_flow",
    "score_infant",
    "score_nights",
    "score_study",
    "score_venturi",
]

_HOMES = {
    "Event": "breathscore.core.model",
    "InputError": "breathscore.core.errors",
    "Result": "breathscore.core.model",
    "Signal": "breathscore.core.model",
    "__version__": "breathscore.core.version",
    "compare_events": "breathscore.compare",
    "compare_files": "breathscore.compare",
    "monitor_infant": "breathscore.infant.score",
    "plot": "breathscore.results",
    "read_history": "breathscore.night.days",
    "save": "breathscore.results",
    "score_flow": "breathscore.flow.score",
    "score_infant": "breathscore.infant.score",
    "score_nights": "breathscore.night.score",
    "score_study": "breathscore.study.score",
    "score_venturi": "breathscore.venturi",
}


def __getattr__(name: str) -> Any:
    """Import a public name from its module."""
    if name not in _HOMES:
        raise AttributeError(f"module 'breathscore' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    """List the public names, for completion."""
    return sorted(_HOMES)
