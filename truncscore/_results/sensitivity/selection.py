"""Survivor bounds, set beside the claims that compare survivors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from swald.plugin import ClaimResult

from ..._estimands.effect_bounds import monotonicity
from ..._estimands.kinds.survivor_bounds import SurvivorBound
from ..record import FitRecord
from ..survivor_bounds import ScoreBounds, bounds_beside
from ..words import ContrastWords, words_for_claim, words_of
from .family import MainAnalysis, retest_family, unassessed_notes
from .outcomes import Variation

_TITLE = "Survivor bounds"
_BY_CHANGE = ", by change"
_NO_BOUND = "no bound is available for that contrast on that scale"
_NOT_ASKED = "survivor bounds must be asked for each score or responder"


@dataclass(frozen=True)
class _BoundedFamily:
    """The ``texts`` of the claims, each made about a bound if it has one.

    By position, ``ends`` has the words for that bound, and ``unassessed`` the reason for which a
    comparison of survivors has none.
    """

    texts: list[str]
    ends: dict[int, str] = field(default_factory=dict)
    unassessed: dict[int, str] = field(default_factory=dict)


def bounds_names(record: FitRecord) -> list[str]:
    """The names under which the fit was asked for survivor bounds."""
    bounds = [estimand for estimand in record.estimands if isinstance(estimand, SurvivorBound)]
    return list(dict.fromkeys(bound.user_name for bound in bounds))


def bounds_variations(main: MainAnalysis) -> list[Variation]:
    """One analysis for all the bounds on claimed scores, or several if a score has several."""
    record = main.looks[-1]
    names = bounds_names(record)
    contrasts = words_of(record)
    families: dict[str, _BoundedFamily] = {}
    for name in names:
        if any(_bounds_of(claim, [name], record, contrasts) for claim in main.claims):
            family = _bounded_family(main, [name, *names], contrasts)
            if family not in families.values():
                families[name] = family
    return [
        _variation(main, family, f"{_TITLE} “{name}”" if len(families) > 1 else _TITLE)
        for name, family in families.items()
    ]


def _bounded_family(
    main: MainAnalysis, names: Sequence[str], contrasts: Mapping[str, ContrastWords]
) -> _BoundedFamily:
    """Make each claim about the less favourable end of the first of these bounds that covers it."""
    family = _BoundedFamily([claim.text for claim in main.claims])
    for position, claim in enumerate(main.claims):
        bounds = _bounds_of(claim, names, main.looks[-1], contrasts)
        if bounds is None:
            if _compares_survivors(claim, contrasts):
                family.unassessed[position] = _NOT_ASKED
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
            family.texts[position] = f"{contrast} {claim.direction} {margin}"
            end = "lower bound" if claim.direction == ">" else "upper bound"
            family.ends[position] = end + _BY_CHANGE if bounds.estimand.baseline else end
        else:
            family.unassessed[position] = _NO_BOUND
    return family


def _compares_survivors(claim: ClaimResult, contrasts: Mapping[str, ContrastWords]) -> bool:
    claimed = [contrasts[name] for name in claim.coefficients if name in contrasts]
    return any(words.estimand.companion() is not None for words in claimed)


def _variation(main: MainAnalysis, family: _BoundedFamily, title: str) -> Variation:
    """Retest the family on its bounds."""
    looks = [look.contrasts for look in main.looks]
    outcomes, _ = retest_family(main, looks, family.texts, family.unassessed)
    outcomes = [
        replace(outcome, point=family.ends.get(i, "")) for i, outcome in enumerate(outcomes)
    ]
    labels = main.looks[-1].labels
    notes = [
        f"The effect among the subjects who would be {labels.event_free} on either arm can only be "
        "bounded. The bound that is less favourable to the claim is tested against its margin."
    ]
    cautions = [monotonicity(labels), *unassessed_notes(main.claims, family.unassessed)]
    if any(end.endswith(_BY_CHANGE) for end in family.ends.values()):
        notes.append(
            "A bound by change trims the changes from baseline. It bounds the same effect, but can "
            "lie on either side of the main estimate."
        )
    return Variation("survivor_bounds", title, outcomes, notes, cautions)


def _bounds_of(
    claim: ClaimResult,
    names: Sequence[str],
    record: FitRecord,
    contrasts: Mapping[str, ContrastWords],
) -> ScoreBounds | None:
    """The bounds, of the first of these names, on a comparison of survivors that a claim needs."""
    claimed = [contrasts[name] for name in claim.coefficients if name in contrasts]
    beside = [
        bounds
        for words in claimed
        for bounds in bounds_beside(words.estimand, words.arm, record.all_results, claim.level)
        if bounds.estimand.user_name in names
    ]
    return min(beside, key=lambda bounds: names.index(bounds.estimand.user_name), default=None)
