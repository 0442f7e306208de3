"""Jump to reference: the unobserved of each active arm lose the effect of their treatment."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from swald import InputError
from swald.plugin import listing, unknown, warn

from ..._base.arguments import as_list
from ..._base.notes import JUMP, AssumptionWarning, ModelWarning, Notes, score_topic
from ..._data.trial.scores import Score
from ..._estimands.score import MeanScore
from ..._estimators.unobserved.group import is_unobserved
from ..._estimators.unobserved.targets import Jump
from ..record import FitRecord
from .reestimate import check_after, reestimated

_VARIANCE = (
    "Under the jump to reference, standard errors are those of repeated trials (frequentist). They "
    "are smaller than those of multiple imputation with Rubin's rules."
)
# A response rate may be this far outside [0, 1] by round-off alone.
_ROUND_OFF = 1e-9


def jump_to_reference(
    record: FitRecord, score: str | Sequence[str] | None, after: str | None
) -> FitRecord:
    """Let the unobserved values of these scores, and of their responders, jump to reference."""
    check_after(record, after)
    scores = _chosen_scores(record, score)
    jumps = {**record.settings.jumps, **{chosen.name: Jump(after) for chosen in scores}}
    jumped = reestimated(record, jumps=jumps)
    trial = record.trial
    unmoved = [
        s.name for s in scores if not (is_unobserved(trial, s, after) & (trial.arm > 0)).any()
    ]
    if unmoved:
        who = "" if after is None else f" after {after!r}"
        warn(
            f"No event-free subject of an active arm lacks a score in {listing(unmoved)}{who}, so "
            "no one jumps to reference there.",
            AssumptionWarning,
        )
    subgroups = tuple(_with_cautions(subgroup, scores) for subgroup in jumped.subgroups)
    return replace(_with_cautions(jumped, scores), subgroups=subgroups)


def _chosen_scores(record: FitRecord, wanted: str | Sequence[str] | None) -> list[Score]:
    """The scores of these names or markers, or else all; and the responders made from them."""
    scores = record.trial.scores
    if not scores:
        raise InputError("This fit has no score, so nothing can jump to reference.")
    if wanted is None:
        return list(scores)
    names: set[str] = set()
    for name in as_list(wanted) or [""]:
        matches = [score for score in scores if score.name == name]
        matches = matches or [score for score in scores if name in (score.stem, score.marker)]
        if not matches:
            raise unknown("score", name, [score.name for score in scores])
        names.update(score.name for score in matches)
    return [score for score in scores if score.name in names or names.intersection(score.made_from)]


def _with_cautions(record: FitRecord, scores: Sequence[Score]) -> FitRecord:
    """Add what a test of these scores must say: the kind of variance, and any impossible rate."""
    notes = Notes(dict.fromkeys(record.notes), subgroup=record.settings.subgroup)
    notes.about(JUMP).caution(_VARIANCE)
    names = {score.name for score in scores if score.is_binary}
    for result in record.results:
        estimand = result.estimand
        if not (isinstance(estimand, MeanScore) and estimand.name() in names):
            continue
        for arm, rate in enumerate(result.arms):
            if not -_ROUND_OFF <= rate.value <= 1 + _ROUND_OFF:
                notes.about(score_topic(estimand.name()), arm).add(
                    f"Under the jump to reference, arm {record.trial.arm_names[arm]!r} gets a "
                    f"response rate outside [0, 1] for {estimand.name()!r}, as a linear model can "
                    "with few outcomes. Use fewer covariates.",
                    ModelWarning,
                )
    return replace(record, notes=tuple(notes.items))
