"""The signed Wald test of one intersection of nulls."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._base.checks import Rng
from .._base.kinds import ClaimWarning
from .._base.text import format_number
from .._claims.cautions import ClaimNote, note_list
from .._claims.family import Claims, Family, Weights, listed_claims, standardize
from .._claims.weighting import Weighting
from .._estimates.estimates import Estimates
from .._io.display import Block, Heading, Summarised
from .._io.output import Exportable, record
from .._numerics.draws import Draws
from .._numerics.local.base import LocalTest, evaluate_intersection
from .choice_cautions import correlation_cautions
from .limits import check_intersection_limit
from .wording import claim_table, far_tail_lines, pvalue_text, reference_lines, weight_lines

# The warning about weights quotes a critical value, but an intersection test takes no alpha.
_USUAL_ALPHA = 0.025


@dataclass(frozen=True, eq=False, repr=False)
class IntersectionTest(Summarised, Exportable):
    """The result of :func:`intersection_test`: one test of the global null hypothesis.

    Attributes
    ----------
    statistic : float
        The signed Wald statistic. It is infinite if the null hypotheses cannot all be true, and
        NaN if an unknown correlation splits the claims into blocks.
    pvalue, pvalue_se : float
        The p-value and its simulation standard error (0 when exact).
    null : str
        ``"exact"`` (in closed form for up to two claims) or ``"simulate"``.
    """

    statistic: float
    pvalue: float
    pvalue_se: float
    null: str
    _family: Family
    _weighting: Weighting
    _test: LocalTest
    _notes: tuple[ClaimNote, ...]

    def to_frame(self) -> pd.DataFrame:
        """Return the test as a table of one row."""
        fields = {
            name: getattr(self, name) for name in ("statistic", "pvalue", "pvalue_se", "null")
        }
        return pd.DataFrame(
            fields, index=pd.Index([" & ".join(self._family.labels)], name="claims")
        )

    def to_dict(self) -> dict[str, Any]:
        fields = {
            **self.to_frame().to_dict("records")[0],
            "empty_null": self.statistic == math.inf and self.pvalue == 0,
            "claims": self._family.to_frame().reset_index().to_dict("records"),
            "corr": self._family.corr,
            **self._family.pooling(),
            "weights": self._weighting.fixed,
            "weighting": self._weighting.in_effect(self._test),
            "draws": self._test.draws.count,
            "rng": self._test.draws.seed,
            "notes": [note.sentence() for note in self._notes],
        }
        return record("intersection_test", fields)

    def blocks(self) -> list[Block]:
        return self._blocks_with([])

    def detail_blocks(self) -> list[Block]:
        family = self._family
        weights = self._weighting.fixed
        draws = self._test.draws
        how = "exact, in closed form" if len(family) <= 2 else "exact"
        if self.null == "simulate":
            how = f"simulated ({draws.count:,} draws, seed {draws.seed})"
        tested = [i for i in range(len(family)) if weights is None or weights[i] > 0]
        nulls = ", and ".join(family.in_words(i, null=True) for i in tested)
        return self._blocks_with(
            [
                f"The null hypothesis is that {nulls}.",
                f"The null distribution is {how}.",
                *reference_lines(family, self._test, self._weighting),
            ]
        )

    def _blocks_with(self, method: list[str]) -> list[Block]:
        """Return the claims, the outcome, some lines on the ``method``, and the notes."""
        pvalue = pvalue_text(self.statistic, self.pvalue, self.pvalue_se)
        outcome = f"The p-value is {pvalue}."
        if not math.isnan(self.statistic):
            statistic = format_number(self.statistic, 1.0)
            outcome = f"The statistic is {statistic}, and the p-value is {pvalue}."
        lines = [
            outcome,
            "A small p-value shows that at least one claim holds, but not which. Use closed_test "
            "to decide each claim.",
            *method,
            *weight_lines(self._weighting, self._test),
        ]
        return [
            Heading("Signed Wald intersection test"),
            claim_table(self._family, {}),
            note_list([*map(ClaimNote, lines), *self._notes]),
        ]


def intersection_test(
    estimates: Estimates,
    claims: Claims = None,
    *,
    weights: Weights = None,
    weighting: str | None = None,
    null: str = "auto",
    solver: str = "qp",
    draws: int = 100_000,
    rng: Rng = 0,
) -> IntersectionTest:
    """Test the global null hypothesis that none of the claims holds, by the signed Wald test.

    Parameters
    ----------
    estimates : Estimates
    claims : list of str, optional
        Up to 100 one-sided alternatives, such as ``["egfr > 0", "exp(death) < 1.3"]``. By default,
        each estimate is claimed to be above 0.
    weights : array_like or mapping, optional
        A relative weight per claim. A claim with weight 0 is left out.
    weighting : {"shares", "scale"}, optional
        As in :func:`closed_test`.
    null : {"auto", "exact", "simulate"}
        How to get the null distribution. ``"auto"`` is exact where that is accurate and quick.
    solver : {"qp", "dykstra", "cvxpy"}
        How to compute the observed statistic. A simulated null always uses ``"qp"``.
    draws : int
        The number of draws, if the null distribution is simulated.
    rng : int or numpy.random.Generator
        The seed of those draws.

    Returns
    -------
    IntersectionTest
        The statistic and its p-value. Rejection does not say which claim holds.

    References
    ----------
    Holst, Nordland, Furberg, Damgaard and Pipper. A framework for joint assessment of a terminal
    event and a score existing only in the absence of the terminal event.

    Robertson, Wright and Dykstra (1988). Order Restricted Statistical Inference. Wiley.

    Examples
    --------
    >>> import swald
    >>> est = swald.Estimates([2.1, 1.7], cov=[[1, 0.3], [0.3, 1]], names=["a", "b"])
    >>> round(swald.intersection_test(est, ["a > 0", "b > 0"]).pvalue, 5)
    0.02048
    """
    claims = listed_claims(estimates, claims)
    stream = Draws.checked(draws, rng)
    check_intersection_limit(estimates, claims, "signed-wald")
    family = standardize(estimates, claims)
    weighted = Weighting.checked(family.labels, weights, None, weighting)
    test = family.local_test("signed-wald", stream, weighted.form, null, solver)
    test.check(len(family))
    members = np.ones(len(family), dtype=bool)
    outcome = evaluate_intersection(test, family.z, family.corr, members, weighted.of(members))
    notes = (
        *(ClaimNote(text, ClaimWarning) for text in weighted.cautions(family, test, _USUAL_ALPHA)),
        *map(ClaimNote, test.cautions(family.corr)),
        *map(ClaimNote, correlation_cautions(family, test, weighted)),
        *map(ClaimNote, far_tail_lines(outcome.pvalue, outcome.se)),
        *family.cautions,
    )
    return IntersectionTest(*outcome, family, weighted, test, notes)
