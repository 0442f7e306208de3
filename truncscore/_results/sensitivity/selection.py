"""Survivor bounds, set beside the claims that compare survivors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from swald.plugin import ClaimResult

from ..._estimands.effect_bounds import monotonicity
from ..._estimands.kinds.survivor_bounds import SurvivorBound
from ..record import FitRecord
from ..survivor_bounds import ScoreBounds, bounds_beside
from ..words import ContrastWords, words_for_claim, words_of
from .family import MainAnalysis, retest_family, unassessed_notes
from .outcomes import Variation

_NO_BOUND = "no bound is available for that contrast on that scale"


def bounds_names(record: FitRecord) -> list[str]:
    """The names under which the fit was asked for survivor bounds."""
    bounds = [estimand for estimand in record.estimands if isinstance(estimand, SurvivorBound)]
    return list(dict.fromkeys(bound.user_name for bound in bounds))


def bounds_variations(main: MainAnalysis) -> list[Variation]:
    """One analysis for each request of survivor bounds on a score that is claimed."""
    names = bounds_names(main.looks[-1])
    variations = [_variation(main, name, has_others=len(names) > 1) for name in names]
    return [variation for variation in variations if variation is not None]


def _variation(main: MainAnalysis, name: str, has_others: bool) -> Variation | None:
    """Retest the family with each claim on the score made about its less favourable bound."""
    record = main.looks[-1]
    contrasts = words_of(record)
    texts = [claim.text for claim in main.claims]
    ends = {}
    unassessed = []
    for position, claim in enumerate(main.claims):
        bounds = _bounds_of(claim, name, record, contrasts)
        if bounds is None:
            continue
        contrast = bounds.contrast_for(claim.direction)
        words = words_for_claim(claim, contrasts)
        is_on_scale = words is not None and words.estimand.is_ratio == bounds.estimand.is_ratio
        is_at_every_look = all(
            contrast in look.contrasts.names
            for look in main.looks
            if claim.name in look.contrasts.names
        )
        if is_on_scale and is_at_every_look:
            margin = f"log({claim.margin!r})" if claim.ratio else repr(claim.margin)
            texts[position] = f"{contrast} {claim.direction} {margin}"
            ends[position] = "lower bound" if claim.direction == ">" else "upper bound"
        else:
            unassessed.append(position)
    if not (ends or unassessed):
        return None
    outcomes, _ = retest_family(main, [look.contrasts for look in main.looks], texts, unassessed)
    outcomes = [replace(outcome, point=ends.get(i, "")) for i, outcome in enumerate(outcomes)]
    labels = record.labels
    notes = [
        f"The effect among the subjects who would be {labels.event_free} on either arm can only be "
        "bounded. The bound that is less favourable to the claim is tested against its margin."
    ]
    cautions = [monotonicity(labels), *unassessed_notes(outcomes, _NO_BOUND)]
    title = f"Survivor bounds “{name}”" if has_others else "Survivor bounds"
    return Variation("survivor_bounds", title, outcomes, notes, cautions)


def _bounds_of(
    claim: ClaimResult, name: str, record: FitRecord, contrasts: Mapping[str, ContrastWords]
) -> ScoreBounds | None:
    """The bounds of this name on any comparison of survivors that a claim rests on."""
    for contrast in claim.coefficients:
        words = contrasts.get(contrast)
        if words is not None:
            for bounds in bounds_beside(words.estimand, words.arm, record.all_results, claim.level):
                if bounds.estimand.user_name == name:
                    return bounds
    return None
