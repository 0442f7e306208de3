"""A sequential test in words and tables."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .._base.checks import Flags
from .._base.errors import listing
from .._base.text import format_number, format_pvalue
from .._claims.across import SOURCES
from .._io.display import Block, Bullets, Heading, Table
from .._numerics.closure.tables import settle
from .._numerics.local.base import weighted_part
from .wording import reference_lines, weight_lines

if TYPE_CHECKING:
    from .sequential_result import SequentialTest

_MOST_PRINTED = 3
_OVERSTATES = (
    "A claim that is shown early is picked out when its estimate happens to be high, so that "
    "estimate tends to overstate the effect. The repeated bounds allow for this."
)


def _still_possible(result: SequentialTest) -> Flags:
    """Which claims are not shown, and could be at a later look.

    An intersection that has not crossed still can if a claim with weight in it has α left to
    spend. So a claim may be shown after its own final look, or be lost before it.
    """
    closure, unfinished = result._closure, ~np.array(result._looks.schedule.finished)
    crossed = settle(closure.pvalues[:, -1], result.alpha) <= result.alpha
    possible = ~result.rejected.to_numpy()
    for members in closure.members[~crossed]:
        with_weight = weighted_part(members, result._weighting.of(members))[0]
        if not (with_weight & unfinished).any():
            possible &= ~members
    return possible


def _outlook(result: SequentialTest, possible: Flags) -> str:
    """What can be claimed now, and what later."""
    shown = result.rejected.to_numpy()
    if result.final:
        return "This was the final look."
    if shown.all():
        return "Every claim can be made now, so the trial may stop for efficacy."
    now, rest, other = "Nothing can be claimed now.", "The claims", "claim"
    if shown.any():
        now = "What is shown can be claimed now, and stays shown."
        rest, other = "The rest", "other claim"
    if (shown | possible).all():
        return f"{now} {rest} can still be shown at a later look."
    if not possible.any():
        return f"{now} No {other} can be shown at a later look, whatever its data."
    labels = listing(result.rejected.index[possible], len(possible))
    return f"{now} Only {labels} can still be shown at a later look."


def conclusions(result: SequentialTest) -> list[str]:
    looks, sentences, early = result._looks, [], False
    done, possible = looks.schedule.finished, _still_possible(result)
    for claim, (label, at) in enumerate(result.rejected_at.fillna(0).items()):
        words = str(label)
        for last in looks.schedule.looks_of(claim)[-1:]:
            family, row = looks.families[last], looks.rows(last, [claim])[0]
            words = family.in_words(row, False, result._phrases.get(family.claims[row].quantity))
            early |= bool(at and (at <= last or not done[claim]))
        if at:
            start = f"Shown at look {at}:"
        elif possible[claim]:
            start = "Not shown yet: that"
        else:
            start = "Not shown: that"
        pvalue = format_pvalue(result.adjusted_pvalues.iloc[claim], result.alpha)
        sentences.append(f"{start} {words} (adjusted p {'= ' * (pvalue[0] != '<')}{pvalue}).")
    sentences.append(_outlook(result, possible))
    if early:
        sentences.append(_OVERSTATES)
    return sentences


def _number(value: float) -> str:
    return f"{value:.2f}" if math.isfinite(value) else "none"


def _look_table(result: SequentialTest) -> Table:
    table, labels = result.looks, result._looks.labels
    bounds = result.bounds()["bound"] if result._has_estimates else table["se"]
    rows = []
    for row, bound in zip(table.itertuples(), bounds, strict=True):
        (look, label), spread = row.Index, row.se * (row.estimate if row.ratio else 1)
        known = math.isfinite(bound) and (bound > 0 or not row.ratio)
        rows.append(
            [
                f"H{labels.index(label) + 1}",
                label,
                str(look),
                f"{row.information:.3g}",
                format_number(row.estimate, spread),
                format_number(bound, spread) if known else "none",
                format_pvalue(row.pvalue),
                format_pvalue(row.adjusted_pvalue, result.alpha),
                "shown" if row.rejected else "not shown",
            ]
        )
    header = [
        "",
        "Claim",
        "Look",
        "Information",
        "Estimate",
        "Bound",
        "Nominal p",
        "Adjusted p",
        "",
    ]
    rows.sort(key=lambda cells: labels.index(cells[1]))
    if not result._has_estimates:
        header, *rows = (cells[:4] + cells[6:] for cells in (header, *rows))
    return Table(header, rows, labels=2)


def _boundary_table(result: SequentialTest) -> Table:
    closure, rows = result._closure, []
    for members, pieces in zip(closure.members, closure.pieces, strict=True):
        if len(members) > _MOST_PRINTED and not members.all():
            continue
        name = " & ".join(f"H{i + 1}" for i in np.flatnonzero(members))
        for piece, share in pieces:
            tested, limits = closure.tested[piece], closure.boundaries(piece, share)
            own = " & ".join(f"H{i + 1}" for i in piece.claims)
            rows += [
                [
                    name if own == name else f"{name}, by {own}",
                    str(look + 1),
                    f"{limits.spent[k]:.3g}",
                    f"{limits.nominal[k]:.3g}",
                    _number(limits.roots[k]) + f" (SE {limits.se[k]:.1g})" * bool(limits.se[k]),
                    f"{tested.roots[k]:.2f}",
                    "crossed" * bool(tested.pvalues[k] <= result.alpha * share),
                ]
                for k, look in enumerate(tested.looks)
            ]
    header = [
        "Nulls tested together",
        "Look",
        "Alpha spent",
        "Nominal level",
        "Boundary",
        "Seen",
        "",
    ]
    return Table(header, rows)


def _method(result: SequentialTest) -> list[str]:
    looks, test = result._looks, result._test
    lines = [
        "A claim is shown once every intersection containing its null has crossed its boundary, at "
        f"any look. The chance of any false claim at any look is then at most {result.alpha:g} in "
        "large samples, whenever the trial stops.",
        looks.schedule.line(),
        *[f"The covariance across looks {SOURCES[looks.source]}."] * (looks.schedule.count > 1),
        "Boundaries and what was seen are on the scale of z."
        + " The signed Wald statistic is their square." * (test.name == "signed-wald")
        + " Those of the smaller intersections are exported with the result."
        * (len(looks.labels) > _MOST_PRINTED),
        *weight_lines(result._weighting, test),
    ]
    if result._has_estimates:
        lines.append(
            f"The bounds hold for all claims and looks at once, with a chance of at least "
            f"{1 - result.alpha:.10g}. So a shown claim's bound need not clear its margin."
        )
    if len(looks.families[-1]) == len(looks.labels):
        lines += reference_lines(looks.families[-1], test)
    if any(np.isfinite(family.df).any() for family in looks.families):
        lines.append(
            "With degrees of freedom, each look's p-value is held against the nominal level of a "
            "normal statistic."
        )
    if result._closure.adjusted_se().any():
        lines.append(
            f"Some boundaries are simulated (seed {test.draws.seed}); the adjusted p-values have "
            f"standard errors of at most {result._closure.adjusted_se().max():.1e}."
        )
    return lines


def sequential_blocks(result: SequentialTest) -> list[Block]:
    when = f"look {result._looks.schedule.count}" + ", the final one" * result.final
    return [
        Heading(
            f"Sequential closed {result._test.title} test at {when}, one-sided alpha = "
            f"{result.alpha:g}"
        ),
        _look_table(result),
        Bullets(result.conclusions),
        _boundary_table(result),
        Bullets([*_method(result), *result.notes]),
    ]
