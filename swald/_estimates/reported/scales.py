"""Put a ratio on the log scale, and notice a row that may be on another scale than it seems."""

from __future__ import annotations

import math
import re
from dataclasses import replace

from ..._base.kinds import ClaimWarning
from ..descriptions import LOG_PREFIX
from ..notes import Note
from ..ranges import Range
from .comparison import Comparison, compare
from .evidence import TOLERANCE, Scaled, as_ratio
from .headings import Layout
from .rounded import Rounded
from .rows import Row

_LARGEST_LOG = 700
# A ratio above this, against a margin below the second, is probably in percent.
_PERCENT_LIKE = 20
_PLAIN_MARGIN = 5
# A margin from here on, on what may be a logarithm, was probably meant for the ratio.
_RATIO_LIKE_MARGIN = 0.5
_RATIO_NAME = re.compile(
    r"(?<![a-z])(hr|rr|irr|gmr|ratio|hazard|odds|(?-i:OR))(?![a-z])|^or(_|$)|_or$", re.I
)
_LOG_NAME = re.compile(r"(?<![a-z])(log|ln)(?![a-z])", re.I)
_STATE_SCALE = "Add a column scale, with 'ratio' or 'difference' in this row."


def with_omitted_ratio(row: Row, layout: Layout) -> Row:
    """Fill in the hazard ratio that SAS leaves out for a term that is in an interaction."""
    is_from_phreg = layout.df_are_of_chi_square and layout.columns("ratio") and not layout.is_native
    if not is_from_phreg or row.ratio or row.scale or row.estimate is None:
        return row
    if abs(row.estimate.value) > _LARGEST_LOG:
        raise row.error("has an estimate that is too large for a log ratio. Delete the row.")
    return replace(row, ratio=Rounded.exact(math.exp(row.estimate.value)))


def ratio_scale(row: Row, printed: Rounded) -> Scaled:
    if row.scale == "difference" or (row.scale == "log" and row.estimate is None):
        raise row.error(f"has a ratio, but its scale is {row.scale!r}. Correct one of them.")
    log_ratio = None if row.ratio is None else row.estimate
    if log_ratio is None and row.name.startswith(LOG_PREFIX):
        raise row.error(
            "is named as a logarithm, but is read as a ratio. Give the ratio itself under its own "
            "name, or the logarithm with the scale 'difference'."
        )
    if row.is_in_percent and log_ratio is None:
        return ratio_scale(*_from_percent(row, printed))
    ratio = row.ratio or printed
    scaled = as_ratio(row, ratio, log_ratio)
    if scaled is None:
        raise row.error(
            "is a ratio, so its estimate, limits and null must be above 0. Give the ratio itself, "
            "not its logarithm, and with enough digits."
        )
    if log_ratio is not None and abs(ratio.log() - log_ratio).low > TOLERANCE:
        raise row.error(
            f"has the ratio {ratio.value:g} beside the estimate {log_ratio.value:g}, which is not "
            "its logarithm. Keep the one that is to be tested."
        )
    return scaled


def _from_percent(row: Row, printed: Rounded) -> tuple[Row, Rounded]:
    """Return a row whose ratio is in percent as a plain ratio, and that ratio."""
    ends = [printed, *(row.limits or ())]
    if (
        (row.se and not row.se_is_of_log)
        or row.null is not None
        or min(end.value for end in ends) <= 0
    ):
        raise row.error("is a ratio in percent. Give it as a plain ratio above 0, such as 0.95.")
    ratio, *limits = (end / Rounded.exact(100) for end in ends)
    plain = replace(row, estimate=None, ratio=ratio, is_in_percent=False)
    return replace(plain, limits=(limits[0], limits[1]) if limits else None), ratio


def compare_as_ratio(scaled: Scaled, layout: Layout) -> tuple[Comparison, list[str]]:
    """Compare on the log scale, where a standard error may be the logarithm's or the ratio's."""
    row = scaled.row
    of_log = compare(scaled, row.se, layout)
    has_log_estimate = row.ratio is not None and row.estimate is not None
    if row.se is None or row.se_is_of_log or has_log_estimate:
        return of_log, []
    ratio = row.ratio or row.estimate or Rounded.exact(1.0)
    of_ratio = compare(scaled, row.se / ratio, layout)  # the delta method
    if layout.is_from_emmeans and row.ratio is not None:
        return of_ratio, []
    if of_ratio.misfit < of_log.misfit:
        return of_ratio, []
    is_confirmed = any(not evidence.is_bound for evidence in of_log.agreeing)
    if of_log.misfit < of_ratio.misfit or is_confirmed:
        return of_log, []
    return of_log, [
        f"{row.place} is a ratio, and its standard error is taken to be that of its logarithm. To "
        "confirm this, rename the column log_se. If the standard error is on the ratio scale, as "
        "Stata and emmeans print it, first divide it by the ratio."
    ]


def check_not_a_ratio(difference: Comparison, layout: Layout) -> list[str]:
    """Refuse a row without a scale that looks like a ratio, and warn of one that could be."""
    row = difference.scaled.row
    scaled = as_ratio(row, difference.scaled.estimate)
    if scaled is None:
        return []
    ratio, _ = compare_as_ratio(scaled, layout)
    if ratio.conflicts:
        return []
    is_named_so = bool(_RATIO_NAME.search(row.name)) and not _LOG_NAME.search(row.name)
    is_better = ratio.misfit < difference.misfit and not ratio.doubts
    if row.se is None:
        is_better = is_better or scaled.asymmetry < difference.scaled.asymmetry
    if is_better and (row.se is None or difference.conflicts or not layout.is_native):
        raise row.error(f"has numbers that fit a ratio better than a difference. {_STATE_SCALE}")
    is_from_one_sided = difference.chosen.pvalue is not None and difference.chosen.pvalue.sides == 1
    if is_named_so and row.se is None and not is_from_one_sided:
        raise row.error(f"is named like a ratio, but is not marked as one. {_STATE_SCALE}")
    # Near 1, a standard error fits the interval on both scales.
    fits_both = row.limits is not None and not ratio.doubts and abs(scaled.estimate.value) < 0.5
    if (
        is_named_so
        or is_better
        or difference.chosen.kind == "interval"
        or (fits_both and not layout.is_native)
    ):
        return [f"{row.place} is read as a difference, but could be a ratio. {_STATE_SCALE}"]
    return []


def scale_cautions(scaled: Scaled, layout: Layout) -> list[Note]:
    """Return cautions for the margins that suggest another scale than the one that was read."""
    row = scaled.row
    if scaled.is_ratio and scaled.estimate.value > math.log(_PERCENT_LIKE):
        text = (
            f"The ratio {row.name!r} is far from this margin. If it is in percent, say so in its "
            "heading, as in 'Ratio (%)'."
        )
        return [Note(text, ClaimWarning, margin_outside=Range(math.log(_PLAIN_MARGIN), math.inf))]
    may_be_log = row.scale == "log" or (row.scale is None and layout.df_are_of_chi_square)
    if may_be_log and not scaled.is_ratio:
        text = (
            f"If {row.name!r} is the logarithm of a ratio, write a margin for that ratio as in "
            f"'exp({row.name}) < 1.3'."
        )
        return [Note(text, ClaimWarning, margin_outside=Range(-math.inf, _RATIO_LIKE_MARGIN))]
    return []
