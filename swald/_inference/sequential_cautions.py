"""What a reader of a sequential test must know beyond its numbers."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from .._base.checks import Flags
from .._base.errors import SwaldWarning
from .._base.kinds import ClaimWarning, PrecisionWarning, SampleWarning, SubjectWarning
from .._claims.graph import Graph
from .._claims.looks import Looks
from .._numerics.closure.tables import DOUBT
from .sequential_closure import SequentialClosure
from .wording import doubt_line, graph_cautions

Caution = tuple[str, type[SwaldWarning] | None]
# With fewer, the level can be off by some percent of alpha.
FEW_DF = 20
# Information overstated by this factor raises a level of 0.025 by up to a tenth.
_MISMATCH = 1.2
# Chance and a changing variance can raise a squared standard error by this factor.
_GROWTH = 1.5


def in_doubt(closure: SequentialClosure) -> Flags:
    """Which of the latest decisions more simulation could reverse."""
    low, high = (closure.adjusted(side * DOUBT)[:, -1] for side in (-1, 1))
    return (low <= closure.alpha) & (closure.alpha < high)


def _links(looks: Looks, claim: int) -> Iterator[Caution]:
    """Compare what the information says of neighbouring looks with what the estimates say."""
    numbers, label = looks.schedule.looks_of(claim), looks.labels[claim]
    se = [looks.families[k].se[looks.rows(k, [claim])[0]] for k in numbers]
    t, where = looks.schedule.information[claim, numbers], looks.positions([claim])
    for k in range(1, len(numbers)):
        pair, ratio = f"looks {numbers[k - 1] + 1} and {numbers[k] + 1}", (se[k] / se[k - 1]) ** 2
        if looks.across is None and ratio * _MISMATCH < t[k - 1] / t[k]:
            yield (
                f"The standard errors of {label!r} at {pair} put the ratio of their information at "
                f"{ratio:.2f}, and the fractions at {t[k - 1] / t[k]:.2f}. If the standard errors "
                "are right, the test is liberal: give cov, or each claim its own information.",
                ClaimWarning,
            )
        link = 1.0 if looks.across is None else looks.across[where[k - 1], where[k]]
        # Few events can leave a probability with little or no variance at a look.
        sound = not any(
            looks.rows(j, [claim])[0] in looks.families[j].restricted
            for j in numbers[k - 1 : k + 1]
        )
        if looks.source == "influence" and sound and link < 0.5 * min(ratio, 1) ** 0.5:
            yield (
                f"{label!r} has a correlation of only {link:.2f} between {pair}. Check that the "
                "subjects have the same ids at both, and that the later has all the data.",
                SubjectWarning,
            )
        if ratio > _GROWTH and sound:
            yield (
                f"The standard error of {label!r} grows between {pair}. Check that the looks are "
                "in order, and that each has all the data up to it.",
                ClaimWarning,
            )


def cautions(looks: Looks, closure: SequentialClosure, graph: Graph | None) -> Iterator[Caution]:
    labels, alpha = np.array(looks.labels, dtype=object), closure.alpha
    if (doubtful := labels[in_doubt(closure)]).size:
        yield doubt_line(doubtful), PrecisionWarning
    adjusted = closure.adjusted()[:, -1]
    for note in graph_cautions(graph, looks.labels, adjusted, alpha) if graph else ():
        yield note, ClaimWarning
    if (least := min(family.df.min() for family in looks.families)) < FEW_DF and len(
        looks.families
    ) > 1:
        yield (
            f"A look has only {least:.3g} degrees of freedom. The boundaries are those of normal "
            "statistics, taken at the same p-values, which holds the level only roughly then.",
            SampleWarning,
        )
    for look, (before, now) in enumerate(pairwise(looks.families), 1):
        if np.array_equal(before.z, now.z) and np.array_equal(before.se, now.se):
            same = f"Looks {look} and {look + 1} have the same estimates."
            yield f"{same} Check that the later has new data.", ClaimWarning
    if (
        looks.source == "given"
        and len(looks.families) > 1
        and np.isnan(looks.families[0].corr).any()
    ):
        yield (
            "The correlations within each look come from cov. An earlier look that was tested "
            "without them had Bonferroni's boundaries, and its decisions may differ from these.",
            None,
        )
    for claim, label in enumerate(looks.labels):
        yield from _links(looks, claim)
        for last in looks.schedule.looks_of(claim)[-1:]:
            pvalue = looks.families[last].pvalues[looks.rows(last, [claim])[0]]
            if adjusted[claim] <= alpha < pvalue:
                yield (
                    f"{label!r} is shown by an earlier look. On the latest data alone it would not "
                    f"be (p = {pvalue:.2g}): the error rate holds, but a reader must be told.",
                    ClaimWarning,
                )
    for number, family in enumerate(looks.families, 1):
        for note in family.notes:
            if len(family) < len(labels):  # its H1, H2, ... count only the claims of that look
                note = f"Caution: {note.partition(': ')[2]}"
            yield f"Look {number}. {note}", None
