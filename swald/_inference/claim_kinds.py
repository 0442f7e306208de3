"""Tell superiority, non-inferiority and equivalence apart, and recognise evidence of harm.

No effect is a difference of 0 or a ratio of 1. The side that a claim is on is taken to be the
better one, unless the estimate is known to be better on the other or both sides are claimed.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

from .._base.errors import SwaldWarning

if TYPE_CHECKING:
    from .claim_result import ClaimResult

Kind = Literal["superiority", "non-inferiority", "equivalence", "inferiority", ""]
Harm = Literal["worse", "beyond margin", ""]

# Harm is judged by the unadjusted two-sided interval at this level, whatever the test's alpha.
HARM_LEVEL = 0.95


class HarmWarning(SwaldWarning):
    """The data are significantly against the treatment."""


def is_beyond(value: float, threshold: float, direction: str) -> bool:
    """Say whether ``value`` is strictly on the side of ``threshold`` that ``direction`` names."""
    return value > threshold if direction == ">" else value < threshold


def harm_in(lower: float, upper: float, direction: str, margin: float, no_effect: float) -> Harm:
    """Return what an interval shows against a claim, if the claimed direction is the better."""
    most_favourable = upper if direction == ">" else lower
    if not is_beyond(no_effect, most_favourable, direction):
        return ""
    is_non_inferiority = is_beyond(no_effect, margin, direction)
    if is_non_inferiority and is_beyond(margin, most_favourable, direction):
        return "beyond margin"
    return "worse"


def with_kinds(
    results: Iterable[ClaimResult], better: Mapping[str, str] | None = None
) -> tuple[ClaimResult, ...]:
    """Return a family's results, each with its kind.

    ``better`` maps an estimate to ``">"`` if a higher value is known to be better, or to ``"<"``.
    """
    family = list(results)
    return tuple(_with_kind(result, family, better or {}) for result in family)


def _with_kind(
    result: ClaimResult, family: Sequence[ClaimResult], better: Mapping[str, str]
) -> ClaimResult:
    if math.isnan(result.no_effect):
        return result
    opposed = [other for other in family if _are_opposed(result, other)]
    favours = _favours_treatment(result, better)
    partners = [other.number for other in opposed if _allows_no_effect(other)]
    partner = None
    kind: Kind
    if _allows_no_effect(result) and partners:
        kind = "equivalence"
        partner = partners[0]
    elif favours or (favours is None and not opposed):
        kind = "non-inferiority" if _allows_no_effect(result) else "superiority"
    elif favours is None or _allows_no_effect(result):
        kind = ""
    else:
        kind = "inferiority"
    is_better_side = not opposed if favours is None else favours
    when_shown = result.when_shown
    if when_shown is not None:
        when_shown = replace(when_shown, kind=kind, partner=partner, harm="")
    harm = result.harm if is_better_side else ""
    return replace(result, kind=kind, partner=partner, harm=harm, when_shown=when_shown)


def _allows_no_effect(result: ClaimResult) -> bool:
    """Say whether the claim is true of a treatment that has no effect."""
    return is_beyond(result.no_effect, result.margin, result.direction)


def _are_opposed(first: ClaimResult, second: ClaimResult) -> bool:
    """Say whether two claims are about the same quantity, in opposite directions."""
    return first.coefficients == {name: -value for name, value in second.coefficients.items()}


def _favours_treatment(result: ClaimResult, better: Mapping[str, str]) -> bool | None:
    """Say whether the claimed direction is the better one, or return ``None`` if it is unknown."""
    if len(result.coefficients) != 1:
        return None
    ((name, coefficient),) = result.coefficients.items()
    if name not in better:
        return None
    return (coefficient > 0) == (better[name] == ">")
