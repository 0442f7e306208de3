"""Fit a parametric model on as many of its covariates as the data allow, and note the rest."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swald.plugin import listing

from .._base.findings import Finding, arms_text, joined, on_arms
from .._base.labels import Labels, capital
from .._base.notes import ModelWarning, Notes
from .._base.types import Flags, Floats, Rows
from .._data.covariates.design import DesignMatrix

# A column is constant if its range is below this share of its size.
_CONSTANT = 1e-12
# It is collinear if the columns before it leave less than this share of its variance.
_COLLINEAR = 1e-10
_PAST_TENSE = {"leave": "left out", "keep": "kept"}
_SEPARATION = "an infinite coefficient, from separation"
# The design matrix names the indicator of a factor's level so.
_INDICATOR = re.compile(r"([^\[\]:]+)\[([^\[\]]+)\]")


def _reported_term(term: str, labels: Labels) -> str:
    """Name a column of the design matrix for a report."""
    indicator = _INDICATOR.fullmatch(term)
    if indicator is None or term in labels.names:
        return labels.phrase(term)
    return f"the term for {labels.phrase(indicator[1])} “{indicator[2]}”"


@dataclass(frozen=True)
class SimplifiedModels(Finding):
    """Each of the models with these ``titles`` was simplified alike, in each of the ``arms``.

    ``verb`` is in the plural, and ``rest`` completes the sentence. A report does not name the
    models, and says only what was done with the ``terms``, and for what ``reason``.
    """

    titles: tuple[str, ...]
    arms: tuple[str, ...]
    verb: str
    rest: str
    relied_on: bool
    terms: tuple[str, ...]
    reason: str

    def fact(self) -> str:
        first, *others = self.titles
        subject = joined([first, *(title[0].lower() + title[1:] for title in others)])
        if self.arms:
            subject += f" in {arms_text(self.arms)}"
        verb = self.verb if others else f"{self.verb}s"
        return f"{subject} {verb} {self.rest}."

    def advice(self) -> str:
        return "Double robustness then depends on the other models." if self.relied_on else ""

    def reported(self, labels: Labels) -> str:
        action = "used no covariates"
        if self.terms:
            terms = dict.fromkeys(_reported_term(term, labels) for term in self.terms)
            action = f"{_PAST_TENSE[self.verb]} {joined(terms)}"
        where = f"{on_arms(self.arms, labels)}, " if self.arms else ""
        models = "a working model" if len(self.titles) == 1 else "some working models"
        return capital(f"{where}{models} {action} ({self.reason}).")

    def meaning(self) -> str:
        return self.advice()


@dataclass(frozen=True)
class FitReporter:
    """Adds a note to the result when a working model has to be simplified.

    With ``relied_on`` the estimator's validity rests on the model, not on randomisation alone.
    """

    title: str
    where: str  # says so if the model is fitted in several folds
    relied_on: bool
    notes: Notes
    arms: tuple[str, ...] = ()

    def left_out(self, terms: Sequence[str], why: str, reason: str = "") -> None:
        """Note that the model goes without some terms. A report gives ``reason``, if any."""
        self._simplified("leave", f"out {listing(terms)}: {why}", terms, reason or why)

    def without_covariates(self) -> None:
        reason = "fewer than two outcomes per covariate"
        self._simplified("use", f"no covariates: there are {reason}", (), reason)

    def _simplified(self, verb: str, rest: str, terms: Sequence[str], reason: str) -> None:
        """Note how the model was simplified; as a warning, if validity rests on it."""
        finding = SimplifiedModels(
            (self.title,), self.arms, verb, rest + self.where, self.relied_on, tuple(terms), reason
        )
        self.notes.add(finding, ModelWarning if self.relied_on else None)

    def separated(self, covariate: str) -> None:
        """Note that the model keeps a covariate whose coefficient is infinite."""
        rest = f"{covariate!r}, although its coefficient is infinite (separation){self.where}"
        finding = SimplifiedModels(
            (self.title,), self.arms, "keep", rest, False, (covariate,), _SEPARATION
        )
        self.notes.add(finding)


class Solution(NamedTuple):
    """A model's coefficients. If they have not converged, ``suspect`` is the column to blame."""

    intercept: float
    slopes: Floats
    suspect: int | None = None


@dataclass(frozen=True, eq=False)
class _CentredColumns:
    """A design's columns among the subjects that a model is fitted on, less their means."""

    values: Floats  # columns × subjects
    mean: Floats
    spread: Floats  # the range
    varies: Flags

    @classmethod
    def of(cls, design: DesignMatrix, rows: Rows) -> _CentredColumns:
        values = design.take(rows).T
        low = values.min(axis=1)
        high = values.max(axis=1)
        mean = values.sum(axis=1) / len(rows)
        spread = high - low
        varies = spread > _CONSTANT * np.maximum(-low, high)
        return cls(values - mean[:, None], mean, spread, varies)


def usable_columns(design: DesignMatrix, rows: Rows, reporter: FitReporter) -> list[int]:
    """Keep each column that varies in ``rows`` and is no combination of those before it."""
    return _independent_columns(_CentredColumns.of(design, rows), design.names, reporter)


def _independent_columns(
    centred: _CentredColumns, names: Sequence[str], reporter: FitReporter
) -> list[int]:
    gram = centred.values @ centred.values.T
    sums_of_squares = gram.diagonal()
    kept, constant, collinear = [], [], []
    for j, varies in enumerate(centred.varies):
        if not varies:
            constant.append(names[j])
        elif gram[j, j] > _COLLINEAR * sums_of_squares[j]:
            kept.append(j)
            if j + 1 < len(names):
                gram = gram - gram[:, j, None] * (gram[j] / gram[j, j])
        else:
            collinear.append(names[j])
    if constant:
        reporter.left_out(constant, "constant among the subjects")
    if collinear:
        reporter.left_out(collinear, "collinear with other covariates")
    return kept


def with_intercept(x: Floats) -> Floats:
    """Turn subjects × covariates into terms × subjects, of which the first is the constant 1."""
    terms = np.empty((x.shape[1] + 1, len(x)))
    terms[0] = 1.0
    terms[1:] = x.T
    return terms


def has_too_many_covariates(covariates: int, outcomes: int) -> bool:
    """Tell whether a model has fewer than two outcomes for each covariate."""
    return covariates > outcomes / 2


def linear_predictor(
    design: DesignMatrix,
    rows: Rows,
    outcomes: int,
    solve: Callable[[Floats], Solution],
    reporter: FitReporter,
) -> Floats | None:
    """Fit on ``rows``, and return everyone's linear predictor; ``None`` if no covariate is usable.

    ``solve`` finds the coefficients of columns that are centred, and scaled to a range of 1.
    """
    if not design.names:
        return None
    centred = _CentredColumns.of(design, rows)
    columns = _independent_columns(centred, design.names, reporter)
    if has_too_many_covariates(len(columns), outcomes):
        reporter.without_covariates()
        return None
    while columns:
        # Indexing by a slice, where all columns are kept, copies nothing.
        kept = columns if len(columns) < len(design.names) else slice(None)
        spread = centred.spread[kept]
        intercept, slopes, suspect = solve((centred.values[kept] / spread[:, None]).T)
        # Under separation, as where a subgroup is never missing, the limit is the right model and
        # dropping the covariate a wrong one. So a model that is relied on keeps it. If the limit
        # is a probability of 0, the check of positivity says so.
        if suspect is None or (reporter.relied_on and np.isfinite(slopes).all()):
            if suspect is not None:
                reporter.separated(design.names[columns[suspect]])
            everyone = design.matrix.T[kept] - centred.mean[kept][:, None]
            return intercept + everyone.T @ (slopes / spread)
        worst = design.names[columns.pop(suspect)]
        reporter.left_out([worst], "its coefficient is infinite (separation)", _SEPARATION)
    return None
