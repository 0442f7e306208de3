"""Fit a parametric model on as many of its covariates as the data can carry, and say so."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swald.plugin import listing

from .._base.notes import ModelWarning, Notes
from .._base.types import Floats, Rows
from .._data.covariates.design import Design


@dataclass(frozen=True)
class Report:
    """Tells the result what became of one model.

    With ``relied_on`` the estimator's validity rests on the model, not on randomisation alone.
    """

    title: str
    where: str
    relied_on: bool
    notes: Notes

    def simplified(self, how: str) -> None:
        cost = " Double robustness then rests on the other models." if self.relied_on else ""
        self.notes.add(
            f"{self.title} {how}{self.where}.{cost}", ModelWarning if self.relied_on else None
        )


class Solution(NamedTuple):
    """The last iterate; if it has not converged, ``suspect`` is the column to blame."""

    intercept: float
    slopes: Floats
    suspect: int | None = None


def usable_columns(design: Design, rows: Rows, report: Report) -> list[int]:
    """Keep each column that varies in ``rows`` and is no combination of those before it."""
    x = design.take(rows)
    varies = np.ptp(x, axis=0) > 1e-12 * np.abs(x).max(axis=0)
    centred = x - x.mean(axis=0)
    gram = centred.T @ centred
    total, kept, collinear = gram.diagonal().copy(), [], []
    for j in np.flatnonzero(varies).tolist():
        if gram[j, j] > 1e-10 * total[j]:
            kept.append(j)
            gram = gram - np.outer(gram[:, j], gram[j] / gram[j, j])
        else:
            collinear.append(j)
    for columns, why in (
        (np.flatnonzero(~varies), "constant among its subjects"),
        (collinear, "collinear with the other covariates"),
    ):
        if len(columns):
            report.simplified(f"leaves out {listing(design.names[j] for j in columns)}: {why}")
    return kept


def too_many(covariates: int, outcomes: int) -> bool:
    return covariates > outcomes / 2


def linear_predictor(
    design: Design, rows: Rows, outcomes: int, solve: Callable[[Floats], Solution], report: Report
) -> Floats | None:
    """Fit on ``rows`` and predict for everyone; ``None`` if no covariate can be used."""
    columns = usable_columns(design, rows, report) if design.names else []
    if too_many(len(columns), outcomes):
        report.simplified("uses no covariates: it has fewer than two outcomes for each")
        return None
    while columns:
        kept = design.select(columns)
        fitted = kept.take(rows)
        centre, spread = fitted.mean(axis=0), np.ptp(fitted, axis=0)
        intercept, slopes, suspect = solve((fitted - centre) / spread)
        # Where a subgroup is never missing, say, the limit is the right model and dropping the
        # covariate a wrong one. A limit of 0 instead shows up in the check of positivity.
        if suspect is None or (report.relied_on and np.isfinite(slopes).all()):
            if suspect is not None:
                name = kept.names[suspect]
                report.notes.add(
                    f"{report.title}{report.where} is used at its limit: {name!r} separates it."
                )
            return intercept + (kept.matrix - centre) @ (slopes / spread)
        worst = design.names[columns.pop(suspect)]
        report.simplified(f"leaves out {worst!r}: its coefficient is infinite (separation)")
    return None
