"""Settle the scale, estimate and standard error of one row, or refuse it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ..._base.kinds import PrecisionWarning
from ..descriptions import LOG_PREFIX, Description
from ..notes import Note
from ..provenance import PrintedInterval, Provenance
from ..ranges import Range
from .comparison import Comparison, check_df_are_given, compare, overstatement_warnings
from .evidence import DEFAULT_LEVEL, Evidence, Scaled, as_difference
from .headings import Layout
from .rounded import Rounded
from .rows import Row
from .scales import (
    check_not_a_ratio,
    compare_as_ratio,
    ratio_scale,
    scale_cautions,
    with_omitted_ratio,
)

# If rounding may hide a standard error that is larger by this fraction, or moves the estimate by
# this fraction of it, the test warns.
_COARSE = 0.1
# A one-sided p-value from here on claims nothing that an estimate of 0 could contradict.
_NO_EVIDENCE = 0.25


@dataclass(frozen=True)
class Reading:
    """A row as an estimate. One with only a p-value has that in its description, and no numbers.

    ``warnings`` are about the reading, and are issued at once.
    """

    name: str
    estimate: Rounded | None
    se: Rounded | None
    description: Description
    warnings: tuple[str, ...] = ()


def read_row(row: Row, layout: Layout) -> Reading:
    """Return the estimate of a row, with the standard error from the most direct thing it has."""
    _check_pvalue_is_understood(row, layout)
    row = with_omitted_ratio(row, layout)
    printed = row.estimate or row.ratio
    if printed is None:
        return _pvalue_alone(row)
    if row.se is not None and row.se.value <= 0:
        raise row.error("has a standard error that is not positive. Correct it, or delete the row.")
    if row.df is not None and row.df <= 0:
        raise row.error("has a df that is not positive. Give it, or inf for a normal estimate.")
    if row.limits is not None and row.limits[0].value >= row.limits[1].value:
        if row.se is None or row.limits[0].value > row.limits[1].value:
            raise row.error("has a lower limit that is not below its upper limit. Correct them.")
        row = replace(row, limits=None)  # they were rounded to one number
    if row.ratio is None and row.scale != "ratio":
        comparison = compare(as_difference(row, printed), row.se, layout)
        check_df_are_given(comparison, layout)
        warnings = check_not_a_ratio(comparison, layout) if row.scale is None else []
    else:
        comparison, warnings = compare_as_ratio(ratio_scale(row, printed), layout)
    if comparison.conflicts:
        raise row.error(
            f"contradicts itself: {comparison.conflicts[0]}. Correct the row, or delete any "
            "number that comes from another method or is adjusted for multiplicity. You may also "
            "need a column df for a t test, level for another confidence level, or null for a "
            "test against a margin."
        )
    warnings += [
        f"{row.place} has a standard error that is used as given, but {doubt}. The cause may be "
        "another method, confidence level or margin, or an adjustment for multiplicity. If the "
        "row comes from a t test, add a column df."
        for doubt in comparison.doubts[:1]
    ]
    warnings = warnings or overstatement_warnings(comparison, layout)
    if not 0 < comparison.chosen.se.value < math.inf or _has_useless_bound(comparison.chosen):
        return _without_se(comparison)
    return _reading(comparison, layout, warnings)


def _check_pvalue_is_understood(row: Row, layout: Layout) -> None:
    """Refuse a row that rests on a p-value whose sides or null are in doubt."""
    if row.se or row.limits or not row.pvalues:
        return
    pvalue = row.pvalues[0]
    has_estimate = bool(row.estimate or row.ratio)
    if not layout.is_native and pvalue.sides == 1 and not pvalue.sides_are_stated:
        problem = f"rests on the p-value in {pvalue.column!r}, which may be one-sided or two-sided."
        if not has_estimate:
            problem += " No estimate was found; if there is one, head its column estimate or ratio."
        raise row.error(f"{problem} Head the p-values p_two_sided or p_one_sided.")
    if has_estimate and row.has_margin and row.null is None:
        raise row.error(
            f"has a margin, which the p-value in {pvalue.column!r} may or may not test against. "
            "Give the value that it tests against in a column null."
        )


def _pvalue_alone(row: Row) -> Reading:
    one_sided = [pvalue for pvalue in row.pvalues if pvalue.sides == 1]
    if not row.pvalues:
        raise row.error("has no estimate and no one-sided p-value. Give one, or delete the row.")
    if not one_sided:
        raise row.error(
            f"has a two-sided p-value in {row.pvalues[0].column!r}, which does not say which way "
            "the effect goes. Give the estimate too."
        )
    pvalue = one_sided[0]
    value = 1.0 if pvalue.relation == ">" else pvalue.number.value
    notes: tuple[Note, ...] = ()
    if pvalue.relation:
        notes = (Note(f"The p-value is a bound, and is taken as {value:g}."),)
    return Reading(row.name, None, None, Description(pvalue=value, notes=notes))


def _has_useless_bound(chosen: Evidence) -> bool:
    """Whether the p-value is 0 without decimals, or a bound that leaves the direction open."""
    if chosen.pvalue is None or not chosen.is_bound:
        return False
    number = chosen.pvalue.number
    return (number.value or number.high) >= 0.5


def _without_se(comparison: Comparison) -> Reading:
    """Fall back on a one-sided p-value alone, if the estimate agrees with the claim ``> 0``."""
    scaled, pvalue = comparison.scaled, comparison.chosen.pvalue
    row = scaled.row
    if pvalue is not None and pvalue.sides == 1 and not scaled.is_ratio and not scaled.null:
        reading = _pvalue_alone(replace(row, pvalues=(pvalue,)))
        if scaled.estimate.value > 0 or (reading.description.pvalue or 0) >= _NO_EVIDENCE:
            warning = (
                f"{row.place} has an estimate and a p-value that do not determine a standard "
                "error, so only the p-value is used. Give se or an interval to use the estimate."
            )
            return replace(reading, warnings=(warning,))
    raise row.error(
        f"has an estimate and a {comparison.chosen.what} that do not determine a standard error. "
        "Give more digits, or se, or lower and upper."
    )


def _reading(comparison: Comparison, layout: Layout, warnings: list[str]) -> Reading:
    scaled, chosen = comparison.scaled, comparison.chosen
    row = scaled.row
    se, sources = _refined(comparison)
    notes = scale_cautions(scaled, layout)
    if chosen.kind != "se":
        notes.append(Note(_remark(scaled, sources)))
        if se.high > (1 + _COARSE) * se.value:
            notes.append(_coarse_rounding(row.name, se))
        elif abs(scaled.estimate.value - scaled.middle) > _COARSE * se.value:
            text = (
                f"The estimate of {row.name!r} is so coarsely rounded that it is not in the middle "
                "of its interval. Give more digits."
            )
            notes.append(Note(text, PrecisionWarning))
        if chosen.kind == "interval" and row.level_is_from_alpha and scaled.level > DEFAULT_LEVEL:
            warnings.append(
                f"{row.place} has an alpha that is taken as two-sided, so its interval is a "
                f"{chosen.what}. Give a column level in its place to confirm or correct that."
            )
    # Files that were written for swald may have a ratio beside its logarithm, and claim the latter.
    keeps_name = (
        layout.is_native and None not in (row.estimate, row.ratio, row.se) and row.scale != "ratio"
    )
    is_own_scale = scaled.is_ratio and not keeps_name
    provenance = _provenance(comparison, is_own_scale)
    description = Description(
        is_log_ratio=scaled.is_ratio,
        range=Range(-math.inf, math.inf) if is_own_scale else None,
        notes=tuple(notes),
        provenance=None if provenance == Provenance() else provenance,
    )
    name = LOG_PREFIX + row.name.removeprefix(LOG_PREFIX) if is_own_scale else row.name
    if scaled.is_ratio and keeps_name:
        warnings.append(
            f"{row.place} is read as the logarithm of its ratio, to be claimed as "
            f"'exp({name}) < 1.3'. To claim the ratio by its name, add a column scale with 'ratio'."
        )
    return Reading(name, scaled.estimate, se, description, tuple(warnings))


def _refined(comparison: Comparison) -> tuple[Rounded, list[Evidence]]:
    """Move an interval's standard error, within its rounding, until it gives the printed p-value.

    Near the null, the estimate's own rounding is too large a part of the statistic for that.
    """
    chosen, distance = comparison.chosen, comparison.scaled.distance
    if chosen.kind != "interval" or abs(distance.value) < chosen.se.value:
        return chosen.se, [chosen]
    unrounded = replace(comparison.scaled, estimate=Rounded.exact(comparison.scaled.estimate.value))
    for evidence in comparison.agreeing:
        if evidence.pvalue is not None and not evidence.pvalue.relation and not evidence.is_bound:
            implied = unrounded.from_pvalue(evidence.pvalue)[0].se
            value = chosen.se.clip(implied.clip(chosen.se.value))
            high = max(value, min(chosen.se.high, evidence.se.high))
            sources = [chosen] if value == chosen.se.value else [chosen, evidence]
            return Rounded(value, chosen.se.low, high), sources
    return chosen.se, [chosen]


def _remark(scaled: Scaled, sources: list[Evidence]) -> str:
    """Say what a standard error was worked out from."""
    of_what = "the logarithm of the ratio" if scaled.is_ratio else "the difference"
    text = f"The standard error of {of_what} comes from the "
    text += " and the ".join(source.what for source in sources)
    if sources[0].kind == "p":
        null = math.exp(scaled.null) if scaled.is_ratio else scaled.null
        text += f", taken as a test against {null:g}"
    if sources[0].is_bound:
        text += ". That p-value is a bound, so the standard error is at most this"
    return f"{text}."


def _coarse_rounding(name: str, se: Rounded) -> Note:
    extent = "any larger number" if math.isinf(se.high) else f"as large as {se.high:.3g}"
    return Note(
        f"The numbers of {name!r} are so coarsely rounded that its standard error, taken as "
        f"{se.value:.3g}, may be {extent}. Give more digits, with any trailing zeros.",
        PrecisionWarning,
    )


def _provenance(comparison: Comparison, is_own_scale: bool) -> Provenance:
    scaled, chosen = comparison.scaled, comparison.chosen
    provenance = Provenance(is_ratio=is_own_scale, se_is_bound=chosen.is_bound)
    if chosen.kind == "interval" and scaled.limits is not None:
        lower, upper = scaled.limits
        interval = PrintedInterval(
            limits=(lower.value, upper.value),
            unrounded=(Range(lower.low, lower.high), Range(upper.low, upper.high)),
            quantile=scaled.quantile((1 - scaled.level) / 2),
            level_is_assumed=scaled.row.level is None,
            has_pvalue=any(evidence.kind == "p" for evidence in comparison.agreeing),
        )
        return replace(provenance, interval=interval)
    if chosen.pvalue is None or chosen.pvalue.sides == 2:
        return provenance
    is_favoured = chosen.pvalue.number.value < 0.5
    return replace(
        provenance,
        direction=1 if is_favoured == (scaled.distance.value > 0) else -1,
        null_is_assumed=scaled.row.null is None,
    )
