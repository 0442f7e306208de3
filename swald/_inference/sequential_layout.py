"""The tables and the notes on method that a sequential test prints."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from .._base.text import format_number, format_pvalue
from .._claims.across_looks import SOURCES
from .._io.display import Table
from .._io.report.content import Picture
from .claim_result import ClaimResult
from .hierarchy import hierarchical_order
from .result import Layout
from .sequential_closure import SequentialAnalysis
from .summary import Summary, multiplicity_lines, phrase_lines, summary_table
from .verdicts import shown_or_not
from .wording import (
    INTERSECTION_HEADER,
    hypothesis_names,
    is_informative_bound,
    procedure_name,
    procedure_sentence,
    reference_lines,
    weight_lines,
)

# With more claims, only the boundaries of the intersection of them all are printed.
_MOST_PRINTED = 3


def sequential_layout(
    analysis: SequentialAnalysis,
    looks: pd.DataFrame,
    bounds: pd.Series | None,
    plot: Callable[[Sequence[str]], Picture],
) -> Layout:
    """Lay out a sequential test, given its table of ``looks`` and any repeated ``bounds``."""
    by_look = _look_table(analysis, looks, bounds)
    name = procedure_name(analysis.weighting, analysis.test)
    return Layout(
        title=_title(analysis),
        procedure=procedure_sentence(
            f"group sequential {name}", analysis.alpha, len(analysis.looks.labels)
        ),
        claims=by_look,
        statistics=by_look,
        details=[_boundary_table(analysis)],
        method=_method_lines(analysis),
        graph=analysis.weighting.graph,
        method_pictures=(plot,),
    )


def sequential_summary(
    analysis: SequentialAnalysis,
    results: Sequence[ClaimResult],
    conclusions: Sequence[str],
    phrases: Mapping[str, str],
) -> Summary:
    """Summarise a sequential test, given each claim's latest result and the ``conclusions``."""
    remarks = [
        *conclusions,
        *multiplicity_lines(results),
        *phrase_lines(results, phrases),
        *weight_lines(analysis.weighting, analysis.test),
    ]
    return Summary(_title(analysis), summary_table(results), remarks)


def _title(analysis: SequentialAnalysis) -> str:
    schedule = analysis.looks.schedule
    when = f"look {schedule.count}"
    if all(schedule.finished):
        when += ", the final one"
    name = procedure_name(analysis.weighting, analysis.test)
    return f"Sequential {name} at {when}, one-sided alpha = {analysis.alpha:g}"


def _look_table(
    analysis: SequentialAnalysis, looks: pd.DataFrame, bounds: pd.Series | None
) -> Table:
    labels = analysis.looks.labels
    header = ["", "Claim", "Look", "Information"]
    if bounds is not None:
        header += ["Estimate", "Bound"]
    header += ["Nominal p", "Adjusted p", "Decision"]
    # A claim has the same decimals at every look.
    least_se = (looks["se"] * looks["estimate"].where(looks["ratio"], 1.0)).groupby("claim").min()
    rows = []
    for position, row in enumerate(looks.itertuples()):
        look, label = row.Index
        cells = [f"H{labels.index(label) + 1}", label, str(look), f"{row.information:.3g}"]
        if bounds is not None:
            bound = bounds.iloc[position]
            se = least_se[label]
            informative = is_informative_bound(bound, row.ratio)
            cells.append(format_number(row.estimate, se))
            cells.append(format_number(bound, se) if informative else "none")
        cells.append(format_pvalue(row.pvalue))
        cells.append(format_pvalue(row.adjusted_pvalue, analysis.alpha))
        cells.append(shown_or_not(row.rejected))
        rows.append(cells)
    rows.sort(key=lambda cells: labels.index(cells[1]))
    return Table(header, rows, labels=2)


def _boundary_text(critical_value: float, se: float) -> str:
    text = f"{critical_value:.2f}" if math.isfinite(critical_value) else "none"
    return f"{text} (SE {se:.1g})" if se else text


def _boundary_table(analysis: SequentialAnalysis) -> Table:
    rows = []
    for members, groups in analysis.intersections:
        if len(members) > _MOST_PRINTED and not members.all():
            continue
        intersection = hypothesis_names(np.flatnonzero(members), " & ")
        for group, share in groups:
            name = intersection
            if len(group.claims) < members.sum():
                name += f", by {hypothesis_names(group.claims, ' & ')}"
            observed = analysis.observed[group]
            boundaries = analysis.boundaries(group, share)
            crossed = analysis.crossed(group, share)
            for k, look in enumerate(observed.looks):
                rows.append(
                    [
                        name,
                        str(look + 1),
                        f"{boundaries.spent[k]:.3g}",
                        f"{boundaries.nominal[k]:.3g}",
                        _boundary_text(boundaries.critical_values[k], boundaries.se[k]),
                        f"{observed.statistics[k]:.2f}",
                        "crossed" if crossed[k] else "",
                    ]
                )
    header = [
        INTERSECTION_HEADER,
        "Look",
        "Alpha spent",
        "Nominal level",
        "Boundary",
        "Observed",
        "Outcome",
    ]
    return Table(header, rows, caption="Efficacy boundaries of the intersection hypotheses")


def _method_lines(analysis: SequentialAnalysis) -> list[str]:
    looks = analysis.looks
    test = analysis.test
    lines = [
        "A claim is shown once every intersection hypothesis that includes it has crossed its "
        "efficacy boundary, at any look. In large samples this controls the family-wise error rate "
        f"at {analysis.alpha:g} over all looks, whenever the trial stops.",
        looks.schedule.line(),
    ]
    if looks.schedule.count > 1:
        lines.append(f"The covariance across looks {SOURCES[looks.covariance_source]}.")
    scale = "The boundaries and the observed statistics are on the z scale."
    if test.name == "signed-wald" and not hierarchical_order(analysis.weighting, test):
        scale += " The signed Wald statistic is their square."
    if len(looks.labels) > _MOST_PRINTED:
        scale += " They are listed only for the intersection of all the claims."
    lines += [scale, *weight_lines(analysis.weighting, test)]
    if analysis.has_estimates:
        lines.append(
            "The repeated confidence bounds have simultaneous coverage of at least "
            f"{1 - analysis.alpha:.10g} over all claims and looks. The bound of a shown claim need "
            "not clear its margin."
        )
    if len(looks.families[-1]) == len(looks.labels):
        lines += reference_lines(looks.families[-1], test, analysis.weighting)
    if any(np.isfinite(family.df).any() for family in looks.families):
        lines.append(
            "The p-value of each t statistic is compared with the nominal level that a normal "
            "statistic would have at that look."
        )
    largest_se = analysis.adjusted_se.max()
    if largest_se:
        lines.append(
            f"Some boundaries are simulated (seed {test.draws.seed}); the adjusted p-values have "
            f"standard errors of at most {largest_se:.1e}."
        )
    return lines
