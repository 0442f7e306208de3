"""The default hazard model: Cox regression, by a compiled Newton loop."""

from __future__ import annotations

from functools import partial

import numpy as np

from swald.plugin import compiled

from .._base.types import Flags, Floats, Rows
from .._data.covariates.design import Design
from .fallback import Report, Solution, linear_predictor
from .hazards import Proportional, baseline_hazard, kaplan_meier

# Newton's method needs about six steps if the maximum exists, and drifts for ever if not.
_STEPS = 25


@compiled
def _partial_likelihood(
    x: Floats, time: Floats, event: Flags, linear: Floats, efron: bool
) -> tuple[float, Floats, Floats]:
    """Return the log-likelihood, score and information, for subjects sorted by time."""
    size = x.shape[1]
    value, score, information = 0.0, np.zeros(size), np.zeros((size, size))
    # Sums of risk times 1, x and xx': [0] over those at risk, [1] over those failing now.
    total, first, second = np.zeros(2), np.zeros((2, size)), np.zeros((2, size, size))
    mean, deaths = np.empty(size), 0
    for i in range(len(time) - 1, -1, -1):
        risk = np.exp(linear[i])
        for group in range(2 if event[i] else 1):
            total[group] += risk
            for a in range(size):
                first[group, a] += risk * x[i, a]
                for b in range(size):
                    second[group, a, b] += risk * x[i, a] * x[i, b]
        if event[i]:
            deaths += 1
            value += linear[i]
            for a in range(size):
                score[a] += x[i, a]
        if deaths and (i == 0 or time[i - 1] < time[i]):
            for k in range(deaths):
                gone = k / deaths if efron else 0.0
                at_risk = total[0] - gone * total[1]
                value -= np.log(at_risk)
                for a in range(size):
                    mean[a] = (first[0, a] - gone * first[1, a]) / at_risk
                    score[a] -= mean[a]
                for a in range(size):
                    for b in range(size):
                        moment = (second[0, a, b] - gone * second[1, a, b]) / at_risk
                        information[a, b] += moment - mean[a] * mean[b]
            deaths, total[1] = 0, 0.0
            first[1, :], second[1, :, :] = 0.0, 0.0
    return value, score, information


def cox_coefficients(x: Floats, time: Floats, event: Flags, efron: bool) -> Solution:
    """Maximise the partial likelihood, for subjects sorted by time."""
    x, beta = np.ascontiguousarray(x), np.zeros(x.shape[1])

    def evaluate(at: Floats) -> tuple[float, Floats, Floats]:
        linear = x @ at
        return _partial_likelihood(x, time, event, linear - linear.max(), efron)

    value, score, information = evaluate(beta)
    for _ in range(_STEPS):
        curvature, directions = np.linalg.eigh(information)
        flat = curvature < 1e-12 * max(1.0, curvature[-1])
        step = directions[:, ~flat] @ (directions[:, ~flat].T @ score / curvature[~flat])
        if np.abs(step).max() < 1e-6:
            suspect = int(np.abs(directions[:, 0]).argmax()) if flat.any() else None
            return Solution(0.0, beta + step, suspect)
        for _ in range(30):
            reached, score, information = evaluate(beta + step)
            if np.isfinite(information).all() and value - 1e-11 * abs(value) <= reached < np.inf:
                break
            step /= 2
        else:
            break
        beta, value = beta + step, reached
    return Solution(0.0, beta, int(np.abs(beta).argmax()))


def fit_cox(
    design: Design, rows: Rows, time: Floats, event: Flags, censoring: bool, report: Report
) -> Proportional:
    """Fit on ``rows``; without a usable covariate this is the Kaplan–Meier estimator.

    Events use Breslow's ties and baseline. Censoring uses Efron's ties and the product-limit
    baseline, because its survival curve is a weight, which Breslow's would bias under heavy ties.
    """
    order = np.argsort(time)
    rows, time, event = rows[order], time[order], event[order]

    solve = partial(cox_coefficients, time=time, event=event, efron=censoring)
    linear = linear_predictor(design, rows, int(event.sum()), solve, report)
    if linear is None:
        return kaplan_meier(time, event)
    risk = np.exp(np.clip(linear, -200, 200))
    return Proportional(*baseline_hazard(time, event, risk[rows], censoring), risk)
