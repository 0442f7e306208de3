"""Choose the source of a row's standard error, and check the rest of the row against it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from .evidence import DEFAULT_LEVEL, TOLERANCE, Evidence, Scaled, as_difference
from .headings import Layout
from .rounded import Rounded
from .rows import Row

# Beside a standard error, an interval or p-value by another method (profile likelihood, Student's
# t without its df) may imply one that differs by this fraction, with a warning.
_OTHER_METHOD = 0.1
# If its width agrees with a given standard error, an interval (a bootstrap's, say) may have its
# middle this fraction of the half-width from the estimate, with a warning.
_SKEWED = 0.3
_USUAL_LEVELS = (0.8, 0.9, 0.975, 0.99)


@dataclass(frozen=True)
class Comparison:
    """The standard error of a row on one scale, and what else in the row disagrees with it.

    ``doubts`` are the disagreements that another method can explain, and ``conflicts`` the rest.
    """

    scaled: Scaled
    chosen: Evidence
    agreeing: tuple[Evidence, ...]
    doubts: tuple[str, ...]
    conflicts: tuple[str, ...]

    @property
    def misfit(self) -> tuple[int, int]:
        return len(self.conflicts), len(self.doubts)


def check_df_are_given(comparison: Comparison, layout: Layout) -> None:
    """Refuse a program's row whose test statistic has too large a p-value to be normal."""
    scaled, se = comparison.scaled, comparison.chosen.se
    row = scaled.row
    if layout.is_native or layout.is_from_emmeans or row.df is not None or row.se is None:
        return
    if not any(evidence.kind == "statistic" for evidence in comparison.agreeing):
        return
    for pvalue in row.pvalues:
        implied = scaled.from_pvalue(pvalue)[0].se
        if pvalue.sides == 2 and implied.low > se.high * (1 + TOLERANCE):
            raise row.error(
                f"has a larger p-value in {pvalue.column!r} than its test statistic would have if "
                "it were normal. Add the column df, with the degrees of freedom of its t test."
            )


def overstatement_warnings(comparison: Comparison, layout: Layout) -> list[str]:
    """Warn where a given standard error makes a row look stronger than the table says it is."""
    scaled, chosen = comparison.scaled, comparison.chosen
    row = scaled.row
    if chosen.kind != "se":
        return []
    alpha = 1 - DEFAULT_LEVEL
    is_significant = abs(scaled.distance.value) > scaled.quantile(alpha / 2) * chosen.se.value
    denies = any(p.relation != "<" and p.number.value > alpha for p in row.pvalues)
    if scaled.limits is not None and scaled.level <= DEFAULT_LEVEL:
        denies = denies or scaled.limits[0].value < scaled.null < scaled.limits[1].value
    if is_significant and denies:
        return [
            f"{row.place} is significant at the two-sided 5% level according to its standard "
            "error, but not according to its p-value or interval. The standard error is used. "
            "Give more digits, and the df if there are any."
        ]
    if layout.has_t_statistic and not layout.columns("df") and not layout.is_native:
        return [f"{row.place} is from a t test, but is taken to be normal. Add the column df."]
    return []


def are_standardised(rows: Sequence[Row], layout: Layout) -> bool:
    """Whether the rows' intervals and p-values show that every standard error is 1.

    Intervals without a stated level may all be at any one of the usual levels.
    """
    return any(
        _have_unit_errors([replace(row, level=row.level or level) for row in rows], layout)
        for level in (DEFAULT_LEVEL, *_USUAL_LEVELS)
    )


def _have_unit_errors(rows: Sequence[Row], layout: Layout) -> bool:
    is_confirmed = False
    for row in rows:
        if row.estimate is None or (row.limits and row.limits[0].value >= row.limits[1].value):
            return False
        comparison = compare(as_difference(row, row.estimate), Rounded.exact(1.0), layout)
        if comparison.conflicts or comparison.doubts:
            return False
        is_confirmed = is_confirmed or any(not part.is_bound for part in comparison.agreeing)
    return is_confirmed


def compare(scaled: Scaled, se: Rounded | None, layout: Layout) -> Comparison:
    """Take the standard error as given, or else from the interval, p-value or test statistic."""
    row = scaled.row
    interval = scaled.from_interval(scaled.level)
    statistic = scaled.from_statistic()
    # Each part of the row has a list of its readings, of which one must agree.
    parts = [[] if se is None else [Evidence("se", "standard error", se)]]
    parts.append([] if interval is None else [interval])
    parts += [scaled.from_pvalue(pvalue) for pvalue in row.pvalues]
    parts = [readings for readings in parts if readings]
    if not parts:
        raise row.error(
            "has an estimate, but nothing that gives its standard error. Give se, lower and "
            "upper, or p_two_sided; or delete the row if it is a reference level or a total."
        )
    chosen = parts[0][0]
    agreeing = []
    doubts: list[str] = []
    conflicts: list[str] = []
    if not scaled.has_estimate_within_limits:
        conflicts.append("its estimate is outside its interval")
    if row.statistic is not None and row.statistic.value < 0 < scaled.distance.value:
        conflicts.append("its estimate and its test statistic have opposite signs")
    # A program's own test statistic confirms the standard error, whatever else it prints.
    is_confirmed = se is not None and (
        layout.is_from_emmeans or any(reading.se.meets(se, TOLERANCE) for reading in statistic)
    )
    if not scaled.is_symmetric():
        is_explained = is_confirmed or (se is not None and scaled.is_symmetric(_SKEWED))
        problem = "its estimate is not in the middle of its interval"
        if scaled.is_ratio:
            problem += " on the log scale"
        (doubts if is_explained else conflicts).append(problem)
    for readings in filter(None, [statistic, *parts[1:]]):
        fitting = [reading for reading in readings if reading.se.meets(chosen.se, TOLERANCE)]
        if fitting:
            agreeing.append(fitting[0])
            continue
        problem = (
            f"its {readings[0].what} implies a standard error of {readings[0].se.value:.3g}, and "
            f"its {chosen.what} {'is' if se else 'one of'} {chosen.se.value:.3g}"
        )
        if scaled.is_ratio:
            problem += " (on the log scale)"
        is_explained = se is not None and any(
            _has_explanation(reading, se, scaled, is_confirmed) for reading in readings
        )
        (doubts if is_explained else conflicts).append(problem)
    return Comparison(scaled, chosen, tuple(agreeing), tuple(doubts), tuple(conflicts))


def _has_explanation(other: Evidence, se: Rounded, scaled: Scaled, is_confirmed: bool) -> bool:
    """Whether something other than a wrong standard error can explain a disagreement with it."""
    if other.kind == "statistic":
        return False
    if other.se.meets(se, _OTHER_METHOD) or is_confirmed:
        return True
    if other.pvalue is not None:
        # A one-sided test against a margin of non-inferiority has a smaller p-value.
        could_have_margin = other.pvalue.sides == 1 and scaled.row.null is None
        return could_have_margin and (other.se.value < se.value or scaled.distance.value < 0)
    at_other_levels = [] if scaled.row.level else map(scaled.from_interval, _USUAL_LEVELS)
    return any(interval and interval.se.meets(se, TOLERANCE) for interval in at_other_levels)
