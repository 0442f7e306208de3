"""The two-sided equivalents of adjusted p-values, as journals ask for them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .._io.display import Block, Table
from .claim_result import ClaimResult
from .verdicts import adjusted_pvalue_text


def with_two_sided_column(claims: pd.DataFrame) -> pd.DataFrame:
    """Add the two-sided equivalents to a table that has the adjusted p-values."""
    return claims.assign(two_sided_adjusted_pvalue=np.minimum(2 * claims["adjusted_pvalue"], 1.0))


def two_sided_blocks(results: Sequence[ClaimResult]) -> list[Block]:
    """Return the table of two-sided equivalents, and a note that says what they are."""
    rows = []
    for result in results:
        doubled = replace(
            result, adjusted_pvalue=min(2 * result.adjusted_pvalue, 1.0), alpha=2 * result.alpha
        )
        pvalues = [adjusted_pvalue_text(result), adjusted_pvalue_text(doubled)]
        rows.append([f"H{result.number}", result.text, *pvalues])
    note = (
        "A two-sided equivalent is twice the one-sided adjusted p-value, up to 1, and a claim "
        f"needs {2 * results[0].alpha:g} or less. The test is still one-sided: an effect against "
        "the claim gets a large value, not a small one."
    )
    header = ["", "Claim", "One-sided adjusted p", "Two-sided equivalent"]
    return [Table(header, rows, 2, "Two-sided equivalents of the adjusted p-values", note)]
