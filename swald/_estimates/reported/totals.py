"""Tell a row of totals from an estimate that is called one, such as a total score."""

from __future__ import annotations

from collections.abc import Sequence

from .headings import key_of
from .rounded import Rounded
from .rows import Row

_TOTALS = (
    "total",
    "totals",
    "grandtotal",
    "subtotal",
    "sum",
    "summe",
    "gesamt",
    "totale",
    "totaal",
)


def check_totals(rows: Sequence[Row]) -> list[str]:
    """Refuse a row of totals, and return a warning for each other row that is named like one.

    The estimate of a total score may be the sum of the others, but its standard error is not.
    """
    warnings = []
    for row in rows:
        others = [other for other in rows if other is not row]
        if key_of(row.name) not in _TOTALS or not others:
            continue
        sums = [
            _is_sum(total, terms)
            for total, *terms in zip(_numbers(row), *map(_numbers, others), strict=True)
            if total is not None
        ]
        if all(sums):
            raise row.error(
                "is a row of totals, not an estimate. Delete it, or rename it if it really is an "
                "estimate."
            )
        warnings.append(
            f"{row.place} is read as an estimate of its own. Delete it if it only sums up the "
            "table, or rename it to confirm."
        )
    return warnings


def _numbers(row: Row) -> list[Rounded | None]:
    lower, upper = row.limits or (None, None)
    is_alone = row.pvalues and row.estimate is None
    return [
        row.estimate,
        row.ratio,
        row.se,
        lower,
        upper,
        row.pvalues[0].number if is_alone else None,
    ]


def _is_sum(total: Rounded, terms: Sequence[Rounded | None]) -> bool:
    """Whether a spreadsheet would get this total by adding the cells as they are printed."""
    added = sum(term.value for term in terms if term is not None)
    return total.low <= added <= total.high
