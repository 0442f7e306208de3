"""Phrases and tables that the results of tests share."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Flags
from .._base.errors import listing
from .._base.text import format_df, format_number, format_pvalue
from .._claims.family import Family
from .._claims.graph import Graph
from .._claims.references import claim_number
from .._claims.weighting import Weighting
from .._estimates.pvalues import CERTAIN_Z
from .._io.display import Table
from .._numerics.closure.records import MC_SE_MULTIPLE
from .._numerics.local.all_or_none import AllOrNone
from .._numerics.local.base import LocalTest
from .hierarchy import HIERARCHICAL_TITLE, hierarchical_order

INTERSECTION_HEADER = "Nulls tested together"
# Below this, a simulated p-value with a large relative error can be too small by far more than
# its standard error says.
_FAR_TAIL = 1e-15
_LARGE_RELATIVE_ERROR = 0.1


def hypothesis_names(claims: Iterable[int], separator: str = ", ") -> str:
    """Name the claims at some positions as H1, H2 and so on."""
    return separator.join(claim_number(claim) for claim in claims)


def procedure_name(weighting: Weighting, test: LocalTest) -> str:
    """Name a multiple test as a protocol would, in lower case: "closed signed Wald test"."""
    if hierarchical_order(weighting, test):
        return f"{HIERARCHICAL_TITLE} test"
    if isinstance(test, AllOrNone):
        return f"{test.title} test"
    return f"closed {test.title} test"


def procedure_sentence(name: str, alpha: float, claims: int) -> str:
    """Say which multiple test was used, given its ``name`` and the number of ``claims``."""
    if claims == 1:
        return f"The claim was tested at a one-sided alpha of {alpha:g}."
    return f"The claims were tested by the {name}, at a one-sided alpha of {alpha:g}."


def is_informative_bound(bound: float, ratio: bool) -> bool:
    """Return whether a confidence bound excludes any value at all."""
    return math.isfinite(bound) and (bound > 0 or not ratio)


def claim_table(family: Family, extra: dict[str, list[str]]) -> Table:
    """Tabulate the claims, with ``extra`` columns; a ratio's standard error is its logarithm's."""
    columns = {
        "": [claim_number(row) for row in range(len(family))],
        "Claim": family.labels,
    }
    has_df = np.isfinite(family.df).any()
    if not np.isnan(family.se).all():
        cells = [_estimate_cells(family, row) for row in range(len(family))]
        estimates, errors, statistics = map(list, zip(*cells, strict=True))
        columns |= {"Estimate": estimates, "SE": errors, "t" if has_df else "z": statistics}
    if has_df:
        columns["df"] = [format_df(df) for df in family.df]
    columns["One-sided p"] = [format_pvalue(pvalue) for pvalue in family.pvalues]
    columns |= extra
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Table(list(columns), rows, labels=2)


def _estimate_cells(family: Family, row: int) -> tuple[str, str, str]:
    """Write a claim's estimate, standard error and test statistic."""
    claim = family.claims[row]
    se = family.se[row]
    z = family.z[row]
    estimate = claim.back_transform(family.estimate[row])
    # A p-value of 0 or 1 has no z worth printing.
    statistic = f"{z:.2f}" if abs(z) < CERTAIN_Z or se > 0 else ""
    if claim.ratio:
        ratio = format_number(estimate, se * estimate)
        return f"{ratio} (ratio)", f"{format_number(se, se)} (log)", statistic
    return format_number(estimate, se), format_number(se, se), statistic


def pvalue_text(statistic: float, pvalue: float, se: float, alpha: float | None = None) -> str:
    """Write an intersection's p-value, with its simulation error if it has one."""
    if statistic == math.inf and pvalue == 0:
        return "0 (the nulls cannot all hold)"
    text = format_pvalue(pvalue, alpha)
    return f"{text} (SE {se:.1e})" if se else text


def far_tail_lines(pvalues: ArrayLike, errors: ArrayLike) -> list[str]:
    """Caution against simulated p-values that are too small to be relied on."""
    imprecise = np.greater(errors, np.multiply(pvalues, _LARGE_RELATIVE_ERROR))
    if not (np.less(pvalues, _FAR_TAIL) & imprecise).any():
        return []
    return [
        f"A simulated p-value is too small to be precise. Report it only as below {_FAR_TAIL:g}."
    ]


def reference_lines(family: Family, test: LocalTest, weighting: Weighting) -> list[str]:
    """Say which claims have a score test, and which a t distribution."""
    lines = []
    if family.score_tests:
        lines.append(
            f"For {hypothesis_names(family.score_tests)}, the standard error is computed at the "
            "margin (Farrington-Manning), with a correction for skewness if that is needed "
            "(Gart-Nam)."
        )
    if np.isfinite(family.df).any():
        subject = "Each single claim" if len(family) > 1 else "The claim"
        line = f"{subject} is tested against Student's t distribution."
        if family.reference.with_min_df.pooled and len(family) > 1:
            line = f"The claims share one pooled variance. {line}"
        if len(family) > 1 and not hierarchical_order(weighting, test):
            line = f"{line} {test.df_note()}".strip()
        lines.append(line)
    return lines


def weight_lines(weighting: Weighting, test: LocalTest) -> list[str]:
    """State the claims' weights, if they have any, and how the test uses them."""
    order = hierarchical_order(weighting, test)
    if order:
        return [
            f"The claims are tested in the order {hypothesis_names(order)}, each at the full alpha."
        ]
    if isinstance(test, AllOrNone):
        return []
    if weighting.graph is not None:
        weights = weighting.graph.weights
        source = "The graph has the initial weights"
    elif weighting.fixed is not None:
        weights = weighting.fixed
        source = "The claims have the weights"
    else:
        return []
    use = "multiply z" if weighting.in_effect(test) == "scale" else "are shares of alpha"
    return [f"{source} {', '.join(f'{weight:.4g}' for weight in weights)}. They {use}."]


def borderline_line(claims: Iterable[str]) -> str:
    """Say that more simulation could reverse the decisions on these claims."""
    return (
        f"The decision on {listing(claims)} is borderline: the adjusted p-value is within "
        f"{MC_SE_MULTIPLE:g} simulation standard errors of alpha, or the search stopped before it "
        "was settled. Increase draws before relying on it."
    )


def graph_cautions(graph: Graph, labels: list[str], rejected: Flags, alpha: float) -> list[str]:
    """Caution against weights that look like levels, and rejections out of the graph's order."""
    cautions = []
    total = graph.weights.sum()
    if 0 < total <= alpha * (1 + 1e-9):
        cautions.append(
            f"The graph's weights sum to {total:g}, so the claims are tested at "
            f"{total * alpha:.3g}. Weights are shares of alpha, and usually sum to 1."
        )
    # Remove rejected claims that have weight, as the graphical procedure does, until none is left.
    remaining = np.ones(len(labels), dtype=bool)
    while True:
        reached = rejected & (graph.intersection_weights(np.flatnonzero(remaining)) > 0)
        if not reached.any():
            break
        remaining &= ~reached
    out_of_order = list(compress(labels, rejected & remaining))
    if out_of_order:
        cautions.append(
            f"{listing(out_of_order)} is shown although none of the claims that pass weight to it "
            "is, because those are significant only jointly. The family-wise error rate holds, but "
            "check that the protocol allows this."
        )
    return cautions
