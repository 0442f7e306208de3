"""Run several local tests through the same closure, side by side."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from .._base.checks import as_seed, check_alpha
from .._claims.cautions import ClaimNote, note_list
from .._claims.family import Claims, listed_claims, standardize
from .._estimates.estimates import Estimates
from .._io.display import Block, Bullets, Heading, Summarised, Table, without_messages
from .._io.output import Exportable, record
from .._numerics.local.registry import HOLM_CAUTION, Test, distinct_tests
from .claim_result import matching_level
from .closed import close_family
from .closed_result import ClosedTest
from .hierarchy import column_title
from .limits import check_closure_limit
from .options import ClosedTestOptions
from .verdicts import adjusted_pvalue_text, harm_conclusions, interval_texts, limits_text

_LEGEND = "A star marks a claim that is shown. Only a test chosen before seeing the data is valid."
_UNLIKE_WEIGHTS = (
    "The weights multiply z in the signed Wald test, but are shares of alpha in the consonant "
    "test, which can therefore show fewer claims. Set weighting='shares' to treat them alike."
)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Summarised, Exportable):
    """The result of :func:`compare_tests`: the same claims under several local tests.

    Attributes
    ----------
    results : mapping
        The :class:`ClosedTest` of each test, by name.
    """

    results: Mapping[str, ClosedTest]

    @property
    def adjusted_pvalues(self) -> pd.DataFrame:
        """The adjusted p-values, with a row per claim and a column per test."""
        return pd.DataFrame(
            {name: result.adjusted_pvalues for name, result in self.results.items()}
        )

    @property
    def rejected(self) -> pd.DataFrame:
        """Whether each claim is shown, with a row per claim and a column per test."""
        return pd.DataFrame({name: result.rejected for name, result in self.results.items()})

    def to_frame(self) -> pd.DataFrame:
        """Return every test's table, indexed by test and claim."""
        return pd.concat(
            {name: result.to_frame() for name, result in self.results.items()}, names=["test"]
        )

    def to_dict(self) -> dict[str, Any]:
        results = {name: result.to_dict() for name, result in self.results.items()}
        return record("comparison", {"results": results})

    def blocks(self) -> list[Block]:
        blocks = self._overview()
        for name, result in self.results.items():
            for block in (*result._two_sided_blocks(), *result._bound_blocks()):
                assert isinstance(block, Table)
                blocks.append(replace(block, caption=f"{block.caption} under {name}"))
        return blocks

    def detail_blocks(self) -> list[Block]:
        blocks = [*self._overview(), Bullets([HOLM_CAUTION])]
        listed = [block for block in blocks if isinstance(block, Bullets)]
        said = [text for block in listed for text in (*block.items, *block.repeats.values())]
        for result in self.results.values():
            blocks += without_messages(result.detail_blocks(), said)
        return blocks

    def _overview(self) -> list[Block]:
        """Return any evidence of harm, the table of adjusted p-values, and the notes on it."""
        first = next(iter(self.results.values()))
        harms = harm_conclusions(first.claim_results(), first._quantity_phrases())
        return [
            Heading(f"Adjusted p-values by local test, one-sided alpha = {first.alpha:g}"),
            *([Bullets(harms)] if harms else []),
            _comparison_table(self.results),
            _comparison_notes(self.results),
        ]


def _comparison_table(results: Mapping[str, ClosedTest]) -> Table:
    first = next(iter(results.values()))
    claims = first.claim_results(matching_level(first.alpha))
    columns = {
        "": [f"H{claim.number}" for claim in claims],
        "Claim": [claim.text for claim in claims],
    }
    estimated = [None if math.isnan(claim.estimate) else claim for claim in claims]
    if any(estimated):
        columns["Estimate"] = [interval_texts(claim)[0] if claim else "" for claim in estimated]
        interval = f"{100 * claims[0].level:.10g}% CI"
        columns[interval] = [limits_text(claim) if claim else "" for claim in estimated]
    for name, result in results.items():
        title = column_title(name, result._analysis.weighting, result._analysis.test)
        columns[title] = _pvalue_column(result)
    return Table(list(columns), list(zip(*columns.values(), strict=True)), labels=2)


def _comparison_notes(results: Mapping[str, ClosedTest]) -> Bullets:
    """List each note once, after the names of its tests unless it holds for all of them."""
    tests_of_note: dict[ClaimNote, list[str]] = {}
    for name, result in results.items():
        notes = [*map(ClaimNote, result.overall_conclusions), *result._notes]
        se = result.to_frame()["adjusted_pvalue_se"].max()
        if se:
            notes.append(ClaimNote(f"The simulation standard errors are at most {se:.1e}."))
        for note in notes:
            tests_of_note.setdefault(note, []).append(name)
    notes = [ClaimNote(_LEGEND)]
    if "consonant" in results and any(result.weighting == "scale" for result in results.values()):
        notes.append(ClaimNote(_UNLIKE_WEIGHTS))
    for note, names in tests_of_note.items():
        notes.append(note if len(names) == len(results) else replace(note, tests=tuple(names)))
    return note_list(notes)


def _pvalue_column(result: ClosedTest) -> list[str]:
    """Write the adjusted p-values, with a star for each null that is rejected."""
    return [
        adjusted_pvalue_text(claim) + (" *" if claim.rejected else "  ")
        for claim in result.claim_results()
    ]


def compare_tests(
    estimates: Estimates,
    claims: Claims = None,
    alpha: float = 0.025,
    *,
    test: Test | Sequence[Test] = ("signed-wald", "holm", "hommel", "max-z"),
    **options: Any,
) -> Comparison:
    """Run :func:`closed_test` with each of several local tests.

    Parameters
    ----------
    test : str, callable, or a list of them
        The local tests to compare. By default these are the signed Wald, Holm, Hommel and max-z
        tests.
    estimates, claims, alpha, **options
        As in :func:`closed_test`.

    Returns
    -------
    Comparison
        Each test's adjusted p-values and decisions, side by side.

    References
    ----------
    Holm (1979). Scandinavian Journal of Statistics 6, 65–70.

    Hommel (1988). Biometrika 75, 383–386.

    Hothorn, Bretz and Westfall (2008). Biometrical Journal 50, 346–363.

    Examples
    --------
    >>> import swald
    >>> est = swald.Estimates([2.1, 1.7], cov=[[1, 0.3], [0.3, 1]], names=["a", "b"])
    >>> swald.compare_tests(est).rejected.loc["a > 0"].to_dict()
    {'signed-wald': True, 'holm': False, 'hommel': False, 'max-z': False}
    """
    options["rng"] = as_seed(options.get("rng", 0))
    claims = listed_claims(estimates, claims)
    tests = [ClosedTestOptions(local, **options) for local in distinct_tests(test)]
    for test_options in tests:
        check_closure_limit(estimates, claims, test_options)
    alpha = check_alpha(alpha)
    family = standardize(estimates, claims)
    results = [close_family(family, alpha, test_options) for test_options in tests]
    return Comparison({result.test: result for result in results})
