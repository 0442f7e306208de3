"""Repeat a trial's multiple test under another assumption, at every look so far."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

import swald
from swald.plugin import ClaimResult, reusing

from ..._base.errors import with_context
from ..claims import Claims, Test, known_directions, unreviewed_test
from ..record import FitRecord
from ..wording import matching_level

# The fit of each look so far, the first look first; or else the fit of the only analysis.
Looks = Sequence[FitRecord]


@dataclass(frozen=True, eq=False)
class Retest:
    """A family of claims, with the other ``options`` of its closed or sequential test.

    Options that concern single claims list them in order, so that a claim can be replaced.
    """

    claims: Claims
    alpha: float
    options: Mapping[str, Any]
    is_sequential: bool = False

    def of_fits(self, looks: Looks) -> Test:
        """Test the claims on the contrasts of these fits."""
        if not self.is_sequential:
            return unreviewed_test(looks[-1], self.claims, self.alpha, **self.options)
        test = self.of_estimates([look.contrasts for look in looks], self.claims)
        return test.annotated(better=known_directions(looks[-1]))

    def of_estimates(self, looks: Sequence[swald.Estimates], claims: Any) -> Test:
        """Test other ``claims``, each in the place of one of the family."""
        if self.is_sequential:
            return swald.sequential_test(looks, claims, self.alpha, **self.options)
        return swald.closed_test(looks[-1], claims, self.alpha, **self.options)


def retest_from(test: Test, record: FitRecord) -> Retest | None:
    """Recover the options of a test of a fit, or return ``None`` if the fit cannot repeat it."""
    if not isinstance(test, swald.ClosedTest):
        return None
    stored = test.to_dict()
    options = {key: stored[key] for key in ("test", "weights", "weighting", "null", "draws", "rng")}
    if stored["graph"] is not None:
        options["graph"] = swald.Graph.from_dict(stored["graph"])
    retest = Retest(list(test.rejected.index), test.alpha, options)
    try:
        with repeating():
            repeated = retest.of_fits([record])
    except swald.InputError:
        return None
    return retest if have_same_pvalues(claim_results(repeated), claim_results(test)) else None


def claim_results(test: Test) -> Sequence[ClaimResult]:
    return test.claim_results(matching_level(test.alpha))


def have_same_pvalues(first: Sequence[ClaimResult], second: Sequence[ClaimResult]) -> bool:
    """Whether two tests of the same claims agree in every adjusted p-value."""
    pvalues = [[claim.adjusted_pvalue for claim in results] for results in (first, second)]
    return bool(np.allclose(pvalues[0], pvalues[1], rtol=1e-6, atol=1e-12))


def moved_claims(tests: Sequence[Test], results: Sequence[Sequence[ClaimResult]]) -> frozenset[int]:
    """The positions of the claims whose estimate differs between these tests, at any look."""
    by_test = list(map(_estimates_by_claim, tests, results))
    moved = []
    for position in range(len(results[0])):
        estimates = np.array([by_claim[position] for by_claim in by_test])
        if not np.allclose(estimates, estimates[0], rtol=1e-12, atol=0):
            moved.append(position)
    return frozenset(moved)


def _estimates_by_claim(test: Test, claims: Sequence[ClaimResult]) -> list[list[float]]:
    """Each claim's estimates, at all the looks that analysed it."""
    if isinstance(test, swald.ClosedTest):
        return [[claim.estimate] for claim in claims]
    by_look = test.looks["estimate"].groupby(["look", "claim"]).first()
    texts = by_look.index.get_level_values("claim")
    return [by_look[texts == claim.text].tolist() for claim in claims]


@contextmanager
def repeating() -> Iterator[None]:
    """Let repeated tests share their work, and hold back their warnings.

    The main test has given its own, and a search for a boundary meets borderline decisions.
    """
    with warnings.catch_warnings(action="ignore", category=swald.SwaldWarning), reusing():
        yield


def at_each_look(looks: Looks, change: Callable[[FitRecord], FitRecord]) -> list[FitRecord]:
    """Make the same change to the fit of every look.

    An error names an earlier look, and so does a warning that the latest does not give too.
    """
    if len(looks) == 1:
        return [change(looks[0])]
    changed: list[FitRecord] = []
    of_latest = set()
    for number in range(len(looks), 0, -1):
        is_latest = number == len(looks)
        try:
            with warnings.catch_warnings(record=True, action="always") as caught:
                changed.insert(0, change(looks[number - 1]))
        except swald.InputError as error:
            if is_latest:
                raise
            raise with_context(f"At look {number}", error) from error
        for warning in caught:
            text = str(warning.message)
            if is_latest:
                of_latest.add(text)
                warnings.warn(text, warning.category, stacklevel=2)
            elif text not in of_latest:
                warnings.warn(f"At look {number}: {text}", warning.category, stacklevel=2)
    return changed


def looks_remark(look_count: int) -> str:
    """The sentence that says how a sensitivity analysis treats the looks of a sequential test."""
    decisions = "Each decision is that of the group sequential test, with its boundaries."
    if look_count == 1:
        return decisions
    return f"The same assumption is made at every look so far. {decisions}"
