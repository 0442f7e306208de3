"""The sentences that say what a fit assumes of the unobserved scores, beyond its method."""

from __future__ import annotations

from .._estimators.counts import count_by_arm
from .._estimators.unobserved.group import is_due, is_unobserved
from .not_yet_due import not_yet_due_lines, shifted_arms
from .record import FitRecord


def unobserved_lines(record: FitRecord) -> list[str]:
    """The jumps to reference and the delta adjustments, if there are any."""
    lines = [_jump_line(record, name) for name in record.settings.jumps]
    if lines:
        lines += jump_remarks(record)
    for name, shifts in record.settings.shifts.items():
        by_arm = zip(record.trial.arm_names, shifts, strict=True)
        moves = ", ".join(f"{shift:+g} {_in_arm(record, arm)}" for arm, shift in by_arm)
        scores = _unobserved_scores(record, name, record.settings.shifts_after.get(name))
        lines.append(f"Sensitivity analysis: {scores} are shifted by {moves}.")
        lines += not_yet_due_lines([record], name, shifted_arms(shifts))
    return lines


def _named(record: FitRecord, name: str) -> str:
    """The label of a score or an event, or else its name in quotes."""
    words = record.labels.phrase(name)
    return repr(name) if words == name and name not in record.labels.names else words


def _in_arm(record: FitRecord, arm: str) -> str:
    return f"on {record.labels.arm(arm)}" if record.labels.arms.get(arm) else f"in arm {arm}"


def _unobserved_scores(record: FitRecord, name: str, after: str | None) -> str:
    scores = f"unobserved scores in {_named(record, name)}"
    return scores if after is None else f"{scores} after {_named(record, after)}"


def _jump_line(record: FitRecord, name: str) -> str:
    trial = record.trial
    score = record.find_score(name)
    after = record.settings.jumps[name].after
    unobserved = is_unobserved(trial, score, after)
    totals = count_by_arm(trial, unobserved)
    censored = count_by_arm(trial, unobserved & (trial.time < score.landmark))
    counts = []
    for arm in range(1, len(trial.arms)):
        text = f"{totals[arm]:,} {_in_arm(record, trial.arm_names[arm])}"
        counts.append(f"{text} ({censored[arm]:,} censored)" if censored[arm] else text)
    return (
        f"Sensitivity analysis: {_unobserved_scores(record, name, after)} jump to reference, "
        f"{', '.join(counts)}."
    )


def jump_remarks(record: FitRecord) -> list[str]:
    """What the subjects who jump are given, under this method and at this cut."""
    trial = record.trial
    estimator = record.estimator
    specs = record.inputs.specs
    has_covariates = bool(estimator.roles) and (
        specs is None or any(specs.score[name].formula.columns for name in record.settings.jumps)
    )
    text = "Those who jump get the mean of the event-free controls"
    text += " with their baseline covariates." if has_covariates else "."
    if trial.history:
        text += " They stay as far above or below it as their earlier visits predict."
    if has_covariates and not estimator.relies_on_models:
        text += " All other unobserved subjects, controls too, get their own arm's regression."
    lines = [text]
    landmarks = {record.find_score(name).landmark for name in record.settings.jumps}
    if not is_due(trial, max(landmarks)).all():
        lines.append(
            "Subjects who had not reached the landmark at the cut do not count as having left. The "
            "share that jumps is estimated from those who entered earlier."
        )
    elif trial.time_to_cut is None and _all_censored_jump(record):
        lines.append(
            "Everyone who was censored before the landmark counts as having left, even if the "
            "study ended first."
        )
    return lines


def _all_censored_jump(record: FitRecord) -> bool:
    trial = record.trial
    jumps = record.settings.jumps
    landmarks = [record.find_score(name).landmark for name in jumps if jumps[name].after is None]
    censored = (trial.arm > 0) & ~trial.event & (trial.time < max(landmarks, default=0.0))
    return bool(censored.any())
