"""Give each intersection its weights: equal, fixed, or from a graph."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.checks import Flags, Floats
from .._base.errors import InputError
from .family import Family, Weights, claim_weights
from .graph import Graph


@dataclass(frozen=True, eq=False)
class Weighting:
    fixed: Floats | None = None
    graph: Graph | None = None

    @classmethod
    def checked(cls, family: Family, weights: Weights, graph: Graph | None = None) -> Weighting:
        if graph is None:
            return cls(claim_weights(weights, family))
        if weights is not None:
            raise InputError("Give weights or a graph, not both: a graph has its own weights.")
        if not isinstance(graph, Graph) or len(graph) != len(family):
            raise InputError(
                f"graph must be a Graph with a node for each of the {len(family)} claims."
            )
        return cls(graph=graph)

    @property
    def equal(self) -> bool:
        if self.fixed is None:
            return self.graph is None
        return bool(0 < self.fixed.min() == self.fixed.max())

    def of(self, members: Flags) -> Floats | None:
        """Weights for all claims; their sum is the share of α this intersection may spend."""
        if self.graph is not None:
            return self.graph.intersection_weights(np.flatnonzero(members))
        if self.fixed is None:
            return None
        kept = self.fixed * members
        return kept / (kept.sum() or 1.0)
