"""The seed-free null of two normal claims whose weights are shares of α.

With c the statistic, the heavier claim rejects alone from √c on. The rest is one integral over
the lighter claim's discounted z, x, whose density is the normal one times the ratio of the
weights. Given x, the heavier z rejects from a known point: on the ellipse SW = c while x runs
from ρ√c to √c, and everywhere beyond.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from scipy import special

from ..projection.tolerances import SINGULAR
from ..reference.base import Common

_PRECISION = 1e-9
# Beyond √c the density falls by e^−36 within this over √c, or within its root.
_REACH = 72.0


def _between(low: float, high: float) -> float:
    """P(low < Z < high), from whichever tail keeps its digits."""
    low, high = (-high, -low) if low > 0 else (low, high)
    return float(special.ndtr(high) - special.ndtr(low))


@dataclass(frozen=True)
class DiscountedPair:
    rho: float
    discount: float
    simulated = False

    def tail(self, statistic: float, reference: Common) -> tuple[float, float]:
        from scipy.integrate import quad

        rho, root, ratio = self.rho, math.sqrt(statistic), math.exp(-self.discount)
        alone = float(reference.tail(root))
        if alone == 0 or 1 - abs(rho) < SINGULAR:
            return alone * (1 + ratio * (rho < 0)), 0.0
        spread, corner = math.sqrt((1 - rho) * (1 + rho)), math.acos(rho)

        def density(x: float, start: float) -> float:
            """Of x, jointly with the heavier z between ``start`` and √c."""
            mean = -rho * special.ndtri_exp(special.log_ndtr(-x) - self.discount)
            chance = _between((start - mean) / spread, (root - mean) / spread)
            return chance * math.exp(-x * x / 2) / math.sqrt(2 * math.pi)

        def on_ellipse(angle: float) -> float:
            start = root * math.cos(corner - angle)
            return root * math.sin(angle) * density(root * math.cos(angle), start)

        # Near a correlation of ±1 each integrand changes within ``spread`` of an end.
        steps = [spread * 10.0**power for power in range(-2, 6) if spread * 10.0**power < 0.1]
        inner = [step * corner for step in steps] + [(1 - step) * corner for step in steps]
        width = math.sqrt(statistic + _REACH) - root
        pieces = (
            (on_ellipse, corner, inner),
            (lambda x: density(root + x, -math.inf), width, [step * width for step in steps]),
        )
        added = sum(
            quad(f, 0, end, points=at, epsabs=_PRECISION * alone, epsrel=_PRECISION, limit=200)[0]
            for f, end, at in pieces
        )
        return alone + ratio * added, 0.0
