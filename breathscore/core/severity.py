"""The classes into which an adult's apnea-hypopnea index falls."""

# The least AHI of each class, in events an hour.
SEVERITY_CLASSES = {"normal": 0, "mild": 5, "moderate": 15, "severe": 30}


def severity(ahi: float) -> str:
    """Return the name of an AHI's class.

    Examples
    --------
    >>> severity(4.9), severity(15)
    ('normal', 'moderate')
    """
    reached = [name for name, low in SEVERITY_CLASSES.items() if ahi >= low]
    return reached[-1]
