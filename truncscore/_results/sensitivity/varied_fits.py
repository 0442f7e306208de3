"""A jump to reference or a delta adjustment, set beside the main analysis."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from swald import InputError

from ..._base.findings import joined
from ..._base.labels import capital, plural
from ..._estimators.counts import count_by_arm
from ..._estimators.unobserved.group import is_unobserved
from ..not_yet_due import not_yet_due_lines, shifted_arms
from ..record import FitRecord
from ..unobserved_lines import jump_remarks
from ..words import claim_numbers, words_of
from .assumption import shift_text
from .family import MainAnalysis, retest_family, unassessed_notes
from .outcomes import Outcome, Variation
from .responders import NOT_REACHED, unreached_claims
from .retest import Looks
from .scan import assumption_cautions


def check_varied(main: FitRecord, varied: FitRecord) -> None:
    """Refuse a fit that is not the main one with a further jump or shift."""
    known = main.estimates.by_target
    pairs = [
        (ours.value, theirs.value)
        for target, by_arm in varied.estimates.by_target.items()
        if target in known
        for ours, theirs in zip(known[target], by_arm, strict=False)
    ]
    is_same_fit = (
        bool(pairs)
        and all(np.isclose(ours, theirs, rtol=1e-9, equal_nan=True) for ours, theirs in pairs)
        and varied.settings.utility == main.settings.utility
    )
    keeps_main = all(
        set(getattr(main.settings, key)) <= set(getattr(varied.settings, key))
        for key in ("jumps", "shifts")
    )
    if not (is_same_fit and keeps_main and (_jumps(main, varied) or _shifts(main, varied))):
        raise InputError(
            "A fit in sweeps must come from this fit's shift_missing or jump_to_reference."
        )


def fit_variation(main: MainAnalysis, varied: Looks) -> Variation:
    """Retest the main claims on the fits of the same looks under a jump, a shift, or both."""
    left_out: set[str] = set()
    for before, after in zip(main.looks, varied, strict=True):
        left_out |= set(before.contrasts) - set(after.contrasts)
    latest = varied[-1]
    jumps = _jumps(main.looks[-1], latest)
    shifts = _shifts(main.looks[-1], latest)
    unreached = unreached_claims(main.claims, words_of(main.looks[-1]), shifts)
    unassessed = dict.fromkeys(unreached, NOT_REACHED)
    analysis = "a jump" if jumps else "a shift after an intercurrent event"
    reason = f"{analysis} gives the mean of the missing values, but not their distribution"
    for position, claim in enumerate(main.claims):
        if left_out & set(claim.coefficients):
            unassessed[position] = reason
    texts = [claim.text for claim in main.claims]
    outcomes, test = retest_family(main, [look.contrasts for look in varied], texts, unassessed)

    titles = []
    notes = []
    cautions = []
    if jumps:
        titles.append(_jump_title(latest, jumps))
        notes += _jump_notes(latest, jumps)
        cautions += _favoured_claims(outcomes)
    for name in shifts:
        titles.append(_shift_title(latest, name))
        notes.append(_shift_note(latest, name))
        cautions += not_yet_due_lines(varied, name, shifted_arms(latest.settings.shifts[name]))
    if shifts:
        of_main = assumption_cautions([main.test])
        cautions += [caution for caution in assumption_cautions([test]) if caution not in of_main]
    cautions += unassessed_notes(main.claims, unassessed)
    kind = "jump_to_reference" if jumps else "shift_missing"
    return Variation(kind, capital(", and ".join(titles)), outcomes, notes, cautions)


def _jumps(main: FitRecord, varied: FitRecord) -> list[str]:
    """The scores that jump, other than as in the main analysis."""
    jumps = varied.settings.jumps
    return [name for name in jumps if jumps[name] != main.settings.jumps.get(name)]


def _shifts(main: FitRecord, varied: FitRecord) -> list[str]:
    """The scores that are shifted, other than as in the main analysis."""

    def shift(record: FitRecord, name: str) -> object:
        return record.settings.shifts.get(name), record.settings.shifts_after.get(name)

    return [name for name in varied.settings.shifts if shift(varied, name) != shift(main, name)]


def _after(record: FitRecord, event: str | None) -> str:
    return "" if event is None else f" after {record.labels.phrase(event)}"


def _jump_title(record: FitRecord, names: Sequence[str]) -> str:
    by_event: dict[str | None, list[str]] = {}
    for name in names:
        by_event.setdefault(record.settings.jumps[name].after, []).append(name)
    parts = []
    for event, scores in by_event.items():
        which = ""
        if len(scores) < len(record.trial.scores):
            which = f" in {joined(map(record.labels.phrase, scores))}"
        parts.append(which + _after(record, event))
    return f"jump to reference{', and'.join(parts)}"


def _jump_notes(record: FitRecord, names: Sequence[str]) -> list[str]:
    trial = record.trial
    labels = record.labels
    scores_by_subjects: dict[tuple[str, str], list[str]] = {}
    for name in names:
        after = record.settings.jumps[name].after
        counts = count_by_arm(trial, is_unobserved(trial, record.find_score(name), after))
        subjects = joined(
            f"{plural(int(counts[arm]), 'subject')} on {labels.arm(trial.arm_names[arm])}"
            for arm in range(1, len(trial.arms))
        )
        key = subjects, _after(record, after)
        scores_by_subjects.setdefault(key, []).append(labels.phrase(name))
    notes = [
        f"The jump applies to {subjects} with no value of {joined(scores, 'or')}{after}."
        for (subjects, after), scores in scores_by_subjects.items()
    ]
    notes += jump_remarks(record)
    notes.append("The intervals are frequentist, and narrower than those from Rubin's rules.")
    return notes


def _favoured_claims(outcomes: Sequence[Outcome]) -> list[str]:
    favoured = [
        outcome.main
        for outcome in outcomes
        if outcome.is_moved and outcome.main.kind in ("non-inferiority", "equivalence")
    ]
    if not favoured:
        return []
    return [
        "A jump to reference tends to bring the arms closer, which favours non-inferiority and "
        f"equivalence. It may therefore not be a conservative check of {claim_numbers(favoured)}."
    ]


def _shift_title(record: FitRecord, name: str) -> str:
    settings = record.settings
    score = record.find_score(name)
    amounts = shift_text(score, record.labels, record.trial.arm_names, settings.shifts[name])
    after = _after(record, settings.shifts_after.get(name))
    return f"missing {record.labels.phrase(name)}{after} shifted by {amounts}"


def _shift_note(record: FitRecord, name: str) -> str:
    after = _after(record, record.settings.shifts_after.get(name))
    return (
        f"The missing values of {record.labels.phrase(name)}{after}, including those of censored "
        "subjects, differ by this amount from what is otherwise assumed (delta adjustment)."
    )
