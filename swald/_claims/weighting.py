"""Give each intersection its weights: equal, fixed, or from a graph."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._base.checks import Flags, Floats, as_floats, check_choice
from .._base.errors import InputError, listing, warn
from .._base.kinds import ClaimWarning
from .._base.names import WEIGHTINGS
from .._numerics.closure.confidence_bounds import single_step_thresholds
from .._numerics.closure.records import membership
from .._numerics.draws import Draws
from .._numerics.local.base import LocalTest
from .family import Family, Weights
from .graph import Graph, node_labels, weight_table
from .references import claims_named, in_claim_order

# Enough to give a critical z to one decimal.
_FEW_DRAWS = Draws(8192, 0)
# Weights that differ by less than this share are equal.
_ROUND_OFF = 1e-13
# Larger weights are rescaled, so that their squares do not overflow.
_LARGEST_WEIGHT = 1e150


def _read_weights(weights: Weights, labels: Sequence[str]) -> Floats | None:
    """Read one weight per claim: in order, or by claim."""
    if weights is None:
        return None
    if isinstance(weights, pd.Series) and not isinstance(weights.index, pd.RangeIndex):
        weights = weights.to_dict()
    if isinstance(weights, Mapping):
        weights = in_claim_order(weights, labels, "weights")
    array = as_floats(weights, "weights")
    if array.shape != (len(labels),):
        raise InputError(f"weights needs one number for each of the {len(labels)} claims.")
    if not np.isfinite(array).all() or (array < 0).any():
        raise InputError(f"weights must be finite and at least 0, not {array.tolist()}.")
    return array if array.max() < _LARGEST_WEIGHT else array / array.max()


def _check_order(nodes: Sequence[str], labels: Sequence[str]) -> None:
    """Refuse a graph whose labels are the claims, or their quantities, in another order."""
    named = [claims_named(node, labels) or [] for node in nodes]
    names_every_claim = all(named) and len(set().union(*named)) == len(labels)
    if names_every_claim and any(node not in claims for node, claims in enumerate(named)):
        raise InputError(
            f"graph is labelled {listing(nodes)}, but the claims are {listing(labels)}. Put "
            "them in the same order."
        )


@dataclass(frozen=True, eq=False)
class Weighting:
    """The weights of the claims in each intersection: equal, ``fixed``, or from a ``graph``.

    ``form`` is how the signed Wald test uses them, and ``by_default`` says that it was not chosen.
    ``nodes`` are the graph's claims that are in the family, if that is not all of them.
    """

    fixed: Floats | None = None
    graph: Graph | None = None
    form: str = "shares"
    by_default: bool = False
    nodes: np.ndarray | None = None

    @classmethod
    def checked(
        cls, labels: Sequence[str], weights: Weights, graph: Graph | None, form: str | None
    ) -> Weighting:
        """Check the arguments ``weights``, ``graph`` and ``weighting`` of a test."""
        # Weights without a form multiply z, which keeps the numbers of the first release.
        default = "shares" if weights is None else "scale"
        chosen = default if form is None else check_choice("weighting", form, WEIGHTINGS)
        if graph is None:
            return cls(_read_weights(weights, labels), None, chosen, form is None)
        if weights is not None:
            raise InputError("Give weights or a graph, not both: a graph has its own weights.")
        if not isinstance(graph, Graph) or len(graph) != len(labels):
            has = f", not {len(graph)} nodes" if isinstance(graph, Graph) else ""
            raise InputError(
                f"graph must be a Graph with a node for each of the {len(labels)} claims{has}."
            )
        _check_order(node_labels(graph), labels)
        return cls(None, graph, chosen, form is None)

    @property
    def equal(self) -> bool:
        if self.fixed is None:
            return self.graph is None
        return bool(0 < self.fixed.min() == self.fixed.max())

    def of(self, members: Flags) -> Floats | None:
        """Return every claim's weight in an intersection. They sum to its share of α."""
        if self.graph is not None:
            nodes = np.arange(len(members)) if self.nodes is None else self.nodes
            return self.graph.intersection_weights(nodes[members])[nodes]
        if self.fixed is None:
            return None
        kept = self.fixed * members
        return kept / (kept.sum() or 1.0)

    def table(self) -> Floats:
        """Return the weights of every intersection, by bit mask. There must be some weights."""
        if self.graph is None:
            assert self.fixed is not None
            kept = self.fixed * membership(np.arange(1 << len(self.fixed)), len(self.fixed))
            return kept / np.where(kept.any(axis=1), kept.sum(axis=1), 1.0)[:, None]
        table = weight_table(self.graph)
        nodes = self.nodes
        if nodes is None:
            return table
        masks_in_graph = membership(np.arange(1 << len(nodes)), len(nodes)) @ (1 << nodes)
        return table[masks_in_graph][:, nodes]

    def within(self, kept: Flags) -> Weighting:
        """Return the weighting of the family that has only these claims."""
        if self.graph is not None:
            return replace(
                self, nodes=np.flatnonzero(kept) if self.nodes is None else self.nodes[kept]
            )
        return self if self.fixed is None else replace(self, fixed=self.fixed[kept])

    def check_form(self, test: LocalTest) -> None:
        """Refuse weights that were asked to multiply z, for a test that cannot have that."""
        has_weights = self.fixed is not None or self.graph is not None
        if test.refuses_scale and has_weights and self.form == "scale" and not self.by_default:
            raise InputError(
                f"With test={test.name!r}, weights are shares of alpha. Set weighting='shares', "
                "or use test='signed-wald' for weighting='scale'."
            )

    def in_effect(self, test: LocalTest) -> str | None:
        """Return the form that a result reports.

        That is ``"scale"`` only if it makes a difference, and ``None`` without weights.
        """
        if self.fixed is None and self.graph is None:
            return None
        if not test.scales_z:
            return "shares"
        rows = self.table() if self.fixed is None else self.fixed[None]
        least = np.where(rows > 0, rows, np.inf).min(axis=1)
        return "scale" if (least < rows.max(axis=1) * (1 - _ROUND_OFF)).any() else "shares"

    def cautions(self, family: Family, test: LocalTest, alpha: float) -> list[str]:
        """Warn of weights that scale z although that was not asked for."""
        if not self.by_default or self.fixed is None or self.in_effect(test) != "scale":
            return []
        everyone = np.ones(len(family), dtype=bool)
        lightest = int(np.where(self.fixed > 0, self.fixed, np.inf).argmin())

        def critical_z(form: str) -> float:
            local = family.local_test(test.name, _FEW_DRAWS, form)
            critical = single_step_thresholds(
                local, family.corr, everyone, self.of(everyone), alpha
            )
            return float(critical.z[lightest])

        scaled = critical_z("scale")
        shared = critical_z("shares")
        caution = (
            f"These weights multiply z, so {family.labels[lightest]!r} needs z = {scaled:.1f} to "
            f"be shown by itself at one-sided alpha = {alpha:g}. If they are meant as shares of "
            f"alpha, as is usual in a protocol, set weighting='shares'. It then needs z = "
            f"{shared:.1f}. To keep these results without this warning, set weighting='scale'."
        )
        warn(caution, ClaimWarning)
        return [caution]
