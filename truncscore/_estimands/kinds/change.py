"""The mean change from baseline among those who are event-free at a landmark."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from swald import InputError, SwaldWarning
from swald.plugin import Caution, Table, format_number, listing, unknown

from ..._base.arguments import as_list
from ..._base.labels import Labels, capital
from ..._data import naming
from ..._data.trial.further import FurtherColumns
from ..._data.trial.scores import Score
from ..._data.trial.trial import Trial
from ..._estimators.change import EventFreeMeanChange, baseline_values, change_score
from ..._estimators.counts import count_by_arm
from ..._estimators.estimation import TargetEstimates
from ..._estimators.quantity import Quantity
from ..._estimators.targets import Target
from ..base import Estimand, EstimandResult
from ..export import export_arms, export_contrasts
from ..requests import EstimandRequest
from ..score import MeanScore
from ..settings import Settings
from ..skewness import skewness_cautions
from ..unobserved import UnobservedScores

# format_number shows three digits of its scale, so this multiple of a standard error shows about
# two digits of that error.
_SCALE_IN_SES = 50


@dataclass(frozen=True)
class Change(EstimandRequest):
    """The mean change from baseline in a score, among those who are event-free at its landmark.

    Use it as ``estimate(..., estimands={"change": Change("y")})``. The key names the contrast,
    which is the difference active minus control. The fit's method and working models apply, so
    give the baseline as a covariate too.

    This contrast is not that of the score itself. If treatment changes who stays event-free, the
    arms' event-free subjects differ at baseline, and the two contrasts differ by that much.

    Parameters
    ----------
    score : str or list of str
        A score of the fit. A list with a score for each landmark, or ``"y"`` for the scores
        ``y@1`` and ``y@2``, gives the contrasts ``change@1`` and ``change@2``. For a score in
        ``ratio``, the change is the ratio to baseline. Its contrast is then a ratio of geometric
        means, which is held as ``log_change`` and claimed as ``"change < 1"``.
    baseline : str, optional
        The column with the score's values at baseline; by default ``y_base`` for the score ``y``.

    Examples
    --------
    >>> import truncscore
    >>> fit = truncscore.estimate(
    ...     truncscore.appendix_trial(), "a", "time", "status", 2, "y", ["x1", "x2"], observed="r",
    ...     estimands={"change": truncscore.Change("y", baseline="x1")},
    ... )
    >>> fit.arms.values[["change[0]", "change[1]"]].round(1).tolist()
    [-6.9, -3.5]
    """

    score: str | Sequence[str]
    baseline: str | None = None

    def __post_init__(self) -> None:
        names = as_list(self.score)
        if not names or not all(isinstance(name, str) and name for name in names):
            raise InputError(
                f"The score of a change is a column's name or a list of them, not {self.score!r}."
            )
        if not isinstance(self.score, str):
            object.__setattr__(self, "score", tuple(names))
        if self.baseline is not None and not (isinstance(self.baseline, str) and self.baseline):
            raise InputError(f"The baseline of a change is a column's name, not {self.baseline!r}.")
        if self.baseline is None and len({naming.stem(name) for name in names}) > 1:
            raise InputError(f"The change in {listing(names)} needs a baseline. Name its column.")

    @property
    def _baseline(self) -> str:
        return self.baseline or naming.baseline_name(naming.stem(as_list(self.score)[0]))

    def _columns(self) -> FurtherColumns:
        return FurtherColumns(baselines=(self._baseline,))

    def _estimands(self, name: str, trial: Trial, settings: Settings) -> list[Estimand]:
        scores = self._scores(name, trial)
        _check_scores(name, scores, self._baseline, trial, settings)
        visits = tuple(
            (score, trial.suffix(score.landmark) if len(scores) > 1 else "") for score in scores
        )
        return [
            _Change(trial, settings, score.landmark, name, score, suffix, self._baseline, visits)
            for score, suffix in visits
        ]

    def _scores(self, name: str, trial: Trial) -> list[Score]:
        """The scores that the request names, by column or else by marker, in order of time."""
        scores: list[Score] = []
        for wanted in as_list(self.score):
            matches = [score for score in trial.scores if score.name == wanted]
            matches = matches or [s for s in trial.scores if wanted in (s.stem, s.marker)]
            if not matches:
                known = [score.name for score in trial.scores]
                raise unknown(f"score of {name!r} in <estimands>:", wanted, known, "estimands")
            scores += matches
        return sorted(dict.fromkeys(scores), key=lambda score: score.landmark)


def change_of(name: str, score: Score, baseline: str, trial: Trial, settings: Settings) -> Estimand:
    """Return the mean change in one score, for the request ``name`` of another kind."""
    _check_scores(name, [score], baseline, trial, settings)
    return _Change(trial, settings, score.landmark, name, score, "", baseline, ((score, ""),))


def _check_scores(
    name: str, scores: Sequence[Score], baseline: str, trial: Trial, settings: Settings
) -> None:
    """Refuse scores that are not one marker over time, or that have no change from the baseline."""
    names = listing([score.name for score in scores])
    problem = ""
    if any(score.name in settings.responders for score in scores):
        problem = f"is about the responder {names}, which has no baseline. Name a score."
    elif len({score.landmark for score in scores}) < len(scores):
        problem = f"has two scores at one landmark among {names}. Give each a change of its own."
    elif len({score.logged for score in scores}) > 1:
        problem = f"mixes scales. Compare all of {names} by ratio, or none."
    elif scores[0].logged:
        not_positive = trial.baselines[baseline].values <= 0
        if not_positive.any():
            problem = (
                f"is a ratio to {baseline!r}, which must be above 0, but is not for the subjects "
                f"{listing(trial.ids[not_positive], 5)}. Give the values themselves, not their "
                "logarithms, and a number such as half the assay's limit for a 0."
            )
    if problem:
        raise InputError(f"In <estimands>, {name!r} {problem}", options="estimands")


@dataclass(frozen=True, eq=False)
class _Change(Estimand):
    """The mean of a ``score`` less its ``baseline``. A ``suffix`` tells several landmarks apart.

    ``visits`` has the score and the suffix of every landmark of the same request.
    """

    user_name: str
    score: Score
    suffix: str
    baseline: str
    visits: tuple[tuple[Score, str], ...]

    kind = "change"

    @property
    def _mean_score(self) -> MeanScore:
        return MeanScore(self.trial, self.settings, self.landmark, self.score)

    @property
    def _unobserved(self) -> UnobservedScores:
        return UnobservedScores(self.settings, self.score, self.baseline)

    def targets(self) -> list[Target]:
        return [EventFreeMeanChange(self.score.name, self.baseline), *self._unobserved.targets()]

    def arm_values(self, estimates: TargetEstimates) -> Sequence[Quantity]:
        """The mean changes. A shift of the unobserved scores moves their changes just as far."""
        means = estimates[EventFreeMeanChange(self.score.name, self.baseline)]
        return self._unobserved.means(means, estimates)

    @property
    def is_ratio(self) -> bool:
        return self.score.logged

    def unit(self, labels: Labels) -> str:
        return "" if self.is_ratio else labels.unit(self.score.name)

    def name(self) -> str:
        prefix = "log_" if self.is_ratio else ""
        return prefix + self.user_name + self.suffix

    def description(self) -> str:
        what = f"mean change in {self.score.name} from {self.baseline}"
        if self.is_ratio:
            what = f"geometric mean ratio of {self.score.name} to {self.baseline}"
        return f"{what} among those event-free at time {self.landmark:.10g}"

    def contrast_phrases(self) -> list[str]:
        if not self.is_ratio:
            return super().contrast_phrases()
        names = self._for_each_active_arm(self.user_name + self.suffix)
        return [f"the ratio of geometric means for {name}" for name in names]

    def _what(self, labels: Labels) -> str:
        """What is averaged, such as "change from baseline in eGFR"."""
        if self.user_name in labels.names:
            return labels.phrase(self.user_name)
        change = "ratio to baseline of" if self.is_ratio else "change from baseline in"
        return f"{change} {labels.phrase(self.score.name)}"

    def _mean(self, labels: Labels) -> str:
        return f"{'geometric mean' if self.is_ratio else 'mean'} {self._what(labels)}"

    def variable(self, labels: Labels) -> str:
        when = labels.time(self.landmark)
        return f"the {self._mean(labels)} at {when} among those {labels.event_free}"

    def short(self, labels: Labels) -> str:
        return self._with_landmark(self._what(labels), labels)

    def axis(self) -> str:
        return self.user_name

    def intercurrent(self, labels: Labels) -> str:
        return (
            f"{self._mean_score.intercurrent(labels)} If treatment changes who is event-free, the "
            "arms differ at baseline, and the effect on the change is not that on the score."
        )

    def summary(self) -> str:
        return "Ratio of geometric means" if self.is_ratio else "Difference of mean changes"

    def subjects_analysed(self) -> np.ndarray:
        return count_by_arm(self.trial, self.score.used)

    def detail_tables(
        self, estimates: TargetEstimates, labels: Labels, level: float
    ) -> list[Table]:
        """The table by visit and arm, which follows the last landmark of the request."""
        if self.score is not self.visits[-1][0]:
            return []
        visits = [
            replace(self, landmark=score.landmark, score=score, suffix=suffix)
            for score, suffix in self.visits
        ]
        results = [EstimandResult.of(visit, estimates) for visit in visits]
        scale = _SCALE_IN_SES * float(export_contrasts(results, notes=()).se.min())
        rows = []
        for result, visit in zip(results, visits, strict=True):
            rows += _visit_rows(result, visit, labels, level, scale)
        interval = f"({100 * level:.10g}% CI)"
        change = "Ratio to baseline" if self.is_ratio else "Change"
        header = ["Visit", "Arm", "n", "Baseline", f"{change} {interval}"]
        header.append(f"{self.contrast_title()} {interval}")
        unit = f" ({self.unit(labels)})" if self.unit(labels) else ""
        caption = f"{capital(self._mean(labels))}{unit} among those {labels.event_free}, by visit."
        note = (
            "The n and the mean at baseline are those of the subjects with a score at that visit."
        )
        return [Table(header, rows, labels=2, caption=caption, note=note)]

    def topics(self) -> set[Hashable]:
        """Those of the score, whose working models it shares."""
        return {*self._mean_score.topics(), *self.targets()}

    def outcome_counts(self) -> dict[str, np.ndarray]:
        changed = change_score(self.trial, self.score, self.baseline).values != 0
        return {
            f"subject(s) with a change in {self.score.name!r}": count_by_arm(self.trial, changed)
        }

    def cautions(self, estimates: TargetEstimates, arm: int) -> list[SwaldWarning | Caution]:
        difference = self.contrasts(estimates)[arm - 1]
        name = self.contrast_names()[arm - 1]
        of_skewness = skewness_cautions(difference, name, self.trial, self.score, arm)
        return [*super().cautions(estimates, arm), *of_skewness]

    def companion(self) -> Estimand | None:
        return self._mean_score.companion()


def _visit_rows(
    result: EstimandResult, change: _Change, labels: Labels, level: float, scale: float
) -> list[list[str]]:
    """A row for each arm at one landmark, control first. ``scale`` sets the decimals."""
    trial = change.trial
    means = export_arms([result], notes=()).to_frame(level)
    contrasts = export_contrasts([result], notes=()).to_frame(level)
    baseline = baseline_values(trial, change.score, change.baseline)
    rows = []
    for arm, members in enumerate(trial.arm_members):
        at_baseline = baseline[members & change.score.used]
        baseline_mean = format_number(at_baseline.mean(), scale)
        if change.is_ratio:
            baseline_mean = format_number(np.exp(at_baseline.mean()))
        rows.append(
            [
                "" if arm else capital(labels.time(change.landmark)),
                capital(labels.arm(trial.arm_names[arm])),
                f"{len(at_baseline):,}",
                baseline_mean,
                _with_interval(means.iloc[arm], scale, change.is_ratio),
                _with_interval(contrasts.iloc[arm - 1], scale, change.is_ratio) if arm else "",
            ]
        )
    return rows


def _with_interval(row: pd.Series, scale: float, is_ratio: bool) -> str:
    values = row[["estimate", "lower", "upper"]].to_numpy(float)
    if is_ratio:
        values = np.exp(values)
    estimate, lower, upper = (format_number(value, scale) for value in values)
    return f"{estimate} ({lower} to {upper})"
