"""The small-sample correction: HC2 factors, and each arm's component of a contrast's variance.

swald uses the components for Satterthwaite's degrees of freedom and for the Farrington-Manning
variance of a proportion.
"""

from __future__ import annotations

import itertools
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from .._base.types import Floats
from .._data.trial.scores import Score
from .._models.arm import ArmModels
from .._models.leverage import EXACT_FIT
from .quantity import Quantity, VarianceComponent

# Added to each count, so that a correlation is defined when an outcome never occurs.
_PSEUDO_COUNT = 0.5
# A predicted probability stays this far from 0 and 1 when it gives a weight.
_LEAST_PROBABILITY = 1e-9
# A binomial variance below this is that of a proportion of 0 or 1.
_NO_VARIANCE = 1e-12


def _hc2_factor(leverage: Floats) -> Floats:
    """1/√(1 − h). A subject who is fitted exactly has no residual to inflate."""
    return 1 / np.sqrt(1 - np.where(leverage < EXACT_FIT, leverage, 0.0))


def score_hc2_factor(models: ArmModels, score: Score) -> Floats:
    """Each subject's HC2 factor in the regression of the score on the covariates.

    A subject without a score gets the leverage that they have among all subjects of the arm.
    """
    spec = models.specs.score[score.name]
    in_arm = models.in_arm
    has_score = score.used & in_arm
    most_terms = int(has_score.sum()) - 1  # the intercept takes one score
    leverage = np.zeros(len(in_arm))
    leverage[in_arm] = models.leverage(spec, in_arm, most_terms)
    leverage[has_score] = models.leverage(spec, has_score, most_terms)
    return _hc2_factor(leverage)


def event_hc2_factor(models: ArmModels, predicted_probability: Floats) -> Floats:
    """Each subject's HC2 factor in the event model.

    The factor is √((1 − 1/n)/(1 − h)). Without covariates it is 1, which leaves the binomial
    variance p(1 − p)/n.
    """
    in_arm = models.in_arm
    probability = predicted_probability.clip(_LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)
    events = int(models.trial.event[in_arm].sum())
    leverage = np.zeros(len(in_arm))
    leverage[in_arm] = models.leverage(
        models.specs.event, in_arm, events, probability * (1 - probability)
    )
    return _hc2_factor(leverage) * np.sqrt(1 - 1 / in_arm.sum())


def score_component(quantity: Quantity, models: ArmModels, score: Score) -> VarianceComponent:
    """An arm's part of a quantity's variance, with the residual df of the arm's score model."""
    has_score = score.used & models.in_arm
    count = int(has_score.sum())
    leverage = models.leverage(models.specs.score[score.name], has_score, count - 1)
    df = max(count - round(leverage.sum()), 1)
    return VarianceComponent(quantity.value, _variance_from_arm(quantity, models), df)


def with_score_component(mean: Quantity, models: ArmModels, score: Score) -> Quantity:
    """Make an arm's mean score a variance component; for a 0/1 score, a proportion."""
    component = score_component(mean, models, score)
    if not score.is_binary:
        return replace(mean, components={component: 1.0})
    has_score = score.used & models.in_arm
    # Each subject with a score counts once. Half a subject who responds in no score is added, and
    # half a subject who responds in all.
    residuals = _unit_residuals(
        np.append(score.values, [0, 1]), np.append(has_score, [_PSEUDO_COUNT, _PSEUDO_COUNT])
    )
    # The HC2 variance of a response rate is p(1 − p)/(n − 1), so its size is n − 1.
    size = int(has_score.sum()) - 1
    return _as_proportion(mean, models, component.df, size, ("scores", models.arm), residuals)


def with_event_component(
    probability: Quantity, models: ArmModels, time: float, state: int, timing_share: float = 0.0
) -> Quantity:
    """Make an arm's probability of a state at ``time`` a variance component.

    A proportion that also depends on when the events happen gives ``timing_share``, the
    share of its variance that is due to that.
    """
    trial = models.trial
    followed = int((models.in_arm & (trial.event | (trial.time >= time))).sum())
    of_events = _state_residuals(models, time, state)
    # The last coordinate stands for timing. No state has it, and all timed proportions share it.
    residuals = np.append(np.sqrt(1 - timing_share) * of_events, np.sqrt(timing_share))
    return _as_proportion(probability, models, np.inf, followed, ("states", models.arm), residuals)


def _variance_from_arm(quantity: Quantity, models: ArmModels) -> float:
    """The part of the variance that the arm's own subjects contribute.

    With strata, the influence function covers everyone randomised, also those not analysed.
    """
    in_arm = models.trial.influence_subjects.arm == models.arm
    return float(((quantity.influence / len(in_arm)) ** 2)[in_arm].sum())


def _as_proportion(
    quantity: Quantity,
    models: ArmModels,
    df: float,
    size_if_degenerate: int,
    correlation_group: Hashable,
    unit_residuals: Floats,
) -> Quantity:
    """Give a proportion the binomial sample size that has its variance.

    A proportion of 0 or 1 has no variance, and gets ``size_if_degenerate``. The size reproduces
    the whole variance, but only the arm's own part of that has few degrees of freedom.
    """
    value = min(max(quantity.value, 0.0), 1.0)  # round-off can put it just outside
    variance = ((quantity.influence / len(quantity.influence)) ** 2).sum()
    size: float = size_if_degenerate
    if value * (1 - value) > _NO_VARIANCE and variance > 0:
        size = value * (1 - value) / variance
    component = VarianceComponent(
        value, _variance_from_arm(quantity, models), df, size, correlation_group, unit_residuals
    )
    return Quantity(value, quantity.influence, {component: 1.0})


def _unit_residuals(outcome: Floats, counts: Floats) -> Floats:
    """Centre an outcome that occurs with these counts, and scale it to length 1.

    The inner product of two such vectors is the correlation of their outcomes.
    """
    centred = np.sqrt(counts) * (outcome - np.average(outcome, weights=counts))
    return centred / (np.linalg.norm(centred) or 1.0)


def _state_residuals(models: ArmModels, time: float, state: int) -> Floats:
    """The unit residuals of a state's indicator, over the cells of a multinomial table.

    There is a cell for each cause in each period between landmarks, and a last for everyone else,
    including the censored. State 0 is being event-free, and state c + 1 is an event of cause c. If
    ``time`` is not a landmark, the period that contains it counts in full.
    """
    trial = models.trial
    in_arm = models.in_arm
    causes = np.unique(trial.cause[trial.event]).tolist() or [0]
    landmarks = np.sort(trial.landmarks or [time])
    starts = np.append(0.0, landmarks[:-1])
    subject_period = np.searchsorted(landmarks, trial.time, "right")
    counts = []
    is_event = []
    for cause, period in itertools.product(causes, range(len(landmarks))):
        counts.append((in_arm & (trial.cause == cause) & (subject_period == period)).sum())
        is_event.append(starts[period] < time and state in (0, cause + 1))
    counts.append(in_arm.sum() - sum(counts))
    is_event.append(False)
    residuals = _unit_residuals(np.array(is_event, dtype=float), np.array(counts) + _PSEUDO_COUNT)
    if state == 0:  # it was built as the indicator of any event
        return -residuals
    return residuals
