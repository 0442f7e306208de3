"""Cautions that follow estimates into whatever is made of them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import compress

import numpy as np

from .._base.checks import Floats
from .._base.errors import InputError, unknown

# Each sentence, with the names of the estimates that it is about.
Notes = Mapping[str, frozenset[str]]


def read_notes(given: object, names: Sequence[str]) -> Notes:
    if not isinstance(given, Mapping):
        raise InputError("notes maps a name to its cautions, such as {'death': ['Few events.']}.")
    found: dict[str, frozenset[str]] = {}
    for name, notes in given.items():
        if name not in names:
            raise unknown("estimate in notes", name, names)
        several = isinstance(notes, Iterable) and not isinstance(notes, str)
        for note in map(str, notes if several else [notes]):
            found[note] = found.get(note, frozenset()) | {name}
    return found


def merged(each: Iterable[Notes]) -> Notes:
    found: dict[str, frozenset[str]] = {}
    for notes in each:
        for note, about in notes.items():
            found[note] = found.get(note, frozenset()) | about
    return found


def carried(notes: Notes, names: Sequence[str], rows: Floats, new: Sequence[str]) -> Notes:
    """The notes on the combinations ``rows``, which are called ``new``."""
    uses = {note: rows[:, [name in about for name in names]] for note, about in notes.items()}
    return {
        note: frozenset(compress(new, map(np.any, on))) for note, on in uses.items() if on.any()
    }


def by_name(notes: Notes, names: Sequence[str]) -> dict[str, list[str]]:
    found = {name: [note for note, about in notes.items() if name in about] for name in names}
    return {name: own for name, own in found.items() if own}
