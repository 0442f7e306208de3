"""What a closed test prints."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._base.text import format_number
from .._io.display import Block, Bullets, Heading, Table
from .._numerics.closure.tables import SEARCHES, settle
from .wording import claim_table, pvalue_text, reference_lines, weight_lines

if TYPE_CHECKING:
    from .closed_result import ClosedTest

_MOST_PRINTED = 4


def closed_blocks(result: ClosedTest) -> list[Block]:
    decisions = [
        ("shown" if rejected else "not shown") + (" (borderline)" if doubt else "")
        for rejected, doubt in zip(result.rejected, result.borderline, strict=True)
    ]
    extra = {"Adjusted p": result._adjusted_text(""), "Decision": decisions}
    return [
        Heading(f"Closed {result._test.title} test, one-sided alpha = {result.alpha:g}"),
        claim_table(result._family, extra),
        Bullets([*result.conclusions, *discovery_lines(result)]),
        *result._bound_blocks(),
        _intersection_table(result),
        Bullets([*_method(result), *result.notes]),
    ]


def discovery_lines(result: ClosedTest) -> list[str]:
    count, shown = result.discoveries(), result.rejected.sum()
    if count <= shown:
        return []
    verb, named = "is" if count == 1 else "are", f"only {shown}" if shown else "none"
    return [
        f"At least {count} of the {len(result._family)} claims {verb} true, although {named} can "
        "be named. This holds under the same error rate."
    ]


def _intersection_table(result: ClosedTest) -> Table:
    small = len(result._family) <= _MOST_PRINTED
    tested = result._listed if small else result._closure.tested
    pvalues = settle(tested.pvalue, result.alpha)
    rows = [
        [
            " & ".join(f"H{i + 1}" for i in np.flatnonzero(tested.members[row]))
            if small
            else f"all {len(result._family)} (the others are exported with the result)",
            format_number(tested.statistic[row], 1.0),
            pvalue_text(tested.statistic[row], pvalues[row], tested.se[row], result.alpha),
        ]
        for row in range(len(pvalues) if small else 1)
    ]
    if np.isnan(tested.statistic).any():
        return Table(["Nulls tested together", "p"], [row[::2] for row in rows])
    return Table(["Nulls tested together", "Statistic", "p"], rows)


def _method(result: ClosedTest) -> list[str]:
    family = result._family
    small = np.isfinite(family.df).any() or bool(family.restricted)
    when = ", as far as the distributions below hold" if small else " in large samples"
    lines = [
        "A claim is shown when every intersection containing its null is rejected. The chance "
        f"of any false claim is then at most {result.alpha:g}{when}.",
        *reference_lines(family, result._test),
    ]
    if result._closure.route in SEARCHES:
        lines.append(
            "Intersections that cannot hold a claim's largest p-value were passed over, by "
            f"bounds that are partly simulated (seed {result._test.draws.seed})."
        )
    elif result.null == "exact":
        exact = "All p-values are exact for normal estimates: nothing is simulated."
        lines.append("Nothing is simulated." if small else exact)
    if result.null == "simulate":
        se, draws = result._closure.tested.largest_se().max(), result._test.draws
        error = f"the standard error of an adjusted p-value is at most {se:.1e}"
        lines.append(
            f"Some p-values are simulated (draws = {draws.count:,}, seed {draws.seed}); "
            f"{error if se else 'no adjusted p-value is among them'}."
        )
    return [
        *lines,
        *weight_lines(result._weighting, result._test),
        *_gates(result),
        *_given(result),
    ]


def _gates(result: ClosedTest) -> list[str]:
    left = ~result.rejected.to_numpy()
    if result._weighting.graph is None or (weights := result._weighting.of(left)) is None:
        return []
    unreached = ", ".join(f"H{i + 1}" for i in np.flatnonzero(left & (weights == 0)))
    line = f"No alpha reached {unreached}: the claims that were shown pass none there."
    return [line] if unreached else []


def _given(result: ClosedTest) -> list[str]:
    bare = np.isnan(result._family.se)
    lines = [
        "P-values are taken as one-sided. For them, '> 0' stands for whatever each one tested."
    ]
    if (result._family.pvalues[bare] == 0).any():
        lines.append("A p-value of 0 is taken as exact. If it was rounded, give its upper limit.")
    return lines if bare.any() else []
