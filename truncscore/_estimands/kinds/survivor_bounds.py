"""Bounds on the effect on a score among those who would be event-free on either arm."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from swald import InputError, SwaldWarning
from swald.plugin import Caution, Table

from ..._base.labels import Labels
from ..._base.notes import STATES, AssumptionWarning
from ..._data.trial.further import FurtherColumns
from ..._data.trial.scores import Score
from ..._data.trial.trial import Trial
from ..._estimators.counts import event_counts
from ..._estimators.estimation import TargetEstimates
from ..._estimators.quantity import Quantity
from ..._estimators.score_tails import ROUND_OFF, ScoreTails, Side
from ..._estimators.targets import StateProbability, Target
from ..base import UNBOUNDED, Estimand, Range
from ..effect_bounds import BoundsWords, EffectBounds, Limits, bound_measures, monotonicity
from ..export import confidence_limits
from ..named_scores import scores_named
from ..related import RelatedMeasure
from ..requests import EstimandRequest
from ..score import MeanScore, percentage_point_caution
from ..settings import Settings
from ..skewness import skewness_cautions
from ..trimming import TrimmedArm, binary_tails, bound, imbens_manski_level
from .change import change_of

# The sign of the scores that each bound trims from the active arm: the lower trims the highest.
_SIGNS = {"lower": 1, "upper": -1}


@dataclass(frozen=True)
class SurvivorBounds(EstimandRequest):
    """Bounds on the effect on a score among those who would be event-free on either arm.

    This sensitivity analysis asks whether a difference in the score could be due only to who stays
    event-free. Use it as ``estimate(..., estimands={"always": SurvivorBounds("y")})``. The
    contrasts are ``always_lower`` and ``always_upper``. If higher scores are better, the claim of
    benefit is ``"always_lower > 0"``, and otherwise it is ``"always_upper < 0"``. Neither is
    claimed by default. :meth:`Fit.related_measures` has a confidence interval for the effect.

    The bounds assume monotonicity: whoever would be event-free on the arm with the higher risk
    would be event-free on the other arm too. The fit's method allows for censoring and missing
    scores.

    Parameters
    ----------
    score : str
        A score or responder of the fit. With the scores ``y@1`` and ``y@2``, ``"y"`` gives
        ``always_lower@1``, ``always_lower@2`` and so on. For a score that is compared by ratio, the
        ratio of geometric means is bounded. It is held as ``log_always_lower``, and claimed as
        ``"always_lower > 1"``.
    baseline : str, optional
        A column from which the score's change is taken. The effect is the same, since the same
        subjects are compared on both arms. Its bounds are narrower if the change varies less than
        the score.

    Examples
    --------
    >>> import truncscore
    >>> fit = truncscore.estimate(
    ...     truncscore.appendix_trial(), "a", "time", "status", 2, "y", ["x1", "x2"], observed="r",
    ...     estimands={"always": truncscore.SurvivorBounds("y", baseline="x1")},
    ... )
    >>> fit.contrasts.values[["always_lower", "always_upper"]].round(1).tolist()
    [2.4, 4.3]
    """

    score: str
    baseline: str | None = None

    def __post_init__(self) -> None:
        columns = {"score": self.score}
        if self.baseline is not None:
            columns["baseline"] = self.baseline
        for key, column in columns.items():
            if not (isinstance(column, str) and column):
                raise InputError(f"The {key} of survivor bounds must be one name, not {column!r}.")

    def _columns(self) -> FurtherColumns:
        return FurtherColumns(baselines=() if self.baseline is None else (self.baseline,))

    def _estimands(self, name: str, trial: Trial, settings: Settings) -> list[Estimand]:
        scores = scores_named(self.score, name, trial)
        estimands: list[Estimand] = []
        for score in scores:
            mean = self._mean(name, trial, settings, score)
            suffix = trial.suffix(score.landmark) if len(scores) > 1 else ""
            common = trial, settings, score.landmark, name, suffix, score, self.baseline, mean
            estimands += [SurvivorBound(*common, end) for end in _SIGNS]
        return estimands

    def _mean(self, name: str, trial: Trial, settings: Settings, score: Score) -> Estimand:
        """The mean that is trimmed: that of the score, or of its change."""
        if self.baseline is None:
            return MeanScore(trial, settings, score.landmark, score)
        if score.is_binary and settings.subgroup is None:  # a subgroup's may be 0 or 1 by chance
            raise InputError(
                f"{score.name!r} is a 0/1 score, so in <estimands> {name!r} takes no baseline. "
                "Leave it out.",
                options="estimands",
            )
        return change_of(name, score, self.baseline, trial, settings)


@dataclass(frozen=True, eq=False)
class SurvivorBound(Estimand):
    """The "lower" or "upper" ``end`` of the bounds at one landmark. It exists only as a contrast.

    It is built from the fit's own event-free probabilities and ``mean``. So it equals the contrast
    of that mean if survival is equal, and has its small-sample correction and its shifts.
    """

    user_name: str
    suffix: str
    score: Score
    baseline: str | None
    mean: Estimand
    end: str

    kind = "survivor_bound"

    @property
    def _tails(self) -> ScoreTails | None:
        """The target for the trimmed scores, unless a response rate says all about them."""
        return None if self.in_percent else ScoreTails(self.score.name, self.baseline)

    def targets(self) -> list[Target]:
        targets = [*self.mean.targets(), StateProbability(self.landmark)]
        return targets if self._tails is None else [*targets, self._tails]

    def contrasts(self, estimates: TargetEstimates) -> list[Quantity]:
        means = self.mean.arm_values(estimates)
        event_free = estimates[StateProbability(self.landmark)]
        shifts = self.settings.shifts.get(self.score.name) or [0.0] * len(means)

        def trimmed_arm(side: Side) -> TrimmedArm:
            if self._tails is None:
                tails = binary_tails(means[side.arm], side.sign)
            else:
                tails = [self._tails.tail(self.trial, estimates, side, shifts[side.arm])]
            return TrimmedArm(means[side.arm], event_free[side.arm], side.sign, tails)

        sign = _SIGNS[self.end]
        return [
            bound(trimmed_arm(Side(arm, 0, sign)), trimmed_arm(Side(0, arm, -sign)))
            for arm in range(1, len(means))
        ]

    def effect_bounds(self, estimates: TargetEstimates, level: float) -> list[EffectBounds]:
        """Both bounds of each active arm, with confidence limits at ``level``."""
        lower_end, upper_end = (replace(self, end=end) for end in _SIGNS)
        names = list(zip(lower_end.contrast_names(), upper_end.contrast_names(), strict=True))
        pairs = zip(lower_end.contrasts(estimates), upper_end.contrasts(estimates), strict=True)
        event_free = [estimate.value for estimate in estimates[StateProbability(self.landmark)]]
        by_arm = []
        for arm, (lower, upper) in enumerate(pairs, 1):
            outer_level = imbens_manski_level(lower, upper, level)
            fewer, more = sorted((0, arm), key=event_free.__getitem__)
            trimmed_share = 1 - event_free[fewer] / event_free[more]
            bounds = EffectBounds(
                arm=arm,
                names=names[arm - 1],
                estimates=Limits(lower.value, upper.value),
                lower_limits=Limits(*confidence_limits(lower, self, level)),
                upper_limits=Limits(*confidence_limits(upper, self, level)),
                effect_limits=Limits(
                    confidence_limits(lower, self, outer_level)[0],
                    confidence_limits(upper, self, outer_level)[1],
                ),
                trimmed_arm=more,
                trimmed_share=trimmed_share if trimmed_share > ROUND_OFF else 0.0,
            )
            by_arm.append(bounds)
        return by_arm

    # Its scale and names

    @property
    def is_bound(self) -> bool:
        return True

    @property
    def is_ratio(self) -> bool:
        return self.score.logged

    @property
    def in_percent(self) -> bool:
        return self.mean.in_percent

    @property
    def direction(self) -> str:
        """The only direction in which a claim about this end says anything of the effect."""
        return ">" if self.end == "lower" else "<"

    def contrast_range(self) -> Range:
        return self.mean.contrast_range()

    def unit(self, labels: Labels) -> str:
        return "" if self.is_ratio else labels.unit(self.score.name)

    @property
    def _claimed_name(self) -> str:
        return f"{self.user_name}_{self.end}{self.suffix}"

    def name(self) -> str:
        return f"log_{self._claimed_name}" if self.is_ratio else self._claimed_name

    # Its words

    def _score_words(self, labels: Labels) -> str:
        """What is averaged, such as "change from baseline in eGFR"."""
        if self.in_percent:
            return MeanScore(self.trial, self.settings, self.landmark, self.score).response(labels)
        words = labels.phrase(self.score.name)
        if self.baseline is None:
            return words
        return f"{'ratio to baseline of' if self.is_ratio else 'change from baseline in'} {words}"

    def _effect_on(self, labels: Labels) -> str:
        """The mean and the population that the effect is about."""
        mean = "geometric mean" if self.is_ratio else "mean"
        if self.in_percent:
            mean = "proportion with"
        return (
            f"the {mean} {self._score_words(labels)} at {labels.time(self.landmark)} among those "
            f"who would be {labels.event_free} on either arm"
        )

    def _effect(self, labels: Labels) -> str:
        return f"the {'ratio for' if self.is_ratio else 'difference in'} {self._effect_on(labels)}"

    def description(self) -> str:
        return f"{self.end} bound on {self._effect(Labels())}"

    def contrast_phrases(self) -> list[str]:
        names = self._for_each_active_arm(self._claimed_name)
        return [f"the {self.end} bound {name}" for name in names]

    def variable(self, labels: Labels) -> str:
        return f"{self._effect_on(labels)} ({self.end} bound on the effect)"

    def short(self, labels: Labels) -> str:
        words = self._with_landmark(self._score_words(labels), labels)
        return f"{words} ({self.end} bound)"

    def axis(self) -> str:
        return self.user_name

    def contrast_title(self) -> str:
        return "Ratio of geometric means" if self.is_ratio else "Difference"

    def intercurrent(self, labels: Labels) -> str:
        return (
            f"The effect is that among the subjects who would be {labels.event_free} on either arm "
            f"(principal stratum strategy), and can only be bounded. {monotonicity(labels)}"
        )

    def summary(self) -> str:
        summary = self.contrast_title() if self.is_ratio else super().summary()
        return f"{summary}, {self.end} bound"

    def subjects_analysed(self) -> np.ndarray:
        return self.mean.subjects_analysed()

    def related_measures(self, estimates: TargetEstimates, level: float) -> list[RelatedMeasure]:
        """What concerns both ends goes with the lower, here and in the tables."""
        if self.end != "lower":
            return []
        by_arm = self.effect_bounds(estimates, level)
        return [related for bounds in by_arm for related in bound_measures(bounds, self.is_ratio)]

    def detail_tables(
        self, estimates: TargetEstimates, labels: Labels, level: float
    ) -> list[Table]:
        if self.end != "lower":
            return []
        subgroup = self.settings.subgroup
        title = f"In {labels.names.get(subgroup, subgroup)}" if subgroup else ""
        unit = self._shown_unit(labels)
        caption = f"Bounds on {self._effect(labels)}{f' ({unit})' if unit else ''}."
        by_arm = self.effect_bounds(estimates, level)
        return [self._words(labels).table(by_arm, title, caption, level)]

    def finding(self, bounds: EffectBounds, labels: Labels, level: float) -> str:
        """The clause that states an arm's bounds, and their outer limits at ``level``.

        These agree with the one-sided tests of the bounds, as the interval of the effect may not.
        """
        words = self._words(labels)
        span = f"{words.span(bounds.estimates, bounds)} {self._shown_unit(labels)}".strip()
        interval = words.span(Limits(bounds.lower_limits.lower, bounds.upper_limits.upper), bounds)
        return (
            f"the bounds on {self._effect(labels)} are {span} "
            f"(outer {100 * level:.10g}% confidence limits {interval})"
        )

    def _shown_unit(self, labels: Labels) -> str:
        return "percentage points" if self.in_percent else self.unit(labels)

    def _words(self, labels: Labels) -> BoundsWords:
        arms = [labels.arm(name) for name in self.trial.arm_names]
        return BoundsWords(arms, labels, self.is_ratio, self.in_percent)

    # What bears on its tests

    def topics(self) -> set[Hashable]:
        return {STATES, *self.mean.topics()}

    def outcome_counts(self) -> Mapping[str, np.ndarray]:
        """The share that is trimmed rests on the events."""
        events, _ = event_counts(self.trial, self.landmark)
        return {f"event(s) before time {self.landmark:g}": events, **self.mean.outcome_counts()}

    def remarks(self) -> list[str]:
        return [monotonicity(Labels())]

    def cautions(self, estimates: TargetEstimates, arm: int) -> list[SwaldWarning | Caution]:
        cautions = [*super().cautions(estimates, arm), self._wrong_end(arm)]
        if self.in_percent and self.contrast_range() == UNBOUNDED:
            cautions.append(percentage_point_caution(self.contrast_names()[arm - 1]))
        # Trimming hides the tail of one arm, so the skewness is judged by the untrimmed means.
        difference = self.mean.contrasts(estimates)[arm - 1]
        name = self.contrast_names()[arm - 1]
        of_skewness = skewness_cautions(difference, name, self.trial, self.score, arm)
        cautions += [caution for caution in of_skewness if caution.direction == self.direction]
        # Of the mean's other cautions, only that a shift does not reach a responder applies here.
        of_mean = self.mean.cautions(estimates, arm)
        return cautions + [note for note in of_mean if isinstance(note, AssumptionWarning)]

    def _wrong_end(self, arm: int) -> Caution:
        """The warning for a claim that a lower bound is low, or that an upper bound is high."""
        other = replace(self, end="upper" if self.end == "lower" else "lower")
        name, other_name = (
            end._for_each_active_arm(end._claimed_name)[arm - 1] for end in (self, other)
        )
        side = "below" if self.end == "lower" else "above"
        text = (
            f"{name!r} is the {self.end} bound, so it cannot show that the effect is {side} a "
            f"margin. Make that claim about {other_name!r}."
        )
        return Caution(AssumptionWarning(text), direction=other.direction, uninformative=True)
