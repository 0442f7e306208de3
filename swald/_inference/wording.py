"""Phrases and tables that the results of tests share."""

from __future__ import annotations

import math

from .._base.checks import Floats
from .._base.text import format_number, format_pvalue
from .._claims.family import Family
from .._io.display import Table


def claim_table(family: Family, extra: dict[str, list[str]]) -> Table:
    """Tabulate the claims; a ratio's standard error is that of its logarithm."""
    rows = []
    for i, claim in enumerate(family.claims):
        shown, se = claim.shown(family.estimate[i]), family.se[i]
        rows.append(
            [
                f"H{i + 1}",
                claim.text,
                format_number(shown, se * shown if claim.ratio else se),
                format_number(se, se) + (" (log)" if claim.ratio else ""),
                f"{family.z[i]:.2f}",
                format_pvalue(family.pvalues[i]),
                *(column[i] for column in extra.values()),
            ]
        )
    return Table(["", "Claim", "Estimate", "SE", "z", "One-sided p", *extra], rows, labels=2)


def pvalue_text(statistic: float, pvalue: float, se: float, alpha: float | None = None) -> str:
    if statistic == math.inf and pvalue == 0:
        return "0 (the nulls cannot all hold)"
    return format_pvalue(pvalue, alpha) + (f" (SE {se:.1e})" if se else "")


def numbers_text(values: Floats) -> str:
    return ", ".join(f"{value:.4g}" for value in values)
