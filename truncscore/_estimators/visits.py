"""Fit one arm's working models visit by visit, and say where they had to be simpler."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._base.findings import Finding
from .._base.labels import Labels
from .._base.notes import FailedFitWarning, Notes
from .._base.types import Flags
from .._data.covariates.design import DesignMatrix
from .._data.trial.history import visit_times
from .._data.trial.measures import Measure
from .._data.trial.scores import Score
from .._models.arm import ArmModels
from .._models.history import HistoryLOCF
from .._models.specs import ModelSpec
from .schedule import VisitInterval, early_scores, intervals_before


@dataclass(frozen=True, eq=False)
class VisitModels:
    """One arm's working models at the visits before a landmark. Visit 0 is baseline.

    It builds each model's design from the history, and remembers which had to be simplified.
    """

    models: ArmModels
    landmark: float
    intervals: Sequence[VisitInterval]
    score: Score | None = None
    # By a model's title and the name of a simpler design, the times of the visits that have it.
    _simplifications: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    _held_notes: Notes = field(default_factory=lambda: Notes(quiet=True))
    _histories: dict[int | VisitInterval, HistoryLOCF] = field(default_factory=dict)

    @classmethod
    def for_landmark(cls, models: ArmModels, landmark: float) -> VisitModels:
        """Divide follow-up at the visits before the ``landmark``."""
        return cls(models, landmark, intervals_before(models.trial, landmark))

    @cached_property
    def times(self) -> list[float]:
        """The nominal times of the visits, from baseline on."""
        return visit_times(self.models.trial.history, self.landmark)

    @cached_property
    def quiet_models(self) -> ArmModels:
        """The models with their notes held back, or every constant column would get one."""
        return replace(self.models, notes=self._held_notes)

    @cached_property
    def _main_marker(self) -> tuple[str, str | None]:
        """The marker to keep longest (the score's own, else the first), and its baseline column."""
        history = self.models.trial.history
        marker = history[0].marker
        if self.score is not None and any(m.marker == self.score.marker for m in history):
            marker = self.score.marker
        baselines = (m.column for m in history if m.marker == marker and m.time == 0)
        return marker, next(baselines, None)

    @cached_property
    def _history(self) -> list[Measure]:
        """The measures before the landmark, and the scores that were taken early.

        A responder that is made from a score only repeats it, and is left out.
        """
        trial = self.models.trial
        names = {score.name for score in trial.scores}
        repeats = {score.name for score in trial.scores if names.intersection(score.made_from)}
        early = [m for m in early_scores(trial, self.landmark) if m.column not in repeats]
        return [m for m in trial.history if m.time < self.landmark] + early

    def for_score(self, models: ArmModels, score: Score) -> VisitModels:
        """Return the same visits, for the models of a score."""
        return replace(self, models=models, score=score)

    def _measures(self, visit: int) -> list[Measure]:
        """Return what was measured at a visit. At the landmark, that is only an early score."""
        if visit < len(self.times):
            return [m for m in self.models.trial.history if m.time == self.times[visit]]
        if self.score is None or self.score.early is None:
            return []
        return [self.score.early]

    def seen(self, visit: int) -> Flags:
        """Mark the subjects who have any value from a visit. At baseline, that is everyone."""
        seen = np.full(len(self.models.trial), visit == 0)
        for measure in self._measures(visit):
            seen |= measure.seen
        return seen

    def attending_by(self, interval: VisitInterval) -> Flags:
        """Mark, for each visit so far, who was known to have attended it or a later one.

        That is as known at the interval's start. If some values of a marker were still to come
        then, only those who had it already count, so that nothing here tells of the future.
        """
        shape = interval.visit + 1, len(self.models.trial)
        attended = np.zeros(shape, dtype=bool)
        attended[0] = True
        is_complete = np.ones(shape, dtype=bool)
        for visit in range(1, interval.visit + 1):
            for measure in self._measures(visit):
                known = measure.known(interval.start)
                attended[visit] |= known
                if (known != measure.seen).any():
                    is_complete[visit:] &= known
        return np.logical_or.accumulate(attended[::-1])[::-1] & is_complete

    def design(
        self, title: str, spec: ModelSpec, at: int | VisitInterval, among: Flags, outcomes: int
    ) -> DesignMatrix:
        """Build the richest design that a model with so many ``outcomes`` allows.

        ``at`` is a visit, for all its values; or an interval, for those known at its start.
        """
        known_by = None
        if isinstance(at, VisitInterval):
            visit = at.visit
            known_by = at.start
        else:
            visit = at
        time = [*self.times, self.landmark][visit]
        if at not in self._histories:
            self._histories[at] = HistoryLOCF.at(self._history, time, known_by)
        baseline = self.models.covariates.design(spec.formula)
        is_learner = spec.learner is not None
        design, simplification = self._histories[at].design(
            baseline, among, outcomes, is_learner, *self._main_marker
        )
        if simplification and outcomes:
            self._simplifications.setdefault(title, {}).setdefault(simplification, []).append(time)
        return design

    def note_simplifications(self) -> None:
        """Note the models that were simplified or failed since the last call."""
        models = []
        for title, designs in self._simplifications.items():
            clauses = [f"{name} at {_listed(times)}" for name, times in designs.items()]
            models.append(f"the {title} has {'; '.join(clauses)}")
        if models:
            self.models.notes.add(
                SimplerVisitModels(tuple(models), self.models.name, self.landmark)
            )
        self._simplifications.clear()
        for note in self._held_notes.items:
            if note.kind is FailedFitWarning:
                self.models.notes.add(str(note), note.kind)
        self._held_notes.items.clear()


@dataclass(frozen=True)
class SimplerVisitModels(Finding):
    """At visits with few outcomes, the ``models`` of an ``arm`` use less of the history."""

    models: tuple[str, ...]
    arm: str
    landmark: float

    def fact(self) -> str:
        first, *others = self.models
        sentences = [f"In arm {self.arm!r} up to time {self.landmark:g}, {first}."]
        sentences += [f"{clause[0].upper()}{clause[1:]}." for clause in others]
        return " ".join(sentences)

    def reported(self, labels: Labels) -> str:
        return (
            "At visits with too few outcomes to fit them all, some working models used only part "
            "of the covariates and earlier values, or none."
        )

    def advice(self) -> str:
        return "These simpler models are used because those visits have few outcomes."


def _listed(times: Sequence[float]) -> str:
    return ", ".join(f"{time:g}" for time in sorted(set(times)))
