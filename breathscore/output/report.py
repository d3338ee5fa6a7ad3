"""What a subject tells the shared writers about its files and pages."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from breathscore.core.model import Headline, Result
from breathscore.output.overview import Column, Outcome
from breathscore.output.page_parts import PageParts, plain_parts

EVENTS = ".events.csv"
BREATHS = ".breaths.csv"
CANDIDATES = ".candidates.csv"
ANNOTATIONS = ".annotations.edf"
PAGE = ".html"


@dataclass(frozen=True)
class IndexParts:
    """What a subject adds to the overview of a run over many inputs.

    Attributes
    ----------
    template : str
        The index's template, or one that extends it.
    headlines : sequence of Headline
        Figures of the whole run, for the terminal.
    values, data : mapping
        Further values for the template, and for the page's script.
    """

    template: str = "index.html"
    headlines: Sequence[Headline] = ()
    values: Mapping[str, Any] = field(default_factory=dict)
    data: Mapping[str, Any] = field(default_factory=dict)


def plain_index(outcomes: Sequence[Outcome]) -> IndexParts:
    """Add nothing to the table and charts that every index has."""
    return IndexParts()


@dataclass(frozen=True)
class Report:
    """How one kind of result is written and shown.

    Attributes
    ----------
    kind : str
        The command, which is also the result's `kind`.
    title, index_title : str
        The heading of one result's page, before its name, and of an index.
    data_endings : tuple of str
        The ending of each file that it can have, besides the page.
    columns : tuple of Column
        The figures in the table of a run.
    page_parts, index_parts : callable
        Give what the subject adds to a page and to an index.
    templates : str
        The package whose ``templates`` folder holds the subject's own.
    caution : tuple of str
        A warning at the top of every page: its bold opening, and the rest.
    table_stem : str
        What the CSV file of a run is called.
    input_noun : str
        What one input is called in messages.
    """

    kind: str
    title: str
    index_title: str
    data_endings: tuple[str, ...]
    columns: tuple[Column, ...] = ()
    page_parts: Callable[[Result], PageParts] = plain_parts
    index_parts: Callable[[Sequence[Outcome]], IndexParts] = plain_index
    templates: str = ""
    caution: tuple[str, ...] = ()
    table_stem: str = "summary"
    input_noun: str = "file"

    @property
    def endings(self) -> tuple[str, ...]:
        """The ending of every file that a result can have."""
        return (*self.data_endings, PAGE)
