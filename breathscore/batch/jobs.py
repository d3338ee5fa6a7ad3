"""Score one input and write its files, in whatever process is given it."""

import dataclasses
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from breathscore.batch.folder import Record, read_record, write_record
from breathscore.batch.sources import Source, digest, file_state
from breathscore.core.errors import InputError
from breathscore.core.model import Result
from breathscore.core.settings import apply_settings
from breathscore.core.version import __version__
from breathscore.output.files import Outputs, write_result
from breathscore.output.overview import Outcome
from breathscore.output.report import ANNOTATIONS, Report
from breathscore.output.wording import summary_figures


class Replacement(NamedTuple):
    """Whether a new result replaces the earlier one, and what to tell."""

    goes_ahead: bool = True
    note: str = ""


# Takes the summaries of an input's earlier result and of its new one.
ReplacementRule = Callable[[Mapping[str, Any], Mapping[str, Any]], Replacement]


@dataclass(frozen=True)
class Subject:
    """One kind of input, as far as a run needs to know it.

    Attributes
    ----------
    score : callable
        Takes an input and keyword options, and returns its `Result`.
    defaults : dataclass
        The default settings, by section.
    report : Report
        How a result is written and shown.
    """

    score: Callable[..., Result]
    defaults: Any
    report: Report

    def complete_settings(
        self, *overrides: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Check some settings, and return them with the defaults filled in."""
        settings = self.defaults
        for layer in overrides:
            settings = apply_settings(settings, layer)
        return dataclasses.asdict(settings)


@dataclass(frozen=True)
class Job:
    """The scoring of one input. Calling it does the work.

    Attributes
    ----------
    score : callable
        The subject's scoring function.
    source : Source
        The input.
    name : str
        What its files are to be called.
    options : mapping
        The analysis's keyword arguments, ``settings`` among them.
    outputs : Outputs
        Which files to write, and where.
    replacement_rule : callable, optional
        Without one, a new result always replaces the earlier one.
    """

    score: Callable[..., Result]
    source: Source
    name: str
    options: Mapping[str, Any]
    outputs: Outputs
    replacement_rule: ReplacementRule | None = None

    def __call__(self) -> Outcome:
        """Score the input, write its files and record that they are whole."""
        record = read_record(self.outputs.folder, self.name)
        if record is None:
            raise InputError(self._unseen())
        fingerprint = self._fingerprint()
        result = self._score()
        replacement = self._replacement(record, result)
        if record.outcome and not replacement.goes_ahead:
            declined = {fingerprint: replacement.note}
            kept = dataclasses.replace(record, declined=declined)
            write_record(self.outputs.folder, kept)
            return _kept(record.outcome, replacement.note)
        outcome = Outcome(
            self.source.label,
            self.name,
            figures=summary_figures(result.summary),
            headlines=result.headlines,
            warnings=tuple(result.summary["warnings"]),
            alignment=result.summary.get("alignment", []),
        )
        had_annotations = self._path(ANNOTATIONS).exists()
        claim = self._claim(fingerprint)
        sizes = claim.sizes | write_result(result, self.name, self.outputs)
        done = dataclasses.replace(
            claim, fingerprint=fingerprint, sizes=sizes, outcome=outcome
        )
        write_record(self.outputs.folder, done)
        note = replacement.note
        if had_annotations and not self._path(ANNOTATIONS).exists():
            note = (
                f"{self.name}{ANNOTATIONS} held the earlier result and was "
                "deleted; to write it anew, add --edf-annotations"
            )
        return dataclasses.replace(outcome, note=note)

    def earlier_outcome(self) -> Outcome | None:
        """Return the last run's outcome, if its files are still right."""
        record = read_record(self.outputs.folder, self.name)
        if record is None or record.outcome is None:
            return None
        fingerprint = self._fingerprint()
        if fingerprint in record.declined and self._earlier_summary(record):
            return _kept(record.outcome, record.declined[fingerprint])
        if record.fingerprint != fingerprint:
            return None
        for suffix in self.outputs.suffixes():
            state = file_state(self._path(suffix))
            if state is None or state[0] != record.sizes.get(suffix):
                return None
        return dataclasses.replace(record.outcome, input=self.source.label)

    def verified(self, outcome: Outcome) -> Outcome:
        """Return another machine's outcome, if its files are really here."""
        if outcome.error or self.earlier_outcome():
            return outcome
        return Outcome(self.source.label, self.name, self._unseen())

    def _replacement(self, record: Record, result: Result) -> Replacement:
        """Ask the subject's rule whether to replace an earlier result."""
        rule = self.replacement_rule
        if rule is None or not (earlier := self._earlier_summary(record)):
            return Replacement()
        return rule(earlier, result.summary)

    def _earlier_summary(self, record: Record) -> dict[str, Any] | None:
        """Return the JSON of an earlier result, if it is as it was written."""
        try:
            content = self._path(".json").read_bytes()
            is_whole = len(content) == record.sizes.get(".json")
            return json.loads(content) if record.outcome and is_whole else None
        except (OSError, ValueError):
            return None

    def _unseen(self) -> str:
        """Say that a worker and the command see different folders."""
        return (
            f"the results did not reach {self.outputs.folder}; every worker "
            "must see that folder, and the inputs, at the same paths"
        )

    def _path(self, suffix: str) -> Path:
        """Return where one of the files goes."""
        return self.outputs.folder / (self.name + suffix)

    def _fingerprint(self) -> str:
        """Sum up everything that the result depends on."""
        files = [(file.name, file_state(file)) for file in self.source.files]
        return digest(__version__, self.options, files, self.source.state)

    def _score(self) -> Result:
        """Run the analysis, and title the result so as to tell it apart."""
        source = self.source
        options = {**source.companions, **self.options}
        result = self.score(source.target, **options)
        if self.name == source.stem:
            return result
        return dataclasses.replace(
            result, name=f"{result.name} ({source.label})"
        )

    def _claim(self, fingerprint: str) -> Record:
        """Record the files as unfinished, and delete outdated ones.

        A file is outdated if it is of the earlier result, and this run will
        not write it again.
        """
        report = self.outputs.report
        claim = Record.begun(report.kind, self.name, self.source)
        if earlier := read_record(self.outputs.folder, self.name):
            wanted = self.outputs.suffixes()
            for suffix in earlier.sizes.keys() & report.endings:
                if suffix in wanted or earlier.fingerprint == fingerprint:
                    claim.sizes[suffix] = earlier.sizes[suffix]
                else:
                    self._path(suffix).unlink(missing_ok=True)
        write_record(self.outputs.folder, claim)
        return claim


def _kept(earlier: Outcome, reason: str) -> Outcome:
    """Return the outcome of a run that left the earlier result in place."""
    return dataclasses.replace(earlier, note=reason, kept=True)
