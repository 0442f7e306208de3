"""Phrases and tables that the results of tests share."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base.checks import Floats
from .._base.errors import listing
from .._base.text import format_df, format_number, format_pvalue
from .._claims.family import Family
from .._claims.graph import Graph
from .._claims.weighting import Weighting
from .._estimates.unknown import CERTAIN_Z
from .._io.display import Block, Bullets, Table
from .._numerics.closure.tables import DOUBT, settle
from .._numerics.local.base import LocalTest

# Out here, a p-value with such a relative error can be too small by far more than its error says.
_FAR, _ROUGH = 1e-15, 0.1


def claim_table(family: Family, extra: dict[str, list[str]]) -> Table:
    """Tabulate the claims; a ratio's standard error is that of its logarithm."""
    rows, has_df = [], bool(np.isfinite(family.df).any())
    for i, claim in enumerate(family.claims):
        shown, se = claim.shown(family.estimate[i]), family.se[i]
        rows.append(
            [
                f"H{i + 1}",
                claim.text,
                format_number(shown, se * shown if claim.ratio else se) + " (ratio)" * claim.ratio,
                format_number(se, se) + (" (log)" if claim.ratio else ""),
                f"{family.z[i]:.2f}" if abs(family.z[i]) < CERTAIN_Z or se > 0 else "",
                *[format_df(family.df[i])] * has_df,
                format_pvalue(family.pvalues[i]),
                *(column[i] for column in extra.values()),
            ]
        )
    header = [
        "",
        "Claim",
        "Estimate",
        "SE",
        *(["t", "df"] if has_df else ["z"]),
        "One-sided p",
        *extra,
    ]
    if np.isnan(family.se).all():  # p-values are all there is
        header, *rows = (row[:2] + row[5:] for row in (header, *rows))
    return Table(header, rows, labels=2)


def pvalue_text(statistic: float, pvalue: float, se: float, alpha: float | None = None) -> str:
    if statistic == math.inf and pvalue == 0:
        return "0 (the nulls cannot all hold)"
    return format_pvalue(pvalue, alpha) + (f" (SE {se:.1e})" if se else "")


def far_tail_lines(pvalues: ArrayLike, errors: ArrayLike) -> list[str]:
    rough = np.less(pvalues, _FAR) & np.greater(errors, np.multiply(pvalues, _ROUGH))
    caution = f"A simulated p-value rests on a few rare draws. Read it only as below {_FAR:g}."
    return [caution] if rough.any() else []


def reference_lines(family: Family, test: LocalTest) -> list[str]:
    lines = []
    if family.restricted:
        which = ", ".join(f"H{row + 1}" for row in family.restricted)
        lines.append(
            f"For {which}, the SE of a probability is taken at the margin (Farrington-Manning), "
            "and widened if the estimate is much skewed towards the claim (Gart-Nam)."
        )
    if np.isfinite(family.df).any():
        alone = "Each claim alone has Student's t."
        if family.reference.least.pooled:
            alone = "The claims share one pooled variance, and each alone has Student's t."
        lines.append(f"{alone} {test.with_df() if len(family) > 1 else ''}".strip())
    return lines


def weight_lines(weighting: Weighting, test: LocalTest) -> list[str]:
    graph = weighting.graph
    if (weights := weighting.fixed if graph is None else graph.weights) is None:
        return []
    source = (
        "Weights of the claims:"
        if graph is None
        else "Weights come from a graph with initial weights"
    )
    use = "multiply z" if weighting.in_effect(test) == "scale" else "are shares of alpha"
    return [f"{source} {', '.join(f'{value:.4g}' for value in weights)}. They {use}."]


def bound_blocks(family: Family, bounds: pd.DataFrame, alpha: float) -> list[Block]:
    rows = []
    for claim, se, bound in zip(family.claims, family.se, bounds["bound"], strict=True):
        text = format_number(bound, se * bound if claim.ratio else se)
        text = f"{bound:.10g}" if bound == claim.shown(claim.margin) else text
        known = math.isfinite(bound) and (bound > 0 or not claim.ratio)
        rows.append([claim.text, f"{claim.quantity} {claim.direction} {text}" if known else "none"])
    notes = [
        f"These hold together with a chance of at least {1 - alpha:.10g}, and agree with the "
        "decisions. Unless every claim is shown, a shown claim's bound is its margin."
    ]
    if se := bounds["alpha_se"].max():
        notes.append(f"The simulation standard error of that chance is at most {se:.1e}.")
    return [Table(["Claim", "Simultaneous bound"], rows, labels=2), Bullets(notes)]


def doubt_line(claims: Iterable[str]) -> str:
    return (
        f"The decision on {listing(claims)} is borderline: it lies within {DOUBT:g} simulation "
        "errors of alpha, or the search could not settle it. Raise draws before relying on it."
    )


def graph_cautions(graph: Graph, labels: list[str], adjusted: Floats, alpha: float) -> list[str]:
    cautions, total = [], graph.weights.sum()
    if 0 < total <= alpha * (1 + 1e-9):
        cautions.append(
            f"The graph's weights sum to {total:g}, so the claims are tested at "
            f"{total * alpha:.3g}. Weights are shares of alpha, and usually sum to 1."
        )
    shown, left = settle(adjusted, alpha) <= alpha, np.ones(len(labels), dtype=bool)
    while (reached := shown & (graph.intersection_weights(np.flatnonzero(left)) > 0)).any():
        left &= ~reached
    if (early := np.array(labels, dtype=object)[shown & left]).size:
        cautions.append(
            f"{listing(early)} is shown although no claim that passes weight to it is: those were "
            "rejected only together. The error rate holds, but check that the protocol allows it."
        )
    return cautions
