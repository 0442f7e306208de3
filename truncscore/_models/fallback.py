"""Fit a parametric model on as many of its covariates as the data can carry, and say so."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from swald.plugin import listing

from .._covariates import Design
from .._types import Floats, Rows

Report = Callable[[str], None]
# Takes standardised columns; returns the intercept, the slopes and whether the fit converged.
Solver = Callable[[Floats], tuple[float, Floats, bool]]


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
            report(f"leaves out {listing(design.names[j] for j in columns)}: {why}")
    return kept


def linear_predictor(
    design: Design, rows: Rows, outcomes: int, solve: Solver, report: Report
) -> Floats | None:
    """Fit on ``rows`` and predict for everyone; ``None`` if no covariate can be used."""
    columns = usable_columns(design, rows, report) if design.names else []
    if len(columns) > outcomes / 2:
        report("uses no covariates: it has fewer than two outcomes for each")
        return None
    while columns:
        kept = design.select(columns)
        fitted = kept.take(rows)
        centre, spread = fitted.mean(axis=0), np.ptp(fitted, axis=0)
        intercept, slopes, converged = solve((fitted - centre) / spread)
        if converged:
            return intercept + (kept.matrix - centre) @ (slopes / spread)
        worst = columns.pop(int(np.abs(np.nan_to_num(slopes)).argmax()))
        report(f"leaves out {design.names[worst]!r}: its coefficient is infinite (separation)")
    return None
