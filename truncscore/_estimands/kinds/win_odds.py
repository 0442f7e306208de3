"""The win odds: subjects are compared by the time of the terminal event, and then by a score."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from swald import InputError, SwaldWarning
from swald.plugin import Caution, Table, listing

from ..._base.arguments import finite_number
from ..._base.errors import NotEstimableError
from ..._base.labels import Labels
from ..._base.notes import STATES, AssumptionWarning, ModelWarning, score_topic
from ..._data.trial.further import FurtherColumns
from ..._data.trial.scores import Score
from ..._data.trial.trial import Trial
from ..._estimators.counts import count_by_arm, event_counts, least_events
from ..._estimators.estimation import TargetEstimates
from ..._estimators.pairwise.placements import Comparison
from ..._estimators.pairwise.shifts import shifted_comparisons
from ..._estimators.pairwise.targets import EventPairs, ScorePairs, by_active_arm
from ..._estimators.quantity import Quantity
from ..._estimators.targets import StateProbability, Target, UnobservedShare
from ..base import Estimand
from ..export import confidence_limits
from ..named_scores import scores_named
from ..related import RelatedMeasure
from ..requests import EstimandRequest
from ..score import MeanScore
from ..settings import Settings
from ..win_statistics import ROUND_OFF, PairShares, is_inside, logit, win_measures, win_table

_SIGNS = {"higher": 1, "lower": -1}
# The level can pass 0.030 if one arm is this many times as large as the other, and less than this
# share of the scores differs from the rest.
_UNEQUAL_SIZES = 1.25
_RARE_SHARE = 0.3


@dataclass(frozen=True)
class WinOdds(EstimandRequest):
    """The win odds of the time to the terminal event, and then of a score among the event-free.

    Use it as ``estimate(..., estimands={"win": WinOdds("y")})``. The contrast is ``log_win``, and
    the claim of benefit is ``"win > 1"``. Every active subject is compared with every control. An
    event before the landmark is the worst outcome, and of two events the later one wins. Two
    event-free subjects are compared by their scores. A tie counts as half a win and half a loss.

    The fit's method allows for censoring and missing scores, so that no subject or pair is left
    out. :meth:`Fit.related_measures` has the win ratio, the net benefit and the share of each tier.

    Parameters
    ----------
    score : str, optional
        A score or responder of the fit. With the scores ``y@1`` and ``y@2``, ``"y"`` gives the
        contrasts ``log_win@1`` and ``log_win@2``. In a fit without scores, leave it out to compare
        the times alone.
    margin : number, optional
        A score wins only if it is better by more than this, in its own unit. For a score that is
        compared by ratio, it is a factor such as 1.3.
    baseline : str, optional
        A column from which the score's change is compared. For a score that is compared by ratio,
        the change is the ratio to baseline.
    better : {"higher", "lower"}
        Which scores win. Either way, win odds above 1 favour the active arm.

    Examples
    --------
    >>> import truncscore
    >>> fit = truncscore.estimate(
    ...     truncscore.appendix_trial(), "a", "time", "status", 2, "y", ["x1", "x2"], observed="r",
    ...     estimands={"win": truncscore.WinOdds("y", margin=5)},
    ... )
    >>> fit.test("win > 1").rejected.tolist()
    [True]
    """

    score: str | None = None
    margin: float | None = None
    baseline: str | None = None
    better: str = "higher"

    def __post_init__(self) -> None:
        for key, column in (("score", self.score), ("baseline", self.baseline)):
            if not isinstance(column, str | None):
                raise InputError(f"The {key} of a win odds must be one name, not {column!r}.")
        if not (isinstance(self.better, str) and self.better in _SIGNS):
            raise InputError(
                f"In a win odds, better must be 'higher' or 'lower', not {self.better!r}."
            )
        if self.margin is not None:
            margin = finite_number(self.margin, "The margin of a win odds")
            if margin < 0:
                raise InputError(
                    f"The margin of a win odds must be at least 0, not {margin:g}. If lower scores "
                    "are better, set better to 'lower'."
                )
            object.__setattr__(self, "margin", margin)
        if self.score is None and (self.margin or self.baseline or self.better != "higher"):
            raise InputError("A win odds with margin, baseline or better needs a score. Name it.")

    def _columns(self) -> FurtherColumns:
        return FurtherColumns(baselines=() if self.baseline is None else (self.baseline,))

    def _estimands(self, name: str, trial: Trial, settings: Settings) -> list[Estimand]:
        if self.score is None and not trial.scores:
            return [
                _WinOdds(trial, settings, landmark, name + trial.suffix(landmark), self, None)
                for landmark in trial.landmarks
            ]
        scores = self._scores(name, trial)
        estimands: list[Estimand] = []
        for score in scores:
            if settings.subgroup is None:  # a subgroup's scores may be 0 or 1 by chance
                self._check_scale(name, score)
            suffix = trial.suffix(score.landmark) if len(scores) > 1 else ""
            estimands.append(_WinOdds(trial, settings, score.landmark, name + suffix, self, score))
        return estimands

    def _scores(self, name: str, trial: Trial) -> list[Score]:
        """The score of this name; or, for a name without its visit, that at every landmark."""
        names = [score.name for score in trial.scores]
        if self.score is None:
            raise InputError(
                f"In <estimands>, {name!r} needs a score. Choose from: {listing(names)}.",
                options="estimands",
            )
        return scores_named(self.score, name, trial)

    def _check_scale(self, name: str, score: Score) -> None:
        """Refuse a margin or a baseline that makes no sense on the score's scale."""
        if score.logged and self.margin and self.margin < 1:
            raise InputError(
                f"{score.name!r} is compared by ratio, so in <estimands> the margin of {name!r} is "
                f"a factor of at least 1, such as 1.3, and not {self.margin:g}.",
                options="estimands",
            )
        if score.is_binary and (self.margin or self.baseline):
            raise InputError(
                f"{score.name!r} is a 0/1 score, so in <estimands> {name!r} takes no margin or "
                "baseline. Leave them out.",
                options="estimands",
            )


@dataclass(frozen=True, eq=False)
class _WinOdds(Estimand):
    """The win odds at one landmark. It exists only as a contrast.

    It is built from the fit's own event-free probabilities and, for a 0/1 score, its own response
    rates. So it agrees with them, and has their small-sample correction.
    """

    user_name: str
    request: WinOdds
    score: Score | None

    kind = "win_odds"

    @property
    def _score_pairs(self) -> ScorePairs | None:
        """The target that compares scores, unless there is no score or it is 0 or 1."""
        request = self.request
        if self.score is None or (
            self.score.is_binary and not (request.margin or request.baseline)
        ):
            return None
        margin = request.margin or 0.0
        if margin and self.score.logged:
            margin = math.log(margin)
        return ScorePairs(self.score.name, _SIGNS[request.better], margin, request.baseline)

    def _mean_score(self, score: Score) -> MeanScore:
        return MeanScore(self.trial, self.settings, self.landmark, score)

    def targets(self) -> list[Target]:
        targets: list[Target] = [StateProbability(self.landmark), EventPairs(self.landmark)]
        if self._score_pairs is not None:
            targets += [self._score_pairs, UnobservedShare(self._score_pairs.score)]
        elif self.score is not None:
            targets += self._mean_score(self.score).targets()
        return targets

    def _score_comparisons(self, estimates: TargetEstimates) -> list[Comparison]:
        """Each active arm's comparison with control, in the pairs that are both event-free."""
        if self.score is None:
            zero = estimates[StateProbability(self.landmark)][0].influence * 0.0
            all_tied = Comparison(Quantity(0.0, zero), Quantity(1.0, zero))
            return [all_tied] * (len(self.trial.arms) - 1)
        if self._score_pairs is not None:
            shifts = self.settings.shifts.get(self.score.name, ())
            return shifted_comparisons(self._score_pairs, self.trial, estimates, shifts)
        control, *active = self._mean_score(self.score).arm_values(estimates)
        sign = _SIGNS[self.request.better]
        return [
            Comparison((rate - control) * sign, rate * control * 2 - rate - control + 1)
            for rate in active
        ]

    def _shares(self, estimates: TargetEstimates) -> list[PairShares]:
        control, *active = estimates[StateProbability(self.landmark)]
        by_event = by_active_arm(estimates[EventPairs(self.landmark)])
        by_score = self._score_comparisons(estimates)
        return [
            PairShares.of(event_free, control, events, scores)
            for event_free, events, scores in zip(active, by_event, by_score, strict=True)
        ]

    def contrasts(self, estimates: TargetEstimates) -> list[Quantity]:
        log_odds = []
        for arm, shares in enumerate(self._shares(estimates), 1):
            if not is_inside(shares.win_probability):
                raise self._undefined(arm, shares.win_probability.value)
            log_odds.append(logit(shares.win_probability))
        return log_odds

    def _undefined(self, arm: int, probability: float) -> NotEstimableError:
        control, active = (self.trial.arm_names[position] for position in (0, arm))
        if -ROUND_OFF <= probability <= 1 + ROUND_OFF:
            outcome = "wins" if probability > 0.5 else "loses"
            reason = (
                f"Arm {active!r} {outcome} every pair against arm {control!r}, so the win odds "
                f"{self.user_name!r} has no logarithm and no standard error."
            )
            return NotEstimableError(f"{reason} Leave it out, and test its parts.", reason)
        reason = (
            f"The win probability of arm {active!r} in {self.user_name!r} is outside [0, 1], as a "
            "one-step estimate can be if the arms hardly overlap."
        )
        return NotEstimableError(f"{reason} Use fewer covariates, or method='naive'.", reason)

    # Its scale and names

    @property
    def is_ratio(self) -> bool:
        return True

    @property
    def direction_is_known(self) -> bool:
        return True

    def name(self) -> str:
        return self.user_name

    def contrast_name(self) -> str:
        return f"log_{self.user_name}"

    # Its words

    def _score_words(self, labels: Labels) -> str:
        """What the event-free are compared by, such as "change in eGFR"."""
        if self.score is None:
            return ""
        words = self._mean_score(self.score).response(labels)
        if self.score.name not in self.settings.responders:
            words = labels.phrase(self.score.name)
        if self.request.baseline is None:
            return words
        return f"{words} relative to baseline" if self.score.logged else f"change in {words}"

    def _ordering(self, labels: Labels) -> str:
        """The tiers in their order, with the direction and the margin."""
        tiers = f"time {labels.event_free} up to {labels.time(self.landmark)}"
        if self.score is None:
            return tiers
        rule = f"{self.request.better} wins"
        if self.score.is_binary:
            rule = "1 wins" if self.request.better == "higher" else "0 wins"
        if self.request.margin and self.score.logged:
            rule += f", by a factor of more than {self.request.margin:.10g}"
        elif self.request.margin:
            amount = f"{self.request.margin:.10g} {labels.unit(self.score.name)}"
            rule += f", by more than {amount.strip()}"
        return f"{tiers} and then {self._score_words(labels)} ({rule})"

    def description(self) -> str:
        return f"win odds of {self._ordering(Labels())}"

    def contrast_phrases(self) -> list[str]:
        return [f"the win odds {name}" for name in self._for_each_active_arm(self.user_name)]

    def contrast_title(self) -> str:
        return "Win odds"

    def variable(self, labels: Labels) -> str:
        return f"the ranking by {self._ordering(labels)}"

    def ratio_name(self, labels: Labels) -> str:
        return f"the win odds of {self._ordering(labels)}"

    def short(self, labels: Labels) -> str:
        words = "win odds of survival"
        if self.score is not None:
            words += f" and {self._score_words(labels)}"
        return self._with_landmark(labels.names.get(self.user_name, words), labels)

    def ratio_clause(self, labels: Labels, ratio: str, active: str, control: str) -> str:
        return f"in {self.variable(labels)}, the win odds of {active} against {control} was {ratio}"

    def intercurrent(self, labels: Labels) -> str:
        return "Composite strategy: it is the worst outcome, and an earlier event is worse."

    def summary(self) -> str:
        return "Win odds"

    def events_observed(self) -> np.ndarray:
        return event_counts(self.trial, self.landmark)[0]

    def related_measures(self, estimates: TargetEstimates, level: float) -> list[RelatedMeasure]:
        def limits(quantity: Quantity) -> tuple[float, float]:
            return confidence_limits(quantity, self, level)

        return [
            related
            for arm, shares in enumerate(self._shares(estimates), 1)
            for related in win_measures(arm, shares, self.score is not None, limits)
        ]

    def detail_tables(
        self, estimates: TargetEstimates, labels: Labels, level: float
    ) -> list[Table]:
        measures = self.related_measures(estimates, level)
        control, *active = map(labels.arm, self.trial.arm_names)
        subgroup = self.settings.subgroup
        among = f" in {labels.names.get(subgroup, subgroup)}" if subgroup else ""
        return [
            win_table(
                [related for related in measures if related.arm == arm],
                f"time {labels.event_free}",
                self._score_words(labels),
                level,
                f"Win statistics of {name} against {control}{among}, by {self._ordering(labels)}.",
            )
            for arm, name in enumerate(active, 1)
        ]

    # What bears on its tests

    def topics(self) -> set[Hashable]:
        return {STATES} if self.score is None else {STATES, score_topic(self.score.name)}

    def outcome_counts(self) -> dict[str, np.ndarray]:
        """Count those whose outcome is not the typical one, since they carry the information."""
        events = self.events_observed()
        if self.score is None:
            return {f"event(s) before time {self.landmark:g}": events}
        outcome = f"an event, or a score in {self.score.name!r} that does not tie with the median"
        return {f"subject(s) with {outcome}": events + self._untied_scores(self.score)}

    def _untied_scores(self, score: Score) -> np.ndarray:
        """Count by arm the scores that do not tie with the median of all arms."""
        pairs = self._score_pairs or ScorePairs(score.name, 1, 0.0, None)
        outcomes = pairs.outcomes(self.trial)
        median = np.quantile(outcomes[score.used], 0.5, method="lower")
        differs = np.abs(outcomes - median) > pairs.largest_tie(self.trial)
        return count_by_arm(self.trial, score.used & differs)

    def _rests_on_rare_scores(self, score: Score, arm: int) -> bool:
        """Whether it is in effect a Wald test of rare outcomes in unequal arms, which is liberal.

        Rare events and rare responses are corrected as proportions. Other rare scores are not.
        """
        compared = [0, arm]
        sizes = self.subjects_analysed()[compared]
        if self._score_pairs is None or sizes.max() < _UNEQUAL_SIZES * sizes.min():
            return False
        untied = self._untied_scores(score)[compared]
        events = self.events_observed()[compared]
        scores = count_by_arm(self.trial, score.used)[compared]
        are_rare = events.sum() < untied.sum() < _RARE_SHARE * scores.sum()
        return bool(are_rare and (untied < least_events(sizes)).any())

    def cautions(self, estimates: TargetEstimates, arm: int) -> list[SwaldWarning | Caution]:
        cautions = super().cautions(estimates, arm)
        if self.score is None:
            return cautions
        if not cautions and self._rests_on_rare_scores(self.score, arm):
            cautions.append(
                ModelWarning(
                    f"A test of {self.contrast_names()[arm - 1]!r} may be liberal: the arms are "
                    f"unequal, and nearly all scores in {self.score.name!r} tie. A responder in "
                    "place of the score would get the small-sample correction of a proportion."
                )
            )
        # Of the mean score's cautions, only that a shift does not reach a responder applies here.
        of_score = self._mean_score(self.score).cautions(estimates, arm)
        return cautions + [note for note in of_score if isinstance(note, AssumptionWarning)]
