"""Assemble the rows of a table of results, and any matrix beside them, into estimates."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.checks import Floats
from ..._base.errors import InputError, listing, warn
from ..._base.kinds import ReadingWarning
from ..._base.precision import Precision, half_units
from ..._io.readers.numbers import is_number
from ..alignment import check_names
from ..contents import contents, with_changes
from ..pvalues import z_of_pvalues, z_rounding
from ..unknown_correlations import read_correlation
from .comparison import are_standardised
from .evidence import DEFAULT_LEVEL
from .headings import Layout, classify, name_candidates
from .reading import Reading, read_row
from .rows import Row, read_rows
from .source import Source, source_of
from .totals import check_totals

if TYPE_CHECKING:
    from ..estimates import Estimates

_SOURCES = "se; lower and upper; p_two_sided; or a covariance column per name"
_OTHER_LEVEL = re.compile(r"(?<![\d.])(80|90|97[.,]5|98|99) ?%")
# A standard error may differ by this fraction from the root of its variance, beyond rounding.
_SE_TOLERANCE = 0.05
# A matrix holds correlations if its diagonal is this close to 1.
_DIAGONAL_TOLERANCE = 1e-6


def from_table(
    cls: type[Estimates], table: Any, pooled: bool, reading: Mapping[str, Any]
) -> Estimates:
    """Read a table with a row for each estimate.

    Columns that are named after the rows form a matrix. It is the correlation if it has ones on its
    diagonal and the rows give their own standard errors, and otherwise the covariance.
    """
    source = source_of(table, reading)
    name_column, names = _row_names(source)
    layout = classify(source.columns, name_column, names)
    has_estimates = bool(layout.columns("estimate", "ratio"))
    matrix = np.full((len(names), len(names)), np.nan)
    if layout.matrix:
        matrix[:, [names.index(name) for name in layout.matrix]] = source.numbers(layout.matrix)
    has_full_matrix = has_estimates and len(layout.matrix) == len(names)
    rows = read_rows(source, layout, names, has_cov=has_full_matrix)
    has_errors = has_full_matrix or any(row.se or row.limits for row in rows)
    if not (has_estimates and has_errors) and not any(row.pvalues for row in rows):
        lacks = "estimate (or ratio), or else a one-sided p"
        if has_estimates:
            lacks = f"that gives the standard errors: {_SOURCES}"
        raise InputError(f"The table needs a column {lacks}. It has {listing(source.columns, 12)}.")
    warnings = check_totals(rows) + _level_warnings(source, layout, rows)
    unused = _unused_columns(source, layout, rows)
    if has_full_matrix and _is_covariance(matrix, rows, layout):
        df, df_warnings = _degrees_of_freedom(rows, source, layout, pooled, may_have_gaps=True)
        estimates = cls(_values(rows), matrix, names=names, df=df, pooled=pooled)
        unused += [
            heading.text for heading in layout.headings if heading.role not in ("estimate", "df")
        ]
        if not _is_correlation(matrix):  # no other column could add to a full covariance
            unused = []
    else:
        readings = [read_row(row, layout) for row in rows]
        warnings += [warning for row in readings for warning in row.warnings]
        tested = [
            replace(row, estimate=None, ratio=None) if reading.estimate is None else row
            for row, reading in zip(rows, readings, strict=True)
        ]
        df, df_warnings = _degrees_of_freedom(tested, source, layout, pooled, has_full_matrix)
        estimates = _from_readings(cls, readings, matrix, df, pooled)
        warnings += _sign_warnings(readings, matrix)
    if unused:
        warnings.append(_unused_warning(unused, estimates))
    for warning in [*df_warnings, *warnings]:
        warn(warning, ReadingWarning)
    return estimates


def _row_names(source: Source) -> tuple[str, list[str]]:
    """Return the column of names, and the names: 'name', or else the first that can serve."""
    candidates = name_candidates(source.columns)
    if not candidates:
        raise InputError(f"The table needs a column 'name'. It has {listing(source.columns, 12)}.")
    if candidates[0].casefold() == "name":
        candidates = candidates[:1]
    else:
        differences = _difference_names(source)
        if differences:
            return candidates[0], differences
    for column in candidates:
        names = source.text([column])[column]
        is_numbering = column != candidates[0] and all(map(str.isdigit, names))
        if all(names) and len(set(names)) == len(names) and not is_numbering:
            return column, names
    column = candidates[0]
    names = source.text([column])[column]
    empty = [row for row, name in zip(source.rows, names, strict=True) if not name]
    if empty:
        raise InputError(
            f"Column {column!r} is empty in row {listing(empty)}. Give each estimate a name, and "
            "delete any row of totals or notes."
        )
    repeated = sorted({name for name in names if names.count(name) > 1})
    raise InputError(
        f"Column {column!r} has duplicate names: {listing(repeated)}. Give each estimate its own, "
        "in a column 'name'."
    )


def _difference_names(source: Source) -> list[str]:
    """Name the rows of SAS's differences of least-squares means, as in "Active - Placebo".

    Such a table has the columns trt and _trt for each factor trt. Any other gets no names.
    """
    factors = [column for column in source.columns if f"_{column}" in source.columns]
    sides = []
    for prefix in ("", "_"):
        levels = source.text([prefix + factor for factor in factors]).values()
        sides.append([" ".join(filter(None, row)) for row in zip(*levels, strict=True)])
    return [f"{first} - {second}" for first, second in zip(*sides, strict=True)]


def _level_warnings(source: Source, layout: Layout, rows: Sequence[Row]) -> list[str]:
    """Warn of intervals that are taken to be 95%, although the table mentions another level."""
    assumed = [row.name for row in rows if row.limits and not row.se and row.level is None]
    if not assumed:
        return []
    texts = [*layout.others, *(row.name for row in rows)]
    for cells in _other_cells(source, layout).values():
        texts += cells
    # An empty cell below a level may stand for the same again.
    may_repeat = any(
        above.level not in (None, DEFAULT_LEVEL) and row.name in assumed
        for above, row in pairwise(rows)
    )
    if not may_repeat and not any(map(_OTHER_LEVEL.search, texts)):
        return []
    return [
        f"The interval of {listing(assumed)} is taken to be 95%, but the table mentions another "
        "level. Add a column level with the confidence level of each row."
    ]


def _other_cells(source: Source, layout: Layout) -> dict[str, list[str]]:
    """Return the cells of the columns without a role, but for those that cannot be read."""
    cells: dict[str, list[str]] = {}
    for column in layout.others:
        with suppress(InputError):
            cells |= source.text([column])
    return cells


def _is_correlation(matrix: Floats) -> bool:
    return not (np.abs(matrix.diagonal() - 1) > _DIAGONAL_TOLERANCE).any()


def _is_covariance(matrix: Floats, rows: Sequence[Row], layout: Layout) -> bool:
    """Whether a full matrix is the only source of the standard errors.

    One with a diagonal of ones is so too, if the rest of each row agrees with that.
    """
    if any(row.se is not None for row in rows):
        return False
    has_ratios = any(row.scale == "ratio" or (row.ratio and not row.estimate) for row in rows)
    if not _is_correlation(matrix) or not any(row.limits or row.pvalues for row in rows):
        if has_ratios:
            raise _ratio_with_covariance()
        return True
    return layout.is_native and not has_ratios and are_standardised(rows, layout)


def _ratio_with_covariance() -> InputError:
    return InputError(
        "A covariance beside a ratio could be on either scale. Give each row its standard error or "
        "interval, and the correlations of the logarithms."
    )


def _values(rows: Sequence[Row]) -> list[float]:
    for row in rows:
        if row.estimate is None:
            raise row.error("has no estimate. Give one, or delete the row and its column.")
    return [row.estimate.value for row in rows if row.estimate is not None]


def _degrees_of_freedom(
    rows: Sequence[Row], source: Source, layout: Layout, pooled: bool, may_have_gaps: bool
) -> tuple[Floats | None, list[str]]:
    """Return each row's degrees of freedom, which are infinite for a normal one, and any warning.

    An empty cell needs no word beside a ratio, which is usually normal, or beside a p-value alone.
    """
    columns = layout.columns("df")
    has_estimate = np.array([bool(row.estimate or row.ratio) for row in rows])
    if not columns or not has_estimate.any():
        if pooled:
            raise InputError(
                "<pooled> needs estimates with their errors, and a column df. Add them.",
                options="pooled",
            )
        return None, []
    df = np.array([np.nan if row.df is None else row.df for row in rows])
    is_difference = np.array([row.ratio is None and row.scale != "ratio" for row in rows])
    gaps = np.isnan(df) & ((has_estimate & is_difference) | pooled)
    warnings = []
    if gaps.any():
        labels = listing(source.rows[position] for position in np.flatnonzero(gaps).tolist())
        problem = f"Column {columns[0].text!r} is empty in row {labels}"
        if pooled:
            raise InputError(
                f"{problem}. Give the degrees of freedom, which <pooled> needs.", options="pooled"
            )
        if not may_have_gaps and not np.isnan(df).all():
            raise InputError(
                f"{problem}. Give the degrees of freedom, or inf for a normal estimate."
            )
        warnings.append(
            f"{problem}, so those estimates are taken to be normal. Give their degrees of "
            "freedom, or inf to confirm."
        )
    return np.where(np.isnan(df) | ~has_estimate, np.inf, df), warnings


def _from_readings(
    cls: type[Estimates],
    readings: Sequence[Reading],
    matrix: Floats,
    df: Floats | None,
    pooled: bool,
) -> Estimates:
    """Build the estimates. A row with only a p-value stands as its z, with an se of 1."""
    names = check_names(reading.name for reading in readings)
    descriptions = tuple(reading.description for reading in readings)
    is_pvalue = np.array([reading.estimate is None for reading in readings])
    pvalues = np.array([entry.pvalue for entry in descriptions if entry.pvalue is not None])
    values = np.array([reading.estimate.value if reading.estimate else 0.0 for reading in readings])
    values[is_pvalue] = z_of_pvalues(pvalues)
    se = np.array([reading.se.value if reading.se else 1.0 for reading in readings])
    is_ratio = np.array(
        [bool(entry.provenance and entry.provenance.is_ratio) for entry in descriptions]
    )
    if _is_correlation(matrix) or is_pvalue.any():
        corr = matrix.copy()
        if _is_correlation(matrix):
            np.fill_diagonal(corr, 1.0)
        corr = read_correlation(corr, names)
        estimates = cls(values, se=se, corr=corr, names=names, df=df, pooled=pooled)
    elif is_ratio.any():
        raise _ratio_with_covariance()
    else:
        _check_variances(matrix.diagonal(), se, names)
        estimates = cls(values, matrix, names=names, df=df, pooled=pooled)
    precision = contents(estimates).precision
    if precision is not None:  # it is the printed numbers that were rounded
        rounding = np.zeros(len(values))
        as_printed = ~is_pvalue & ~is_ratio
        rounding[as_printed] = half_units(values[as_printed])
        rounding[is_pvalue] = z_rounding(pvalues)
        for position, reading in enumerate(readings):
            if is_ratio[position] and reading.estimate is not None:
                rounding[position] = reading.estimate.value - reading.estimate.low
        precision = Precision(rounding, precision.cov)
    return with_changes(estimates, descriptions=descriptions, precision=precision)


def _check_variances(variances: Floats, se: Floats, names: Sequence[str]) -> None:
    """Refuse a covariance matrix whose diagonal contradicts the standard errors."""
    allowed = _SE_TOLERANCE * se + half_units(se).clip(max=se / 2)
    wrong = np.abs(np.sqrt(np.abs(variances)) - se) > allowed
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"The matrix has {variances[row]:.10g} on its diagonal for {names[row]!r}, whose se is "
            f"{se[row]:.10g}. A correlation needs 1 there, and a covariance the square of se."
        )


def _sign_warnings(readings: Sequence[Reading], matrix: Floats) -> list[str]:
    """Warn where correlations may have been signed as for p-values alone, in the claims' favour."""
    is_correlated = np.nan_to_num(matrix) * (1 - np.eye(len(matrix))) != 0
    names = []
    for position, reading in enumerate(readings):
        provenance = reading.description.provenance
        has_correlation = is_correlated[position].any() or is_correlated[:, position].any()
        if has_correlation and provenance is not None and provenance.direction == -1:
            names.append(reading.name)
    if not names:
        return []
    return [
        f"The correlations of {listing(names)} are read as those of the estimates. If they refer "
        "to test statistics that are positive when the claim is favoured, change their signs to "
        "match the estimates."
    ]


def _unused_columns(source: Source, layout: Layout, rows: Sequence[Row]) -> list[str]:
    """Return the columns with a role that some row did not use, and the other numeric ones."""
    unused = [column for row in rows for column in row.unread]
    for column, cells in _other_cells(source, layout).items():
        is_numbering = cells == [str(number + 1) for number in range(len(cells))]
        is_row_names = is_numbering and column in name_candidates(source.columns)
        if any(cells) and all(map(is_number, filter(None, cells))) and not is_row_names:
            unused.append(column)
    return list(dict.fromkeys(unused))


def _unused_warning(columns: list[str], estimates: Estimates) -> str:
    """Name the columns that were not used. Standard errors of 1 suggest that one is the se."""
    has_unit_se = not contents(estimates).pvalues and (estimates.se == 1).all()
    hint = " As read, every standard error is 1." if has_unit_se else ""
    return (
        f"The values in {listing(dict.fromkeys(columns))} are not used.{hint} To use a column, "
        "name it se for standard errors or df for degrees of freedom. For correlations, give it "
        "the name of the corresponding row."
    )
