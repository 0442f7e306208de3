"""The tables and the notes on method that a closed test prints."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from .._base.text import format_number, joined
from .._claims.references import claim_number
from .._io.display import Block, Table
from .._numerics.closure.records import SEARCH_ALGORITHMS, snap_to_alpha
from .._numerics.local.all_or_none import AllOrNone
from .._numerics.local.consonant import Consonant
from .claim_result import ClaimResult
from .closed_analysis import ClosedAnalysis
from .hierarchy import hierarchical_order
from .result import Layout
from .summary import Summary, multiplicity_lines, phrase_lines, summary_table
from .verdicts import (
    adjusted_pvalue_text,
    decision,
    discoveries_conclusion,
    equivalence_conclusions,
    estimate_with_interval,
)
from .wording import (
    INTERSECTION_HEADER,
    claim_table,
    hypothesis_names,
    is_informative_bound,
    procedure_name,
    procedure_sentence,
    pvalue_text,
    reference_lines,
    weight_lines,
)

# With more claims, only the intersection of them all is printed.
_MOST_PRINTED = 4


def closed_layout(
    analysis: ClosedAnalysis, results: Sequence[ClaimResult], bounds: list[Block]
) -> Layout:
    """Lay out a closed test, given the blocks of any ``bounds`` that were asked for.

    The ``results`` have intervals at the level 1 − 2α.
    """
    columns = {
        "Adjusted p": [adjusted_pvalue_text(result) for result in results],
        "Decision": [decision(result) for result in results],
    }
    return Layout(
        title=_title(analysis),
        procedure=procedure_sentence(
            procedure_name(analysis.weighting, analysis.test), analysis.alpha, len(results)
        ),
        claims=claim_table(analysis.family, columns),
        statistics=claim_table(analysis.family, {}),
        details=[*bounds, *_grounds(analysis, results)],
        method=_method_lines(analysis),
        graph=analysis.weighting.graph,
    )


def closed_summary(
    analysis: ClosedAnalysis,
    results: Sequence[ClaimResult],
    bounds: list[Block],
    phrases: Mapping[str, str],
) -> Summary:
    """Summarise a closed test. ``phrases`` has the words that were given for its quantities."""
    remarks = [
        *overall_conclusions(analysis, results, phrases),
        *_reasons_not_shown(analysis, results),
        *phrase_lines(results, phrases),
        *weight_lines(analysis.weighting, analysis.test),
        *_zero_pvalue_lines(analysis),
    ]
    return Summary(_title(analysis), summary_table(results), remarks, bounds)


def overall_conclusions(
    analysis: ClosedAnalysis, results: Sequence[ClaimResult], phrases: Mapping[str, str]
) -> list[str]:
    """Return what is concluded of several claims together, if that adds to their decisions."""
    size = len(results)
    rejections = sum(result.rejected for result in results)
    sentences = equivalence_conclusions(results, phrases)
    if isinstance(analysis.test, AllOrNone):
        is_one_equivalence = size == 2 and sentences
        if size > 1 and not is_one_equivalence:
            sentences.insert(0, _all_or_none_conclusion(analysis))
    elif analysis.discoveries > rejections:
        sentences.append(discoveries_conclusion(analysis.discoveries, rejections, size))
    return sentences


def _all_or_none_conclusion(analysis: ClosedAnalysis) -> str:
    if analysis.rejected.all():
        return "All the claims are shown, as the all-or-none test requires."
    pvalues = snap_to_alpha(analysis.family.pvalues, analysis.alpha)
    failed = np.flatnonzero(pvalues > analysis.alpha)
    verb = "does" if len(failed) == 1 else "do"
    names = joined(map(claim_number, failed.tolist()))
    return f"No claim is shown, because every claim must pass its test and {names} {verb} not."


def _reasons_not_shown(analysis: ClosedAnalysis, results: Sequence[ClaimResult]) -> list[str]:
    """Explain the decisions that the intervals alone would not lead a reader to expect."""
    if isinstance(analysis.test, AllOrNone):
        return []
    if not hierarchical_order(analysis.weighting, analysis.test):
        return [*multiplicity_lines(results), *_unreached_lines(analysis)]
    untested = [result for result in results if result.blocked_by is not None]
    if not untested:
        return []
    names = joined(f"H{result.number}" for result in untested)
    verb = "was" if len(untested) == 1 else "were"
    return [f"{names} {verb} not tested, because H{untested[0].blocked_by} was not shown."]


def _title(analysis: ClosedAnalysis) -> str:
    name = procedure_name(analysis.weighting, analysis.test)
    return f"{name[0].upper()}{name[1:]}, one-sided alpha = {analysis.alpha:g}"


def bound_blocks(analysis: ClosedAnalysis) -> list[Block]:
    """Return the table of simultaneous confidence bounds, and the notes on it."""
    family = analysis.family
    bounds = analysis.bounds
    rows = []
    for claim, se, row in zip(family.claims, family.se, bounds.itertuples(), strict=True):
        if not is_informative_bound(row.bound, claim.ratio):
            rows.append([claim.text, "none"])
            continue
        if row.bound == row.margin:
            number = f"{row.bound:.10g}"
        else:
            number = format_number(row.bound, se * row.bound if claim.ratio else se)
        rows.append([claim.text, f"{claim.quantity} {claim.direction} {number}"])
    notes = [
        f"The bounds have simultaneous coverage of at least {1 - analysis.alpha:.10g}, and agree "
        "with the decisions. Unless every claim is shown, the bound of a shown claim is its margin."
    ]
    header = ["Claim", "Simultaneous bound"]
    largest_se = bounds["alpha_se"].max()
    if largest_se:
        notes.append(f"The simulation standard error of the coverage is at most {largest_se:.1e}.")
    return [Table(header, rows, 2, "Simultaneous confidence bounds", " ".join(notes))]


def _grounds(analysis: ClosedAnalysis, results: Sequence[ClaimResult]) -> list[Block]:
    """Return what the decisions can be checked against, beyond each claim's own p-value."""
    if isinstance(analysis.test, AllOrNone):
        return _interval_blocks(results)
    if len(results) == 1 or hierarchical_order(analysis.weighting, analysis.test):
        return []
    return [_intersection_table(analysis)]


def _interval_blocks(results: Sequence[ClaimResult]) -> list[Block]:
    rows = []
    for result in results:
        if not np.isnan(result.estimate):
            passes = snap_to_alpha(np.array(result.pvalue), result.alpha) <= result.alpha
            clears = "yes" if passes else "no"
            rows.append([f"H{result.number}", result.text, estimate_with_interval(result), clears])
    if not rows:
        return []
    note = (
        f"The intervals are two-sided at {100 * results[0].level:.10g}%, which is 1 - 2 alpha. An "
        "interval clears its margin exactly when the one-sided p-value is at most alpha."
    )
    header = ["", "Claim", "Estimate", "Clears the margin"]
    return [Table(header, rows, 2, "Confidence intervals against the margins", note)]


def _rule_sentence(analysis: ClosedAnalysis) -> str:
    if isinstance(analysis.test, AllOrNone):
        return (
            "All claims are shown if each passes at the full alpha, and otherwise none is, so each "
            "adjusted p-value is the largest of the one-sided ones."
        )
    if hierarchical_order(analysis.weighting, analysis.test):
        return "Testing stops at the first claim that is not shown."
    closure = "A claim is shown when every intersection hypothesis that includes it is rejected."
    if isinstance(analysis.test, Consonant):
        return (
            f"{closure} The consonant test rejects an intersection only if one of its claims is "
            "then shown. That lowers its critical value, so the p-value of an intersection does "
            "not follow from its statistic alone."
        )
    return closure


def _intersection_table(analysis: ClosedAnalysis) -> Table:
    size = len(analysis.family)
    caption = "Tests of the intersection hypotheses"
    if size <= _MOST_PRINTED:
        tested = analysis.listed_intersections
        names = [hypothesis_names(np.flatnonzero(members), " & ") for members in tested.members]
    else:
        tested = analysis.closure.tested
        names = [f"All {size} claims"]
        caption = "Test of the global null hypothesis, that none of the claims is true"
    has_statistic = not np.isnan(tested.statistic).any()
    pvalues = snap_to_alpha(tested.pvalue, analysis.alpha)
    rows = []
    for row, name in enumerate(names):
        statistic = tested.statistic[row]
        pvalue = pvalue_text(statistic, pvalues[row], tested.se[row], analysis.alpha)
        if has_statistic:
            rows.append([name, format_number(statistic, 1.0), pvalue])
        else:
            rows.append([name, pvalue])
    if has_statistic:
        return Table([INTERSECTION_HEADER, "Statistic", "p"], rows, caption=caption)
    return Table([INTERSECTION_HEADER, "p"], rows, caption=caption)


def _method_lines(analysis: ClosedAnalysis) -> list[str]:
    family = analysis.family
    draws = analysis.test.draws
    small_sample = np.isfinite(family.df).any() or bool(family.score_tests)
    when = ", approximately" if small_sample else " in large samples"
    control = f"This controls the family-wise error rate at {analysis.alpha:g}{when}."
    lines = [f"{_rule_sentence(analysis)} {control}"] if len(family) > 1 else []
    lines += reference_lines(family, analysis.test, analysis.weighting)
    if analysis.closure.algorithm in SEARCH_ALGORITHMS:
        lines.append(
            "Intersections that cannot determine an adjusted p-value were skipped, using bounds "
            f"that are partly simulated (seed {draws.seed})."
        )
    elif analysis.null == "exact" and small_sample:
        lines.append("No p-value is simulated.")
    elif analysis.null == "exact":
        lines.append("All p-values are exact for normal estimates, and none is simulated.")
    if analysis.null == "simulate":
        largest_se = analysis.closure.tested.max_pvalue_se().max()
        error = "no adjusted p-value is among them"
        if largest_se:
            error = f"the standard error of an adjusted p-value is at most {largest_se:.1e}"
        lines.append(
            f"Some p-values are simulated (draws = {draws.count:,}, seed {draws.seed}); {error}."
        )
    return [
        *lines,
        *weight_lines(analysis.weighting, analysis.test),
        *_unreached_lines(analysis),
        *_pvalue_input_lines(analysis),
    ]


def _unreached_lines(analysis: ClosedAnalysis) -> list[str]:
    """Name the claims to which a graph passed no alpha."""
    if analysis.weighting.graph is None:
        return []
    remaining = ~analysis.rejected
    unreached = np.flatnonzero(remaining & (analysis.weighting.of(remaining) == 0))
    if not unreached.size:
        return []
    names = hypothesis_names(unreached)
    return [f"No alpha reached {names}, because no claim that is shown passes any there."]


def _pvalue_input_lines(analysis: ClosedAnalysis) -> list[str]:
    """Say how the claims that have only a p-value were read."""
    only_pvalue = np.isnan(analysis.family.se)
    if not only_pvalue.any():
        return []
    return [
        "The given p-values are taken as one-sided. In their claims, '> 0' stands for the "
        "alternative that each one tested.",
        *_zero_pvalue_lines(analysis),
    ]


def _zero_pvalue_lines(analysis: ClosedAnalysis) -> list[str]:
    if not (analysis.family.pvalues[np.isnan(analysis.family.se)] == 0).any():
        return []
    return ["A p-value of 0 is taken as exact. If it was rounded, give its upper limit."]
