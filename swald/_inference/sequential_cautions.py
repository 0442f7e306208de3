"""What a reader of a sequential test must know beyond its numbers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress, pairwise

import numpy as np

from .._base.checks import Floats
from .._base.errors import SwaldWarning
from .._base.kinds import ClaimWarning, PrecisionWarning, SampleWarning, SubjectWarning
from .._base.text import format_pvalue
from .._claims.cautions import ClaimNote
from .._claims.looks import Looks
from .._numerics.sequential.boundaries import MAX_CRITICAL_VALUE, BoundarySolver, LookNull
from .._numerics.sequential.one_claim import one_claim_look_null
from .._numerics.sequential.spending import MIN_INFORMATION_GROWTH, Spending
from .sequential_closure import SequentialAnalysis
from .wording import borderline_line, graph_cautions

# A note, with the class of its warning if it is one.
Caution = tuple[str, type[SwaldWarning] | None]
# With fewer degrees of freedom, the level can be off by some percent of alpha.
FEW_DF = 20
# The stated information is doubted if it is overstated by this factor from one look to the next,
_MOST_OVERSTATEMENT = 1.2
# or if all that is overstated raises the level by this share of α.
_MOST_EXCESS_LEVEL = 0.1
# An overstatement up to this factor is rounding, and the level is not worked out.
_ROUNDING_FACTOR = 1.005
# Chance and a changing variance can raise a squared standard error by this factor.
_MOST_VARIANCE_GROWTH = 1.5
# A correlation between looks is doubted below this share of that of independent increments.
_LEAST_CORRELATION_SHARE = 0.5


def _standard_errors(looks: Looks, claim: int) -> Floats:
    """Return a claim's standard error at each of its looks; NaN where it has only a p-value."""
    claim_looks = looks.schedule.looks_of(claim)
    return np.array([looks.families[k].se[looks.rows(k, [claim])[0]] for k in claim_looks])


def _excess_level(stated: Floats, implied: Floats, spending: Spending, alpha: float) -> float:
    """Return the α that a claim spends beyond the plan, if its true information is ``implied``.

    Its boundaries are those of the ``stated`` information.
    """

    def look_nulls(information: Floats) -> list[LookNull]:
        ratios = (information[:-1] / information[1:]).clip(max=1 - MIN_INFORMATION_GROWTH)
        successive_corr = np.sqrt(ratios).tolist()
        return [one_claim_look_null(successive_corr[:look]) for look in range(len(information))]

    boundaries = BoundarySolver(
        look_nulls(stated), spending, 1, -MAX_CRITICAL_VALUE
    ).critical_values(alpha, len(stated))
    level = sum(
        look_null.crossing_given_earlier(boundaries[:look])(boundaries[look])[0]
        for look, look_null in enumerate(look_nulls(implied))
    )
    return level - float(spending.spent(alpha)[-1])


def _information_cautions(looks: Looks, claim: int, alpha: float) -> Iterator[Caution]:
    """Compare the information that is stated with what the standard errors imply, at all looks."""
    claim_looks = looks.schedule.looks_of(claim)
    se = _standard_errors(looks, claim)
    if looks.joint_corr is not None or len(claim_looks) < 2 or not (se > 0).all():
        return
    stated = looks.schedule.information[claim, claim_looks]
    implied = (se[0] / se) ** 2
    overstated = stated / implied
    mismatch = np.triu(np.divide.outer(overstated, overstated), 1)
    first, second = np.unravel_index(mismatch.argmax(), mismatch.shape)
    if mismatch.max() < _ROUNDING_FACTOR:
        return
    excess = _excess_level(stated, implied, looks.schedule.spendings[claim], alpha)
    if mismatch.diagonal(1).max() > _MOST_OVERSTATEMENT or excess > _MOST_EXCESS_LEVEL * alpha:
        yield (
            f"For {looks.labels[claim]!r}, the standard errors imply that look "
            f"{claim_looks[first] + 1} has {implied[first] / implied[second]:.2f} of the "
            f"information of look {claim_looks[second] + 1}, but the given fractions imply "
            f"{stated[first] / stated[second]:.2f}. If the standard errors are right, the test is "
            "liberal. Give cov, or give each claim its own information.",
            ClaimWarning,
        )


def _successive_look_cautions(looks: Looks, claim: int) -> Iterator[Caution]:
    """Check that each look of a claim can have followed from the one before."""
    label = looks.labels[claim]
    claim_looks = looks.schedule.looks_of(claim)
    se = _standard_errors(looks, claim)
    positions = looks.positions([claim])
    has_score_test = [
        looks.rows(k, [claim])[0] in looks.families[k].score_tests for k in claim_looks
    ]
    for k in range(1, len(claim_looks)):
        # Few events can leave a probability with little or no variance at a look.
        if has_score_test[k - 1] or has_score_test[k]:
            continue
        pair = f"looks {claim_looks[k - 1] + 1} and {claim_looks[k] + 1}"
        variance_ratio = (se[k] / se[k - 1]) ** 2
        if looks.covariance_source == "influence" and looks.joint_corr is not None:
            corr = looks.joint_corr[positions[k - 1], positions[k]]
            if corr < _LEAST_CORRELATION_SHARE * min(variance_ratio, 1) ** 0.5:
                yield (
                    f"{label!r} has a correlation of only {corr:.2f} between {pair}. Check that "
                    "the subjects have the same ids at both, and that the later look has all the "
                    "data.",
                    SubjectWarning,
                )
        if variance_ratio > _MOST_VARIANCE_GROWTH:
            yield (
                f"The standard error of {label!r} grows between {pair}. Check that the looks are "
                "in order, and that each has all the data up to it.",
                ClaimWarning,
            )


def _look_back_cautions(analysis: SequentialAnalysis, claim: int) -> Iterator[Caution]:
    """Say if a null was rejected at an earlier look, and the latest data would not reject it."""
    latest = analysis.latest_row(claim)
    if latest is None:
        return
    look, row = latest
    label = analysis.looks.labels[claim]
    pvalue = analysis.looks.families[look].pvalues[row]
    if pvalue > analysis.alpha and analysis.rejected[claim, -1]:
        yield (
            f"{label!r} was shown at look {analysis.rejected_at[claim]}, but the data at look "
            f"{look + 1} would not show it (one-sided p = {format_pvalue(pvalue)}). "
            "The family-wise error rate still holds.",
            ClaimWarning,
        )


def _several_look_cautions(looks: Looks) -> Iterator[Caution]:
    """Check what matters only from the second look on."""
    if len(looks.families) < 2:
        return
    least_df = min(family.df.min() for family in looks.families)
    if least_df < FEW_DF:
        yield (
            f"A look has only {least_df:.3g} degrees of freedom. The boundaries are computed for "
            "normal statistics, so the error rate is controlled only approximately.",
            SampleWarning,
        )
    for look, (before, now) in enumerate(pairwise(looks.families), 1):
        if np.array_equal(before.z, now.z) and np.array_equal(before.se, now.se):
            same = f"Looks {look} and {look + 1} have the same estimates."
            yield f"{same} Check that the later look has new data.", ClaimWarning
    if looks.covariance_source == "given" and np.isnan(looks.families[0].corr).any():
        yield (
            "The correlations within each look come from cov. An earlier look that was tested "
            "without them had Bonferroni's boundaries, and its decisions may differ from these.",
            None,
        )


def sequential_cautions(analysis: SequentialAnalysis) -> Iterator[Caution]:
    """Yield the notes on the test itself, in the order in which they are printed."""
    looks = analysis.looks
    alpha = analysis.alpha
    graph = analysis.weighting.graph
    for note in (*looks.schedule.cautions, *looks.cautions):
        yield note, ClaimWarning
    borderline = list(compress(looks.labels, analysis.borderline))
    if borderline:
        yield borderline_line(borderline), PrecisionWarning
    if graph is not None:
        for note in graph_cautions(graph, looks.labels, analysis.rejected[:, -1], alpha):
            yield note, ClaimWarning
    yield from _several_look_cautions(looks)
    for claim in range(len(looks.labels)):
        yield from _information_cautions(looks, claim, alpha)
        yield from _successive_look_cautions(looks, claim)
        yield from _look_back_cautions(analysis, claim)


def notes_of_looks(analysis: SequentialAnalysis) -> list[ClaimNote]:
    """Return the notes on the estimates at each look. One that several looks share comes once."""
    looks_of_note: dict[ClaimNote, list[int]] = {}
    for look, family in enumerate(analysis.looks.families):
        positions = np.arange(len(analysis.looks.labels))[analysis.analysed_at(look)]
        for note in family.cautions:
            claims = tuple(int(positions[row]) for row in note.claims)
            looks_of_note.setdefault(replace(note, claims=claims), []).append(look + 1)
    return [replace(note, looks=tuple(looks)) for note, looks in looks_of_note.items()]
