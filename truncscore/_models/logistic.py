"""The default model of missingness: logistic regression."""

from __future__ import annotations

import warnings

import numpy as np
from scipy import special

from .._base.types import Floats, Rows
from .._data.covariates.design import Design
from .fallback import Report, Solution, linear_predictor

# Newton's method needs about eight steps if the maximum exists, and drifts for ever if not.
_STEPS = 22


def fit_logistic(design: Design, rows: Rows, y: Floats, report: Report) -> Floats:
    """Fit the 0/1 outcome ``y`` on ``rows``, and return the probability of every subject."""

    def solve(x: Floats) -> Solution:
        from statsmodels.discrete.discrete_model import Logit

        model = Logit(y, np.column_stack([np.ones(len(x)), x]), hasconst=True, check_rank=False)
        start = np.zeros(x.shape[1] + 1)  # undamped Newton steps overshoot from other starts
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # separation is reported by the caller
            try:
                fit = model.fit(
                    start, maxiter=_STEPS, disp=False, skip_hessian=True, ridge_factor=0
                )
            except np.linalg.LinAlgError:
                strongest = np.abs(x.T @ (y - y.mean()) / x.std(axis=0)).argmax()
                return Solution(np.nan, np.full(x.shape[1], np.nan), int(strongest))
        converged = fit.mle_retvals["converged"] and np.isfinite(fit.params).all()
        suspect = None if converged else int(np.abs(fit.params[1:]).argmax())
        return Solution(fit.params[0], fit.params[1:], suspect)

    rarer = int(min(y.sum(), len(y) - y.sum()))
    logits = linear_predictor(design, rows, rarer, solve, report)
    return np.full(len(design.matrix), y.mean()) if logits is None else special.expit(logits)
