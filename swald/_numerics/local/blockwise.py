"""The local test for a partly unknown correlation.

The chosen test is used within each block of known correlation, and Bonferroni's between the blocks.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..._base.checks import Flags, Floats
from ..._base.correlation_blocks import check_blocks, known_blocks, require_known_correlations
from ..._base.errors import InputError
from .base import (
    MAX_ENUMERATED,
    ClosureAlgorithm,
    LocalResult,
    LocalTest,
    Rule,
    Thresholds,
    evaluate_intersection,
    normalise_weights,
    weights_or_equal,
)
from .bonferroni import Bonferroni


def allow_unknown_correlation(test: LocalTest, corr: Floats, labels: Sequence[str]) -> LocalTest:
    """Return the test to use when ``corr`` has NaN for unknown entries, or refuse ``test``."""
    if test.if_unknown == "refuse":
        require_known_correlations(
            corr, labels, f"The test {test.name!r}", "Give it, or use test='holm'."
        )
    if test.if_unknown == "ignore":
        return test
    check_blocks(corr, labels)
    largest_block = max(int(block.sum()) for block in known_blocks(corr))
    return Blockwise(test.reference, test.draws, inner=test, largest_block=largest_block)


@dataclass(frozen=True, kw_only=True)
class Blockwise(LocalTest):
    """The test that rejects if ``inner`` rejects any block, at the sum of its claims' shares of α.

    ``largest_block`` is a number of claims. If it is 1, this is Bonferroni's test.
    """

    inner: LocalTest
    largest_block: int
    shares_subtests = True

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.inner.name

    @property
    def title(self) -> str:  # type: ignore[override]
        return f"blockwise {self.inner.title}" if self.largest_block > 1 else Bonferroni.title

    @property
    def scales_z(self) -> bool:
        return self.inner.scales_z and self.largest_block > 1

    @property
    def uses_joint_distance(self) -> bool:  # type: ignore[override]
        return self.inner.uses_joint_distance and self.largest_block > 1

    def check(self, size: int) -> None:
        self.inner.check(self.largest_block)

    def within(self, members: np.ndarray) -> Self:
        inner = self.inner.within(members)
        if inner is self.inner:
            return self
        return replace(self, reference=inner.reference, inner=inner)

    def check_df(self, corr: Floats) -> None:
        for block in known_blocks(corr):
            self.inner.within(block).check_df(corr[block][:, block])

    def closure_algorithm(self, corr: Floats, equal_weights: bool) -> ClosureAlgorithm:
        if self.largest_block == 1:
            return ClosureAlgorithm("step-down")
        if len(corr) > MAX_ENUMERATED:
            raise InputError(
                f"With correlations known only within blocks, test={self.name!r} takes at most "
                f"{MAX_ENUMERATED} claims, not {len(corr)}. Use test='holm'."
            )
        return ClosureAlgorithm("enumeration")

    def cautions(self, corr: Floats) -> list[str]:
        if self.largest_block == 1:
            return [
                "No correlation is known, so Bonferroni's test stands in for the "
                f"{self.inner.title} test. It is valid whatever the correlations are."
            ]
        block_names = []
        inner_cautions = []
        for block in known_blocks(corr):
            block_names.append(", ".join(f"H{i + 1}" for i in np.flatnonzero(block)))
            inner_cautions += self.inner.within(block).cautions(corr[block][:, block])
        blocks = "; ".join(block_names)
        return [
            f"The correlations are known only within blocks ({blocks}). The {self.inner.title} "
            "test is used within each block, and Bonferroni's test between blocks. This is valid "
            "whatever the unknown correlations are.",
            *inner_cautions,
        ]

    def df_note(self) -> str:
        return self.inner.df_note() if self.largest_block > 1 else ""

    def evaluate(self, z: Floats, corr: Floats, weights: Floats | None) -> LocalResult:
        if self.largest_block == 1:
            return Bonferroni(self.reference, self.draws).evaluate(z, corr, weights)
        if not np.isnan(corr).any():
            return evaluate_intersection(self.inner, z, corr, np.ones(len(z), dtype=bool), weights)
        shares = weights_or_equal(weights, len(z))
        results = [
            evaluate_intersection(self.inner, z, corr, block, shares)
            for block in known_blocks(corr)
        ]
        smallest = min(results, key=lambda result: result.pvalue)
        simulated = any(result.null == "simulate" for result in results)
        method = "simulate" if simulated else "exact"
        return LocalResult(math.nan, smallest.pvalue, smallest.se, method)

    def thresholds(self, corr: Floats, weights: Floats | None, level: float) -> Thresholds:
        z = np.empty(len(corr))
        level_se = 0.0
        for block in _split_into_blocks(corr, weights, level):
            test = self.inner.within(block.members)
            thresholds = test.thresholds(block.corr, block.weights, block.level)
            z[block.members] = thresholds.z
            level_se += thresholds.level_se
        return Thresholds(z, level_se)

    def rule(self, corr: Floats, weights: Floats | None, level: float) -> Rule:
        rules = []
        for block in _split_into_blocks(corr, weights, level):
            test = self.inner.within(block.members)
            rules.append((block.members, test.rule(block.corr, block.weights, block.level)))

        def rejects(rows: Floats, corrs: Floats | None = None) -> Flags:
            return np.any([rule(rows[:, members], None) for members, rule in rules], axis=0)

        return rejects


class _Block(NamedTuple):
    """A block of known correlation, with its relative weights and its significance level."""

    members: Flags
    corr: Floats
    weights: Floats | None
    level: float


def _split_into_blocks(corr: Floats, weights: Floats | None, level: float) -> Iterator[_Block]:
    shares = weights_or_equal(weights, len(corr))
    for members in known_blocks(corr):
        _, block_weights, alpha_share = normalise_weights(members, shares)
        yield _Block(members, corr[members][:, members], block_weights, level * alpha_share)
