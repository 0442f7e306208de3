"""The compiled pass over the sets that may still hold a claim's largest p-value."""

from __future__ import annotations

from ..._base.checks import Floats
from ..._base.compile import compiled
from .tables import ABOVE, Masks


@compiled
def discard(
    masks: Masks, bounds: Floats, covers: Masks, best: Floats, order: Masks, alpha: float
) -> tuple[int, int]:
    """Move the sets that can still beat ``best`` to the front; return their count and the next.

    The next set has the largest bound, among those that could change a decision if any can.
    """
    kept, chosen, top = 0, -1, -1.0
    for row in range(len(masks)):
        to_beat = 0.0
        for claim in order:
            if masks[row] >> claim & 1:
                to_beat = best[claim]
                break
        if bounds[row] > to_beat * ABOVE:
            priority = bounds[row] + (2.0 if to_beat <= alpha < bounds[row] else 0.0)
            if priority > top:
                chosen, top = kept, priority
            masks[kept], bounds[kept], covers[kept] = masks[row], bounds[row], covers[row]
            kept += 1
    return kept, chosen
