"""The forest plot of a report's claims, in clinical units."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from swald.plugin import ClaimResult, Picture, forest_height, forest_rows

from ..._base.labels import capital
from ..wording import percent
from ..words import ContrastWords, latest_look, words_for_claim
from .findings import Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# More rows than this would not fit on a page, and are split between figures.
_MOST_ROWS = 12


def forest_pictures(findings: Findings) -> Iterator[Picture]:
    look = latest_look(findings.claims)
    rows = [
        claim_row(claim, words_for_claim(claim, findings.contrasts), look)
        for claim in findings.claims
        if claim.direction  # a claim that no look has analysed yet has nothing to draw
    ]
    when = "" if look is None else f" at look {look}"
    caption = (
        f"Treatment effects{when}, with {percent(findings.level)} confidence intervals. A filled "
        "point marks a claim that is shown, and the dotted line is no effect. n is the number of "
        "subjects analysed, active / control."
    )
    for part in np.array_split(np.arange(len(rows)), math.ceil(len(rows) / _MOST_ROWS)):
        frame = pd.DataFrame([rows[i] for i in part])
        yield Picture(partial(_draw, frame), forest_height(frame), caption)


def _draw(rows: pd.DataFrame, figure: Figure) -> None:
    forest_rows(rows, figure.add_subplot())


def claim_row(claim: ClaimResult, words: ContrastWords | None, look: int | None) -> dict[str, Any]:
    """Return a claim's row, in clinical units if it has ``words``."""
    row = claim.forest_row()
    if words is None:
        return row
    estimand = words.estimand
    interval = words.claim_interval(claim)
    source = f"n = {words.subjects}" if claim.look == look else f"at look {claim.look}"
    return {
        **row,
        **interval._asdict(),
        **_favoured(claim, words),
        "label": f"H{claim.number}: {capital(words.short)}",
        "margin": words.margin(claim),
        "ratio": estimand.is_ratio,
        "scale": "" if estimand.is_ratio else words.unit or estimand.axis(),
        "unit": "Ratio" if estimand.is_ratio else f"Difference, {words.unit}".rstrip(", "),
        "numbers": f"{words.with_limits(interval)}; {source}",
    }


def _favoured(claim: ClaimResult, words: ContrastWords) -> dict[str, str]:
    """Say which arm each side of no effect favours, if the direction of benefit is known."""
    if words.estimand.direction_is_known:
        better = words.estimand.direction
    elif claim.kind in ("superiority", "non-inferiority"):
        better = claim.direction
    else:
        return {"favours_below": "", "favours_above": ""}
    active = "the active arm" if words.has_several_active_arms else words.active
    below, above = (words.control, active) if better == ">" else (active, words.control)
    return {"favours_below": below, "favours_above": above}
