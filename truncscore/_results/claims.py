"""Test a fit's contrasts: the default claims, and what must be read beside a claim."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import swald
from swald.plugin import ClaimResult, HarmWarning, format_number, warn

from .._base.labels import Labels
from .._estimands.base import Estimand
from .harm import LEVEL, SafetyReview
from .record import FitRecord
from .wording import interval, matching_level, percent
from .words import ContrastWords, words_for_claim, words_of

Claims = str | Iterable[str] | None
Test = swald.ClosedTest | swald.SequentialTest
AnyTest = TypeVar("AnyTest", bound=Test)
NO_CLAIMS = "No claims were given, so higher scores are taken to be better."


def default_claims(estimands: Sequence[Estimand]) -> list[str]:
    """A claim of superiority for every contrast, apart from the bounds."""
    claims = []
    for estimand in estimands:
        if estimand.is_bound:
            continue
        margin = "log(1)" if estimand.is_ratio else "0"
        claims += [f"{name} {estimand.direction} {margin}" for name in estimand.contrast_names()]
    return claims


def closed_test_of(
    record: FitRecord, claims: Claims, alpha: float, **options: Any
) -> swald.ClosedTest:
    """Run the closed test on the contrasts, warn of harm, and note what to read beside it."""
    return reviewed(record, unreviewed_test(record, claims, alpha, **options))


def unreviewed_test(
    record: FitRecord, claims: Claims, alpha: float, **options: Any
) -> swald.ClosedTest:
    """Run the closed test on the contrasts, as a sensitivity analysis does many times."""
    notes = []
    if claims is None:
        claims = default_claims(record.estimands)
        notes.append(NO_CLAIMS)
    result = swald.closed_test(record.contrasts, claims, alpha, **options)
    return result.annotated(notes, better=known_directions(record))


def known_directions(record: FitRecord) -> dict[str, str]:
    """The direction of benefit of each contrast for which it is a fact."""
    return {
        name: estimand.direction
        for estimand in record.estimands
        if estimand.direction_is_known
        for name in estimand.contrast_names()
    }


def safety_review(
    record: FitRecord, test: Test, contrasts: Mapping[str, ContrastWords] | None = None
) -> SafetyReview:
    """Gather what is needed to judge harm, for a test that knows the directions of benefit."""
    claims = test.claim_results(LEVEL)
    table = record.contrasts.to_frame(LEVEL)
    contrasts = contrasts or words_of(record, claims)
    return SafetyReview(claims, contrasts, table, NO_CLAIMS in test.notes, record.all_results)


def reviewed(record: FitRecord, test: AnyTest) -> AnyTest:
    """Warn of harm and of selection, and return the test with those warnings, labels and notes.

    With several looks, ``record`` is that of the latest.
    """
    directed = test.annotated(better=known_directions(record))
    review = safety_review(record, directed)
    harms = [HarmWarning(harm.warning_text()) for harm in review.harms()]
    warnings = [*harms, *review.selection_warnings()]
    for warning in warnings:
        warn(str(warning), type(warning))
    notes: list[str | swald.SwaldWarning]
    notes = [*warnings, *_companion_notes(record, review, test.alpha)]
    return directed.annotated(notes, _phrases(record.labels, review))  # type: ignore[return-value]


def companion_notes(record: FitRecord, test: Test) -> list[str]:
    """The notes of a reviewed test that state the contrast to be read beside a claim."""
    return list(_companion_notes(record, safety_review(record, test), test.alpha))


def _companion_notes(record: FitRecord, review: SafetyReview, alpha: float) -> Iterator[str]:
    """State the contrast that belongs beside a claim, unless it is claimed or warned of."""
    claimed = {name for claim in review.claims for name in claim.coefficients}
    level = matching_level(alpha)
    for name in review.claims_by_companion():
        if name not in claimed and not review.clearly_differs(review.contrasts[name]):
            row = (review.table if level == LEVEL else record.contrasts.to_frame(level)).loc[name]
            yield (
                "A score is compared only among the event-free, so read it together with "
                f"{name}: difference {format_number(row['estimate'], row['se'])} "
                f"({percent(level)} CI {interval(row)})."
            )


def survival_notes(record: FitRecord, test: Test) -> list[str]:
    """What a sensitivity analysis must say of survival, which none of its assumptions changes."""
    review = safety_review(record, test)
    return [*map(str, review.selection_warnings()), *_companion_notes(record, review, test.alpha)]


def _phrases(labels: Labels, review: SafetyReview) -> dict[str, str]:
    """What to call each claim's quantity in printed results, where labels say more than names."""
    unlabelled = Labels(fallbacks=labels.fallbacks, time_unit=labels.time_unit)
    phrases = {}
    for claim in review.claims:
        words = words_for_claim(claim, review.contrasts)
        if words is None:
            continue
        estimand = words.estimand
        if estimand.variable(labels) != estimand.variable(unlabelled) or estimand.unit(labels):
            phrases[claim.quantity] = _phrase(words, claim)
    return phrases


def _phrase(words: ContrastWords, claim: ClaimResult) -> str:
    estimand = words.estimand
    ratio_name = estimand.ratio_name(words.labels)
    contrast = ratio_name or f"the {estimand.contrast_title().lower()}"
    if estimand.is_ratio and not claim.ratio:
        contrast = f"the logarithm of {contrast}"
    if words.has_several_active_arms:
        contrast += f", {words.active} against {words.control},"
    if ratio_name:
        return f"{contrast} in {words.subgroup}" if words.subgroup else contrast.removesuffix(",")
    phrase = f"{contrast} {'for' if estimand.is_ratio else 'in'} {words.topic}"
    return f"{phrase} ({words.unit})" if words.unit and not estimand.in_percent else phrase
