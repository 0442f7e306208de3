"""Find the claim that a user refers to, by the same rule in every argument.

A claim is referred to by its text, however spaced; by its quantity or its left side, if no other
claim shares that; or by its number, as H1, H2 and so on. Only the texts of the claims are used,
because weights and information fractions are read before the claims are parsed.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from .._base.errors import InputError, unknown
from .._estimates.expressions import NUMBER

_COMPARISON = re.compile(r"[<>]=?|[≥≤]")
_ARITHMETIC = re.compile(r"(log\(|[-−+*/()])*")


def claim_number(position: int) -> str:
    """Return the name by which results number the claim at this position: H1 for the first."""
    return f"H{position + 1}"


def find_claim(reference: object, labels: Sequence[str], argument: str | None = None) -> list[int]:
    """Return the position of the claim meant; several only if it is listed several times.

    Parameters
    ----------
    reference : str
        A claim's text, its quantity, its left side, or its number, such as ``"H2"``.
    labels : list of str
        The texts of the claims.
    argument : str, optional
        The argument of which the reference is a key, for the error message. A reference can be one
        claim's quantity and another's left side, as "a" is with "0 < a" and "a > b". As a key it
        then means the left side, and otherwise the quantity.

    Returns
    -------
    list of int

    Examples
    --------
    >>> from swald.plugin import find_claim
    >>> find_claim("b", ["a > 0", "b > -1"])
    [1]
    """
    positions = matching_claims(reference, labels)
    if positions:
        return positions
    by_quantity, by_left_side = _by_quantity_and_left_side(reference, labels)
    positions = by_left_side if argument else by_quantity
    if len(positions) == 1:
        return positions
    raise unknown(f"claim in {argument}" if argument else "claim", reference, labels)


def matching_claims(reference: object, labels: Sequence[str]) -> list[int]:
    """Return the same as :func:`find_claim`, or nothing for an unknown or ambiguous reference."""
    exact = [i for i, label in enumerate(labels) if label == reference]
    if exact:
        return exact
    positions = claims_named(reference, labels)
    if positions is None:
        number = _compact(reference).upper()
        return [i for i in range(len(labels)) if claim_number(i) == number]
    return positions if len(positions) == 1 else []


def claims_named(reference: object, labels: Sequence[str]) -> list[int] | None:
    """Return the claims that have this text, quantity or left side; ``None`` if none has.

    Where it is the quantity of some and the left side of some, it names those of which it is both.
    """
    wanted = _compact(reference)
    by_text = [i for i, label in enumerate(labels) if _compact(label) == wanted]
    if by_text:
        return by_text
    by_quantity, by_left_side = _by_quantity_and_left_side(reference, labels)
    if by_quantity and by_left_side:
        return [i for i in by_quantity if i in by_left_side]
    return by_quantity or by_left_side or None


def _by_quantity_and_left_side(
    reference: object, labels: Sequence[str]
) -> tuple[list[int], list[int]]:
    wanted = _compact(reference)
    texts = [_compact(label) for label in labels]
    by_quantity = [i for i, text in enumerate(texts) if wanted in _quantities(text)]
    by_left_side = [i for i, text in enumerate(texts) if wanted == _COMPARISON.split(text)[0]]
    return by_quantity, by_left_side


def by_position(entries: Mapping[Any, Any], labels: Sequence[str], argument: str) -> dict[int, Any]:
    """Key the entries of an argument by the positions of the claims that they refer to."""
    positioned: dict[int, Any] = {}
    for reference, entry in entries.items():
        for position in find_claim(reference, labels, argument):
            if position in positioned:
                raise InputError(
                    f"{argument} has two entries for the claim {labels[position]!r}. Give one."
                )
            positioned[position] = entry
    return positioned


def in_claim_order(entries: Mapping[Any, Any], labels: Sequence[str], argument: str) -> list[Any]:
    """List the entries of an argument that needs one for every claim."""
    positioned = by_position(entries, labels, argument)
    if len(positioned) != len(labels):
        raise InputError(f"{argument} needs one entry for each of the {len(labels)} claims.")
    return [positioned[position] for position in range(len(labels))]


def _compact(text: object) -> str:
    return unicodedata.normalize("NFC", "".join(str(text).split()))


def _is_constant(side: str) -> bool:
    return _ARITHMETIC.fullmatch(NUMBER.sub("", side)) is not None


def _quantities(text: str) -> list[str]:
    """Spell the quantity of a claim as results do, without spaces.

    A name may itself hold > or <, so each of these is tried as the claim's comparison.
    """
    spellings = []
    for comparison in _COMPARISON.finditer(text):
        left, right = text[: comparison.start()], text[comparison.end() :]
        if _is_constant(left) and not _is_constant(right):
            left, right = right, left
        if not _is_constant(right):
            spellings += [f"{left}-{right}", f"{left}-({right})"]
        elif right.startswith("log("):
            spellings.append(f"exp({left})")
        else:
            spellings.append(left)
    return spellings
