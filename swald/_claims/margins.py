"""Standard errors and correlations of claims about proportions, taken at their margins."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._base.checks import Floats
from .._base.errors import InputError
from .._estimates.proportions import Restricted
from .._numerics.reference.base import Reference
from .claims import Claim

# A claim without any variance at its margin still needs a correlation.
_LEAST_SHARE = 1e-12
# Skewness matters where it raises a p-value of interest by this factor, to beyond a settled one.
_LIBERAL, _OF_INTEREST, _SETTLED = 1.2, 0.05, 0.005


@dataclass(frozen=True, eq=False)
class AtMargins:
    se: Floats
    cov: Floats  # which gives the correlation only
    skewness: Floats


def at_margins(
    claims: Sequence[Claim], gaps: Floats, cov: Floats, parts: Mapping[int, Restricted]
) -> AtMargins:
    """``gaps`` are the distances of the estimates beyond their margins.

    A change in a proportion's variance, either way, enters the correlation as noise of its own.
    Claims that are linearly dependent at the estimates are not quite so at different margins, and
    without that noise the gap would read as proof that their nulls cannot all hold.
    """
    variances, skewness = cov.diagonal().copy(), np.zeros(len(claims))
    noise = np.zeros((len(claims), len(next(iter(parts.values())).values)))
    for row, part in parts.items():
        if (proportions := part.at(float(gaps[row]))) is None:
            raise _out_of_reach(claims[row], part, float(gaps[row]))
        moved = part.variances(proportions)
        variances[row], skewness[row] = part.rest + moved.sum(), part.skewness(proportions)
        change = np.abs(moved - part.variances(part.values))
        floor = 0.0 if variances[row] else _LEAST_SHARE
        noise[row] = np.sign(part.slopes) * np.sqrt(change) + floor * part.slopes
    return AtMargins(np.sqrt(variances), cov + noise @ noise.T, skewness)


def _out_of_reach(claim: Claim, part: Restricted, gap: float) -> InputError:
    ends = (claim.margin + claim.sign * (gap - room) for room in (part.room, -part.turned().room))
    low, high = sorted(round(end, 9) + 0.0 for end in ends)
    return InputError(
        f"{claim.text!r} is about probabilities, so its margin lies between {low:.4g} and "
        f"{high:.4g}{' and is no ratio' * claim.ratio}. Five percentage points are 0.05."
    )


def skewness_cautions(
    claims: Sequence[Claim], z: Floats, skewness: Floats, reference: Reference
) -> list[str]:
    """Name the claims that Gart and Nam's correction would make clearly less significant."""
    sixth, positive = np.maximum(skewness, 0.0) / 6, np.maximum(z, 0.0)
    corrected = 2 * (positive + sixth) / (1 + np.sqrt(1 + 4 * sixth * (positive + sixth)))
    return [
        f"The test of {claim.text!r} is liberal, because its estimate is skewed towards the claim, "
        f"as when the smaller arm has the events. Allowing for that, its one-sided p of "
        f"{ours:.2g} would be about {theirs:.2g}. Confirm it by an exact test."
        for claim, ours, theirs in zip(
            claims, reference.tail(z), reference.tail(corrected), strict=True
        )
        if ours <= _OF_INTEREST and theirs > max(_LIBERAL * ours, _SETTLED)
    ]
