"""Models of dropout from visits, and of the score given the history at each visit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.types import Flags, Floats
from .._data.covariates.design import DesignMatrix
from .._data.trial.scores import Score
from .positivity import TINY_PROBABILITY
from .schedule import VisitInterval
from .visits import VisitModels


@dataclass(frozen=True, eq=False)
class DropoutModels:
    """The fitted models of one score, with arrays of visits × subjects.

    ``means`` is the score's mean given the history at a visit, ``prob_observed`` the probability of
    having a value after it, and ``seen`` marks who has a value at it.
    """

    visits: VisitModels
    score: Score
    means: Floats
    prob_observed: Floats
    seen: Flags

    @property
    def attending(self) -> Flags:
        """Who has not dropped out by each visit and the landmark: has a value then or later."""
        return np.logical_or.accumulate([self.score.used, *self.seen[::-1]])[::-1]

    def weights(self, attending: Flags) -> Floats:
        """Return, for each visit after baseline, 1/P(attending it) for those who do, and else 0."""
        prob_attending = np.cumprod(self.prob_observed[: len(attending) - 1], axis=0)
        return attending[1:] / np.maximum(prob_attending, TINY_PROBABILITY)

    def outcome(self) -> Floats:
        """Return the doubly robust (AIPW) pseudo-outcome that stands in for each score."""
        updates = np.diff([*self.means, self.score.values], axis=0)
        return self.means[0] + (self.weights(self.attending) * updates).sum(axis=0)

    def expected(self, interval: VisitInterval, most_weight: float) -> Floats:
        """Return the mean of :meth:`outcome`, given what was known at an interval's start.

        Any function of the past would serve here, so the weights of those who were lost later can
        be held to ``most_weight`` at no risk of bias.
        """
        if interval.visit == 0:
            return self.means[0]
        weights = self.weights(self.visits.attending_by(interval))
        updates = np.diff([*self.means, self.score.values][: interval.visit + 1], axis=0)
        return self.means[0] + (np.minimum(weights, most_weight) * updates).sum(axis=0)


@dataclass(frozen=True, eq=False)
class ScoreRegression:
    """A fitted model of a score: its design, the weights of those fitted, and everyone's means."""

    design: DesignMatrix
    weights: Floats
    means: Floats


def regress_backwards(
    visits: VisitModels, score: Score, expected_event_free: Floats
) -> list[ScoreRegression]:
    """Regress the score on the history at the last visit, and each prediction on the one before."""
    models = visits.quiet_models
    spec = models.specs.score[score.name]
    title = f"model of {score.name!r}"
    regressions: list[ScoreRegression] = []
    outcome = score.values
    seen_later = score.used
    for visit in reversed(range(len(visits.times))):
        among = models.in_arm & seen_later & (expected_event_free > 0)
        design = visits.design(title, spec, visit, among, int(among.sum()) - 1)
        outcome = models.means(spec, title, outcome, among, design, expected_event_free)
        regressions.insert(0, ScoreRegression(design, among * expected_event_free, outcome))
        seen_later = seen_later | visits.seen(visit)
    return regressions


def fit_dropout(
    visits: VisitModels, score: Score, later_ipcw: Sequence[Floats], expected_event_free: Floats
) -> DropoutModels:
    """Fit the models of the score and of dropout at each visit, from the last to the first.

    Both are meant for those who are event-free at the landmark. But later censoring can depend on
    who comes to later visits, and on what is seen there, so the uncensored are no fair sample. The
    dropout models are therefore weighted by ``later_ipcw``, the weights for censoring after each
    visit. The score's models instead keep the censored, weighted by their probability of being
    event-free (``expected_event_free``), so that they do not rest on the model of censoring.
    """
    models = visits.quiet_models
    visit_count = len(visits.times)
    followed = models.in_arm & (models.trial.time >= score.landmark)
    seen = np.array([visits.seen(visit) for visit in range(visit_count)])
    regressions = regress_backwards(visits, score, expected_event_free)
    means = np.array([regression.means for regression in regressions])
    prob_observed = np.ones(seen.shape)
    dropout_model = models.specs.missingness[score.name]
    seen_later = score.used
    for visit in reversed(range(visit_count)):
        # Only those with a value at this visit can drop out after it: anyone else who is still
        # attending is known to come again.
        among = followed & seen[visit]
        dropouts = int(np.count_nonzero(among & ~seen_later))
        if dropouts:
            title = f"dropout model of {score.name!r}"
            stayers = int(np.count_nonzero(among & seen_later))
            design = visits.design(title, dropout_model, visit, among, min(dropouts, stayers))
            prob_staying = models.means(
                dropout_model, title, seen_later.astype(float), among, design, later_ipcw[visit]
            )
            prob_observed[visit] = np.where(seen[visit], prob_staying, 1.0)
        seen_later = seen_later | seen[visit]
    return DropoutModels(visits, score, means, prob_observed, seen)
