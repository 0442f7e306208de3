"""Correlations that are known only within blocks, and NaN between them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .checks import Flags, Floats
from .errors import InputError


def blocks_of(matrix: Floats) -> list[Flags]:
    """Each block's members, in the order of their first."""
    known = ~np.isnan(matrix)
    return [known[i] for i in np.unique(known.argmax(axis=1))]


def refuse_unknown(matrix: Floats, names: Sequence[str], who: str, remedy: str) -> None:
    if (pairs := np.argwhere(np.isnan(matrix))).size:
        first, second = (names[i] for i in pairs[0])
        more = f" (one of {len(pairs) // 2} such pairs)" if len(pairs) > 2 else ""
        raise InputError(
            f"{who} needs the correlation of {first!r} and {second!r}, which is unknown{more}. "
            f"{remedy}"
        )


def check_blocks(matrix: Floats, names: Sequence[str]) -> None:
    known = ~np.isnan(matrix)
    # The members of a whole block have the same row, so the first stands for all.
    for link in sorted(np.unique(known, axis=0, return_index=True)[1].tolist()):
        if (partners := known[link]).sum() > 2:
            refuse_unknown(
                matrix[partners][:, partners],
                [names[i] for i in np.flatnonzero(partners).tolist()],
                f"The block of {names[link]!r}",
                "Give it, or leave out correlations until those that are known form whole blocks.",
            )
