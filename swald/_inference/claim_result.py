"""The record of what a test found for one claim."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._claims.family import Family
from .._io.report.content import Verdict
from . import verdicts
from .claim_kinds import HARM_LEVEL, Harm, Kind, harm_in, is_beyond


@dataclass(frozen=True, kw_only=True)
class ClaimResult:
    """The result of a fixed or sequential test for one claim, from ``claim_results``.

    A number that is not known is NaN: the estimate of a claim that has only a p-value, and all
    but the adjusted p-value of a claim that no look has analysed yet.

    Attributes
    ----------
    number : int
        The claim's place in the family: 1 for H1.
    text, quantity : str
        The claim as it was written, such as ``"a - b > 0"``, and its left side.
    name : str or None
        The estimate that the claim is about, unless it is about a combination of estimates.
    coefficients : mapping
        The coefficient of each estimate that it rests on; positive where a larger one favours it.
    direction : str
        ``">"`` or ``"<"``; empty before the claim's first look.
    ratio : bool
        Whether the margin, the estimate and the limits are ratios. ``se`` is then the logarithm's.
    margin, estimate, se, z, pvalue : float
        ``z`` is a t if there are degrees of freedom. ``pvalue`` is one-sided and unadjusted.
    level, lower, upper : float
        A two-sided confidence interval, which allows for no other claim or look.
    alpha, adjusted_pvalue : float
        The one-sided family-wise error rate, and the p-value that is compared with it.
    pvalue_is_bound : bool
        Whether a search that stopped early left the adjusted p-value as an upper bound.
    rejected : bool
        Whether the null is rejected.
    borderline : bool
        Whether more simulation could reverse the decision.
    look, rejected_at : int or None
        The look that the estimate is from, and the first at which the null was rejected. Both
        count from 1, and are ``None`` in a test without looks.
    pending : bool
        Whether the null is not rejected yet, and could be at a later look.
    range : pair of float
        The values that the quantity can take, which are unbounded unless they were declared.
    se_is_bound : bool
        Whether ``se`` comes from a p-value such as ``<.0001``, and so is an upper bound.
    blocked_by : int or None
        The number of the claim at which a hierarchical test stopped before it reached this one.
    no_effect : float
        The value of the quantity if the treatment has no effect: usually 0, or 1 for a ratio.
    kind : str
        ``"superiority"``, ``"non-inferiority"``, ``"equivalence"`` for either half of such a claim,
        or ``"inferiority"`` for a claim in a direction that is known to be the worse. It is empty
        if none of these is known to fit.
    partner : int or None
        The number of the other half of an equivalence claim.
    harm : str
        ``"worse"`` if the unadjusted 95% interval lies wholly on the unfavourable side of no
        effect, and ``"beyond margin"`` if it also lies beyond a non-inferiority margin. Otherwise
        it is empty.
    when_shown : ClaimResult or None
        For a claim that was shown on the data of an earlier look, the result at that look.
    """

    number: int
    text: str
    quantity: str
    name: str | None = None
    coefficients: Mapping[str, float] = field(default_factory=dict)
    direction: str = ""
    ratio: bool = False
    margin: float = math.nan
    estimate: float = math.nan
    se: float = math.nan
    z: float = math.nan
    pvalue: float = math.nan
    level: float
    lower: float = math.nan
    upper: float = math.nan
    alpha: float
    adjusted_pvalue: float
    pvalue_is_bound: bool = False
    rejected: bool
    borderline: bool
    look: int | None = None
    rejected_at: int | None = None
    pending: bool = False
    range: tuple[float, float] = (-math.inf, math.inf)
    se_is_bound: bool = False
    blocked_by: int | None = None
    no_effect: float = math.nan
    kind: Kind = ""
    partner: int | None = None
    harm: Harm = ""
    when_shown: ClaimResult | None = None

    @property
    def contradicted(self) -> bool:
        """Whether it was shown at an earlier look, and the latest estimate fails its margin."""
        if self.when_shown is None or math.isnan(self.estimate):
            return False
        return not is_beyond(self.estimate, self.margin, self.direction)

    def verdict(self, finding: str = "", *, claim: str = "", null: str = "") -> Verdict:
        """Return the box that states this decision in a report, optionally in your own words.

        Parameters
        ----------
        finding : str, optional
            A sentence that gives the estimate and its interval. If the claim has ``when_shown``, it
            should give those of that look first.
        claim : str, optional
            With ``finding``: the claim as a clause, such as ``"it is higher on drug"``.
        null : str, optional
            In place of ``claim``: the null as a clause, where ruling that out is plainer.

        Returns
        -------
        Verdict

        Examples
        --------
        >>> import swald
        >>> (gain,) = swald.closed_test(swald.Estimates({"gain": 3.0}, se=[1])).claim_results()
        >>> gain.verdict().sentence
        'The data show that gain is above 0.'
        >>> gain.verdict("Weight was 3 kg higher.", claim="it is higher on drug").detail
        'The trial shows that it is higher on drug (adjusted p = 0.0013).'
        """
        return verdicts.verdict(self, finding, claim, null)

    def forest_row(self) -> dict[str, Any]:
        """Return the claim as a row for :func:`forest_rows`."""
        return verdicts.forest_row(self)


def matching_level(alpha: float) -> float:
    """Return 1 − 2α, the level of the intervals that match a one-sided test; always below 1."""
    return min(1 - 2 * alpha, math.nextafter(1, 0))


def with_earlier_looks(latest: ClaimResult, earlier: Sequence[ClaimResult]) -> ClaimResult:
    """Return a claim's latest result, with that of the earlier look whose data showed it.

    That is the look of the rejection, unless the claim passed before it and had to wait for alpha.
    """
    if latest.rejected_at is None:
        return latest
    passed = [
        result
        for result in (*earlier, latest)
        if (result.look or 0) <= latest.rejected_at and result.pvalue <= result.alpha
    ]
    if not passed or passed[-1] is latest:
        return latest
    return replace(latest, when_shown=passed[-1])


def _is_uninformative(family: Family, row: int, sign: int) -> bool:
    """Say whether a result on this side of a claim's quantity says nothing about the treatment."""
    return any(note.uninformative and note.sign == sign for note in family.descriptions[row].notes)


def _no_effect(family: Family, row: int) -> float:
    """Return a quantity's value under no effect, or NaN if it is not known to have one."""
    claim = family.claims[row]
    possible = family.descriptions[row].range
    if _is_uninformative(family, row, claim.sign):
        return math.nan
    if np.isnan(family.se[row]) or (possible is not None and not possible.surrounds(claim.offset)):
        return math.nan
    return claim.back_transform(claim.offset)


def claim_estimates(family: Family, level: float) -> list[dict[str, Any]]:
    """Return each claim's fields of :class:`ClaimResult` that do not depend on the other claims."""
    intervals = family.intervals(level).to_numpy().tolist()
    harm_intervals = intervals
    if level != HARM_LEVEL:
        harm_intervals = family.intervals(HARM_LEVEL).to_numpy().tolist()
    margins = family.back_transform(np.array([claim.margin for claim in family.claims]))
    pvalues = family.pvalues
    fields = []
    for row, claim in enumerate(family.claims):
        estimate, lower, upper = intervals[row]
        used = np.flatnonzero(claim.coefficients)
        is_one_estimate = claim.coefficients[used].tolist() == [1] and not claim.offset
        coefficients = {family.names[i]: float(claim.sign * claim.coefficients[i]) for i in used}
        possible = family.descriptions[row].range
        provenance = family.descriptions[row].provenance
        margin = float(margins[row])
        no_effect = _no_effect(family, row)
        _, harm_lower, harm_upper = harm_intervals[row]
        harm = harm_in(harm_lower, harm_upper, claim.direction, margin, no_effect)
        fields.append(
            {
                "text": claim.text,
                "quantity": claim.quantity,
                "name": family.names[used[0]] if is_one_estimate else None,
                "coefficients": coefficients,
                "direction": claim.direction,
                "ratio": claim.ratio,
                "margin": margin,
                "estimate": estimate,
                "se": float(family.se[row]),
                "range": (-math.inf, math.inf) if possible is None else tuple(possible),
                "se_is_bound": provenance is not None and provenance.se_is_bound,
                "z": float(family.z[row]),
                "pvalue": float(pvalues[row]),
                "lower": lower,
                "upper": upper,
                "no_effect": no_effect,
                "harm": "" if _is_uninformative(family, row, -claim.sign) else harm,
            }
        )
    return fields
