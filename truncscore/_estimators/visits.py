"""Fit one arm's working models visit by visit, and say where they had to be simpler."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._base.notes import FailedFitWarning, Notes
from .._base.types import Flags
from .._data.covariates.design import Design
from .._data.trial.history import Measure, markers_of, visit_times
from .._models.arm import ArmModels
from .._models.choice import Choice
from .._models.history import Known


@dataclass(frozen=True, eq=False)
class Visits:
    """The visits before one landmark. Visit 0 is baseline."""

    models: ArmModels
    landmark: float
    score: str = ""
    _simpler: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    _unsaid: Notes = field(default_factory=lambda: Notes(quiet=True))
    _known: dict[tuple[int, bool], Known] = field(default_factory=dict)

    @cached_property
    def times(self) -> list[float]:
        return visit_times(self.models.trial.history, self.landmark)

    @cached_property
    def quiet(self) -> ArmModels:
        """For the fits themselves, whose every constant column would otherwise get a note."""
        return replace(self.models, notes=self._unsaid)

    @cached_property
    def _main(self) -> str:
        """The score's own marker if it has one, and else the first."""
        history = self.models.trial.history
        times = {one.column: one.time for one in history if one.time}
        own = markers_of(times | {self.score: self.landmark})[self.score]
        markers = [one.marker for one in history]
        return own if own in markers else markers[0]

    def serving(self, models: ArmModels, score: str) -> Visits:
        """The same visits, for the models of a score."""
        return replace(self, models=models, score=score)

    def _measures(self, visit: int) -> list[Measure]:
        return [one for one in self.models.trial.history if one.time == self.times[visit]]

    def seen(self, visit: int) -> Flags:
        """Who has any value from that visit."""
        start = np.full(len(self.models.trial), not visit)
        return np.any([start, *(one.seen for one in self._measures(visit))], axis=0)

    def attending_by(self, last: int) -> Flags:
        """For each visit up to ``last``, who was by its time known to attend that one or a later.

        If some values of a marker were still to come then, only those who had it already count, so
        that nothing here tells of the future.
        """
        now, size = self.times[last], len(self.models.trial)
        came, settled = (
            np.zeros((last + 1, size), dtype=bool),
            np.ones((last + 1, size), dtype=bool),
        )
        came[0] = True
        for visit in range(1, last + 1):
            for one in self._measures(visit):
                came[visit] |= (known := one.known(now))
                if (known != one.seen).any():
                    settled[visit:] &= known
        return np.logical_or.accumulate(came[::-1])[::-1] & settled

    def design(
        self, title: str, choice: Choice, visit: int, among: Flags, outcomes: int, with_late: bool
    ) -> Design:
        if (key := (visit, with_late)) not in self._known:
            self._known[key] = Known.at(self.models.trial.history, self.times[visit], with_late)
        baseline, learner = (
            self.models.covariates.design(choice.formula),
            choice.learner is not None,
        )
        design, simpler = self._known[key].design(baseline, among, outcomes, learner, self._main)
        if simpler and outcomes:
            self._simpler.setdefault(title, {}).setdefault(simpler, []).append(self.times[visit])
        return design

    def report(self) -> None:
        """Note the simpler and the failed models since the last report."""
        uses = [
            f"The {title} has "
            + "; ".join(f"{form} at {_listed(at)}" for form, at in forms.items())
            for title, forms in self._simpler.items()
        ]
        if uses:
            self.models.notes.add(
                f"Up to time {self.landmark:g}, arm {self.models.name!r} has few outcomes at some "
                f"visits, and simpler models there. {'. '.join(uses)}."
            )
        self._simpler.clear()
        for note in self._unsaid.items:
            if note.kind is FailedFitWarning:
                self.models.notes.add(str(note), note.kind)
        self._unsaid.items.clear()


def _listed(times: Sequence[float]) -> str:
    return ", ".join(f"{time:g}" for time in sorted(times))
