"""Retest the whole family of claims, including those that an analysis cannot assess."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import swald
from swald.plugin import ClaimResult

from ..claims import Test
from ..words import claim_numbers
from .outcomes import Outcome
from .retest import Looks, Retest, claim_results, moved_claims, repeating

# A claim fails if its z is this far below 0, whatever its correlation with the other claims.
_FAILING_Z = 20.0


@dataclass(frozen=True, eq=False)
class MainAnalysis:
    """The fit of each look so far, their ``test``, and the means to repeat it."""

    looks: Looks
    test: Test
    retest: Retest

    @cached_property
    def claims(self) -> Sequence[ClaimResult]:
        return claim_results(self.test)


def retest_family(
    main: MainAnalysis,
    looks: Sequence[swald.Estimates],
    texts: Sequence[str],
    unassessed: Collection[int],
) -> tuple[list[Outcome], Test]:
    """Test the claims ``texts`` on other estimates, in the place of those of the main test.

    The claims at the positions ``unassessed`` stay in the family. It is tested once with their main
    estimates, and once as if they had failed. A decision that differs between the two is left open.
    """
    left_out = [main.claims[position] for position in sorted(unassessed)]
    with repeating():
        looks = [
            _with_main_estimates(estimates, record.contrasts, left_out)
            for estimates, record in zip(looks, main.looks, strict=True)
        ]
        test = main.retest.of_estimates(looks, texts)
        if_kept = claim_results(test)
        if_failed = if_kept
        if left_out:
            failing = list(texts)
            for claim in left_out:
                failing[claim.number - 1] = f"{_failed_name(claim)} > 0"
            with_failures = [_with_failures(estimates, left_out) for estimates in looks]
            if_failed = claim_results(main.retest.of_estimates(with_failures, failing))
    moved = moved_claims([main.test, test], [main.claims, if_kept])
    outcomes = []
    for position, claim in enumerate(main.claims):
        if position in unassessed:
            outcomes.append(Outcome(claim, None))
            continue
        # Each result is that of the test which is less favourable to its own decision.
        result = if_failed[position] if if_failed[position].rejected else if_kept[position]
        is_open = if_failed[position].rejected != if_kept[position].rejected
        is_moved = position in moved or texts[position] != claim.text
        outcomes.append(Outcome(claim, result, is_moved, left_out if is_open else ()))
    return outcomes, test


def unassessed_notes(claims: Sequence[ClaimResult], reasons: Mapping[int, str]) -> list[str]:
    """Say why the claims at some positions are not assessed, and what that means for the others."""
    notes = []
    for reason in dict.fromkeys(reasons.values()):
        alike = [claims[position] for position in sorted(reasons) if reasons[position] == reason]
        verb = "is" if len(alike) == 1 else "are"
        notes.append(f"{claim_numbers(alike)} {verb} not assessed, because {reason}.")
    if 0 < len(reasons) < len(claims):
        numbers = claim_numbers([claims[position] for position in sorted(reasons)])
        notes[-1] += f" No other claim counts as shown if that relies on {numbers}."
    return notes


def _with_main_estimates(
    estimates: swald.Estimates, main: swald.Estimates, claims: Sequence[ClaimResult]
) -> swald.Estimates:
    """Add the main analysis's contrasts that these claims need and the estimates lack."""
    needed = {name for claim in claims for name in claim.coefficients} - set(estimates)
    lacking = [name for name in main if name in needed]
    return swald.stack(estimates, main[lacking]) if lacking else estimates


def _failed_name(claim: ClaimResult) -> str:
    return f"failure_of_H{claim.number}"


def _with_failures(estimates: swald.Estimates, claims: Sequence[ClaimResult]) -> swald.Estimates:
    """Add for each claim an estimate with the same correlations, which lies far below 0."""
    failures = [
        _failure(estimates.contrast({_failed_name(claim): claim.coefficients}))
        for claim in claims
        if set(claim.coefficients) <= set(estimates)  # or else it skips this look
    ]
    return swald.stack(estimates, *failures) if failures else estimates


def _failure(quantity: swald.Estimates) -> swald.Estimates:
    distance = quantity.values + _FAILING_Z * quantity.se
    return quantity.transform(lambda values: values - distance)
