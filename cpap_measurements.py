"""Measure breathing from a CPAP venturi pressure log."""

__version__ = "1.0.0"


class InputError(ValueError):
    """An input that cannot be analysed; the message names the cause."""
