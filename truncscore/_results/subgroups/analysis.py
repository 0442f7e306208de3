"""Run a subgroup analysis of a fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from swald import InputError
from swald.plugin import ClaimResult, unknown

from ..._base.arguments import as_list, finite_number
from ..._base.findings import Finding, Statement
from ..._base.notes import Note, Notes
from ..._base.phrases import ColumnName, Worded, phrase
from ..._estimands.base import EstimandResult
from ..record import FitRecord
from ..words import words_of
from .effects import ContrastEffects, factor_effects, overall_effect
from .factors import Factor, read_factors
from .level_warning import LevelWarning
from .levels import LevelFit, fit_level
from .result import SubgroupAnalysis, names_of_contrast

_UNCORRECTED = Statement(
    phrase(
        "The counts are small and ",
        Worded("small_sample is off", "no small-sample correction was applied"),
        ", so intervals can be too narrow and the test of interaction liberal.",
    )
)


def by_subgroup(record: FitRecord, factors: Any, estimands: Any, level: float) -> SubgroupAnalysis:
    """Estimate the chosen estimands, or else all, in each level of each factor."""
    if not 0 < finite_number(level, "level") < 1:
        raise InputError(f"level must lie between 0 and 1, not {level:g}.")
    specs = record.inputs.specs
    if specs is None:
        raise InputError(
            "This fit was pickled without its learners, which pickle cannot store. Run estimate "
            "again for a subgroup analysis."
        )
    chosen = _chosen_contrasts(record, estimands)
    names = {result.estimand.name() for result, _ in chosen}
    notes = Notes()
    fits = {
        factor: [fit_level(record, specs, part.members, names) for part in factor.levels]
        for factor in read_factors(record, factors, notes)
    }
    words = words_of(record)
    contrasts = []
    for result, arm in chosen:
        by_factor = tuple(
            factor_effects(result.estimand, arm, factor, fits[factor], level) for factor in fits
        )
        overall = overall_effect(result, arm, level)
        decimals = words[result.estimand.contrast_names()[arm - 1]].decimals
        contrasts.append(ContrastEffects(result.estimand, arm, overall, by_factor, decimals))
    for score in record.settings.jumps:
        sentence = phrase(
            Worded("As in the fit, unobserved scores in ", "Here too, unobserved values of "),
            ColumnName(score),
            " jump to reference. The reference is the control arm of the same level.",
        )
        notes.add(Statement(sentence))
    for score in record.settings.shifts:
        opening = Worded(
            "As in the fit, the unobserved scores in ", "Here too, unobserved values of "
        )
        notes.add(Statement(phrase(opening, ColumnName(score), " are shifted.")))
    findings = (*map(_finding, notes.items), *_level_warnings(record, fits))
    sentences = tuple(map(str, findings))
    return SubgroupAnalysis(level, sentences, tuple(contrasts), record.labels, findings)


def claimed_contrasts(record: FitRecord, claims: Sequence[ClaimResult]) -> list[str] | None:
    """Name the whole population's contrasts that the claims are about, there or in a subgroup."""
    claimed = {name for claim in claims for name in claim.coefficients}
    pairs = {
        (estimand.name(), position)
        for estimand in record.estimands
        for position, name in enumerate(estimand.contrast_names())
        if name in claimed
    }
    names = [
        name
        for result in record.results
        for position, name in enumerate(result.estimand.contrast_names())
        if (result.estimand.name(), position) in pairs
    ]
    return names or None


def _chosen_contrasts(record: FitRecord, estimands: Any) -> list[tuple[EstimandResult, int]]:
    """Return the result and the active arm of each contrast that the user's names stand for."""
    contrasts = [
        (result, arm) for result in record.results for arm in range(1, len(record.trial.arms))
    ]
    if estimands is None:
        return [(result, arm) for result, arm in contrasts if not result.estimand.is_bound]
    chosen = []
    for name in as_list(estimands) or [""]:
        matches = [
            (result, arm)
            for result, arm in contrasts
            if name in names_of_contrast(result.estimand, arm)
        ]
        if not matches:
            known = [result.estimand.contrast_name() for result in record.results]
            raise unknown("name in <estimands>:", name, known, "estimands")
        chosen += matches
    return list(dict.fromkeys(chosen))


def _finding(note: Note) -> Finding:
    if note.finding is not None and str(note.finding) == note.sentence:
        return note.finding
    return Statement(phrase(note.sentence))


def _level_warnings(record: FitRecord, fits: dict[Factor, list[LevelFit]]) -> list[LevelWarning]:
    """Say each warning that the whole fit lacks once, with the levels in which it arose."""
    said = {note.sentence for note in record.notes}
    findings: dict[str, Finding] = {}
    levels_of_sentence: dict[str, list[tuple[str, str]]] = {}
    for factor, level_fits in fits.items():
        for level, fit in zip(factor.levels, level_fits, strict=True):
            warned = [_finding(note) for note in fit.notes if note.kind and fit.results]
            if fit.lacks_correction:
                warned.append(_UNCORRECTED)
            for finding in warned:
                sentence = str(finding)
                if sentence not in said:
                    findings.setdefault(sentence, finding)
                    levels_of_sentence.setdefault(sentence, []).append((factor.name, level.name))
    return [
        LevelWarning(tuple(levels), findings[text]) for text, levels in levels_of_sentence.items()
    ]
