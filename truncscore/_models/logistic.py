"""The default model of missingness: logistic regression."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._base.types import Floats, Rows
from .._data.covariates.design import Design
from .fallback import Report, Solution, linear_predictor

# Newton's method needs about eight steps if the maximum exists, and drifts for ever if not.
_STEPS, _SETTLED = 22, 1e-8


def fit_logistic(design: Design, rows: Rows, y: Floats, weights: Floats, report: Report) -> Floats:
    """Fit the 0/1 outcome ``y`` on ``rows``, and return the probability of every subject.

    statsmodels takes ten times as long over a weighted fit, of which a study needs millions.
    """

    def solve(x: Floats) -> Solution:
        whole = np.column_stack([np.ones(len(x)), x])
        params = np.zeros(whole.shape[1])  # undamped Newton steps overshoot from other starts
        for _ in range(_STEPS):
            chance = special.expit(whole @ params)
            information = (whole.T * (weights * chance * (1 - chance))) @ whole
            try:
                step = np.linalg.solve(information, whole.T @ (weights * (y - chance)))
            except np.linalg.LinAlgError:
                strongest = np.abs(x.T @ (y - y.mean()) / x.std(axis=0)).argmax()
                return Solution(np.nan, np.full(x.shape[1], np.nan), int(strongest))
            params = params + step
            if np.abs(step).max() <= _SETTLED:
                return Solution(params[0], params[1:])
        return Solution(params[0], params[1:], int(np.abs(params[1:]).argmax()))

    rarer = int(min(y.sum(), len(y) - y.sum()))
    logits = linear_predictor(design, rows, rarer, solve, report)
    if logits is None:
        return np.full(len(design.matrix), np.average(y, weights=weights))
    return special.expit(logits)
