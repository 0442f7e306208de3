"""Check each claim against the scale and range of its quantity, and gather the notes on it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .._base.errors import InputError, SwaldWarning, warn
from .._base.kinds import ClaimWarning
from .._base.text import joined
from .._estimates.contents import Contents
from .._estimates.descriptions import Description
from .._estimates.notes import Note
from .._estimates.ranges import Range
from .._io.display import Bullets
from .claims import LARGEST_LOG, Claim
from .references import claim_number

# A margin of this size or more on a log ratio was probably meant for the ratio itself.
_RATIO_LIKE_MARGIN = 0.5


@dataclass(frozen=True)
class ClaimNote:
    """A note on a test, or on some of its ``claims`` at some of its ``looks``.

    Claims are positions in the family, and looks count from 1. With a ``kind`` the note is also a
    warning of that class. In a comparison it may hold only under some ``tests``. An ``urgent`` note
    is printed before the results.
    """

    text: str
    kind: type[SwaldWarning] | None = None
    claims: tuple[int, ...] = ()
    looks: tuple[int, ...] = ()
    tests: tuple[str, ...] = ()
    urgent: bool = False

    def sentence(self, opening: str = "Caution for") -> str:
        """Return the text, after the tests, looks and claims that it concerns."""
        sentence = self.text
        if self.claims:
            sentence = f"{opening} {', '.join(map(claim_number, self.claims))}: {sentence}"
        if self.looks:
            noun = "Look" if len(self.looks) == 1 else "Looks"
            sentence = f"{noun} {joined(self.looks)}. {sentence}"
        if self.tests:
            sentence = f"{joined(self.tests)}: {sentence}"
        return sentence


def note_list(notes: Iterable[ClaimNote]) -> Bullets:
    """Return the notes as a list to print."""
    repeats = {note.sentence(): note.text for note in notes}
    return Bullets(list(repeats), repeats)


def refuse_impossible_claim(claim: Claim, quantity: Description) -> None:
    """Refuse a claim that is on the wrong scale, or that is true or false whatever the data.

    Only a quantity that declares its range is known well enough for that.
    """
    possible = quantity.range
    if possible is None:
        return
    if quantity.is_log_ratio and claim.margin != claim.offset and not claim.ratio:
        raise InputError(
            f"{claim.text!r} is about the logarithm of a ratio. Write the margin alone on one "
            "side, as the ratio in log(), such as log(1.3)."
        )
    if claim.ratio and possible.is_bounded and not quantity.is_log_ratio:
        raise InputError(
            f"{claim.text!r} is about a quantity that lies between {possible.low:g} and "
            f"{possible.high:g}, so it is not a ratio. Leave out exp() or log()."
            f"{_percentage_hint(claim, possible)}"
        )
    if not possible.surrounds(claim.margin):
        low, high = (claim.back_transform(end) for end in possible)
        raise InputError(
            f"The margin of {claim.text!r} must lie strictly between {low:g} and {high:g}, the "
            f"possible values of {claim.quantity}.{_percentage_hint(claim, possible)}"
        )


def _percentage_hint(claim: Claim, possible: Range) -> str:
    """Remind the user of the units, if the range is one that probabilities could have."""
    if max(abs(possible.low), abs(possible.high)) <= np.abs(claim.coefficients).sum():
        return " Five percentage points are 0.05."
    return ""


def _doubtful_log_margin(claim: Claim, quantity: Description) -> Note | None:
    """Return a warning if a ratio's margin seems to have been put on its logarithm."""
    margin = claim.margin - claim.offset
    if not quantity.is_log_ratio or claim.ratio or margin < _RATIO_LIKE_MARGIN:
        return None
    if claim.offset:
        return Note(
            f"{claim.text!r} is about the logarithm of a ratio, and puts the ratio's margin at "
            f"{math.exp(min(margin, LARGEST_LOG)):.3g}. For a margin of {margin:g}, write "
            f"log({margin:g}) alone on one side.",
            ClaimWarning,
        )
    return Note(
        f"{claim.quantity} is the logarithm of a ratio, so {claim.text!r} puts the ratio's "
        f"margin at {math.exp(min(claim.margin, LARGEST_LOG)):.3g}. For a margin of "
        f"{claim.margin:g}, write 'exp({claim.quantity}) {claim.direction} {claim.margin:g}'.",
        ClaimWarning,
    )


def notes_on_claims(
    claims: Sequence[Claim], quantities: Sequence[Description], estimates: Contents
) -> list[ClaimNote]:
    """Return each note that applies, once, with its claims; in the order of the estimates."""
    concerned: dict[tuple[str, type[SwaldWarning] | None], list[int]] = {
        (note.text, note.kind): []
        for description in estimates.descriptions
        for note in description.notes
    }
    for row, (claim, quantity) in enumerate(zip(claims, quantities, strict=True)):
        notes = [note for note in quantity.notes if note.applies_to(claim.sign, claim.margin)]
        if claim.ratio and quantity.range is not None and not quantity.is_log_ratio:
            notes.append(_not_a_logarithm(claim))
        doubt = _doubtful_log_margin(claim, quantity)
        if doubt is not None:
            notes.append(doubt)
        for key in dict.fromkeys((note.text, note.kind) for note in notes):
            concerned.setdefault(key, []).append(row)
    return [ClaimNote(text, kind, tuple(rows)) for (text, kind), rows in concerned.items() if rows]


def _not_a_logarithm(claim: Claim) -> Note:
    return Note(
        f"{claim.text!r} treats the estimate as the natural logarithm of a ratio, but it is not "
        "declared to be one. It is safer to estimate the ratio directly.",
        ClaimWarning,
    )


def issue_warnings(notes: Iterable[ClaimNote]) -> None:
    """Issue those of the notes that are warnings, each once."""
    for text, kind in dict.fromkeys((note.text, note.kind) for note in notes):
        if kind is not None:
            warn(text, kind)
