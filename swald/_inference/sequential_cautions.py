"""What a reader of a sequential test must know beyond its numbers."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from .._base.checks import Flags, Floats
from .._base.errors import SwaldWarning
from .._base.kinds import ClaimWarning, PrecisionWarning, SampleWarning, SubjectWarning
from .._claims.graph import Graph
from .._claims.looks import Looks
from .._numerics.closure.tables import DOUBT
from .._numerics.sequential.chain import FURTHEST, Chain, Stage
from .._numerics.sequential.single import single
from .._numerics.sequential.spending import LEAST_GROWTH, Spending
from .sequential_closure import SequentialClosure
from .wording import doubt_line, graph_cautions

Caution = tuple[str, type[SwaldWarning] | None]
# With fewer, the level can be off by some percent of alpha.
FEW_DF = 20
# Information is doubted if it is overstated by this factor from one look to the next, or if what
# is overstated over all the looks raises the level by this share of α.
_MISMATCH, _MOST_EXCESS = 1.2, 0.1
# Up to this factor it is rounding, and the level is not worked out.
_SLIGHT = 1.005
# Chance and a changing variance can raise a squared standard error by this factor.
_GROWTH = 1.5


def in_doubt(closure: SequentialClosure) -> Flags:
    """Which of the latest decisions more simulation could reverse."""
    low, high = (closure.adjusted(side * DOUBT)[:, -1] for side in (-1, 1))
    return (low <= closure.alpha) & (closure.alpha < high)


def _standard_errors(looks: Looks, claim: int) -> Floats:
    """A claim's, at each of its own looks; NaN where it has only a p-value."""
    numbers = looks.schedule.looks_of(claim)
    return np.array([looks.families[k].se[looks.rows(k, [claim])[0]] for k in numbers])


def _excess_level(stated: Floats, implied: Floats, spending: Spending, alpha: float) -> float:
    """How much more than planned one claim has spent, if its information is in truth ``implied``.

    Its boundaries are those of the ``stated`` information.
    """

    def stages(information: Floats) -> list[Stage]:
        links = np.sqrt((information[:-1] / information[1:]).clip(max=1 - LEAST_GROWTH)).tolist()
        return [single(links[:look]) for look in range(len(information))]

    boundaries = Chain(stages(stated), spending, 1, -FURTHEST).roots(alpha, len(stated))
    level = sum(
        stage.given(boundaries[:look])(boundaries[look])[0]
        for look, stage in enumerate(stages(implied))
    )
    return level - float(spending.spent(alpha)[-1])


def _drift(looks: Looks, claim: int, alpha: float) -> Iterator[Caution]:
    """Compare the information that is stated with what the standard errors imply, at all looks."""
    numbers, se = looks.schedule.looks_of(claim), _standard_errors(looks, claim)
    if looks.across is not None or len(numbers) < 2 or not (se > 0).all():
        return
    stated, implied = looks.schedule.information[claim, numbers], (se[0] / se) ** 2
    overstated = stated / implied
    mismatch = np.triu(np.divide.outer(overstated, overstated), 1)
    first, second = np.unravel_index(mismatch.argmax(), mismatch.shape)
    if mismatch.max() < _SLIGHT:
        return
    excess = _excess_level(stated, implied, looks.schedule.spendings[claim], alpha)
    if mismatch.diagonal(1).max() > _MISMATCH or excess > _MOST_EXCESS * alpha:
        yield (
            f"The standard errors of {looks.labels[claim]!r} at looks {numbers[first] + 1} and "
            f"{numbers[second] + 1} put the ratio of their information at "
            f"{implied[first] / implied[second]:.2f}, and the fractions at "
            f"{stated[first] / stated[second]:.2f}. If the standard errors are right, the test is "
            "liberal: give cov, or each claim its own information.",
            ClaimWarning,
        )


def _links(looks: Looks, claim: int) -> Iterator[Caution]:
    """Check that each look of a claim can have followed from the one before."""
    numbers, label = looks.schedule.looks_of(claim), looks.labels[claim]
    se, where = _standard_errors(looks, claim), looks.positions([claim])
    for k in range(1, len(numbers)):
        pair, ratio = f"looks {numbers[k - 1] + 1} and {numbers[k] + 1}", (se[k] / se[k - 1]) ** 2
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
    for note in (*looks.schedule.cautions, *looks.cautions):
        yield note, ClaimWarning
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
        yield from _drift(looks, claim, alpha)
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
