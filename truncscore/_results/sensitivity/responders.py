"""Find the claims on responders, which a shift of their score does not reach."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from swald.plugin import ClaimResult

from ..._estimands.base import Estimand
from ..words import ContrastWords

NOT_REACHED = "a shift of a score does not reach its responders"


def unreached_claims(
    claims: Sequence[ClaimResult], contrasts: Mapping[str, ContrastWords], shifted: Collection[str]
) -> list[int]:
    """The positions of the claims on a responder that stays as it is while its score is shifted."""
    return [
        position
        for position, claim in enumerate(claims)
        if any(
            _is_unreached(contrasts[name].estimand, shifted)
            for name in claim.coefficients
            if name in contrasts
        )
    ]


def _is_unreached(estimand: Estimand, shifted: Collection[str]) -> bool:
    names = {getattr(target, "score", None) for target in estimand.targets()}
    return any(
        source in shifted
        for score in estimand.trial.scores
        if score.name in names and score.name not in shifted
        for source in score.made_from
    )
