"""Recognise a hierarchical test: a graph that tests the claims one at a time, at the full α."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._base.checks import Flags
from .._claims.weighting import Weighting
from .._numerics.local.base import LocalTest
from .._numerics.local.custom import UserTest

HIERARCHICAL_TITLE = "hierarchical (fixed-sequence)"


def hierarchical_order(weighting: Weighting, test: LocalTest) -> list[int]:
    """Return the claims in the order of testing, or none if the test is not hierarchical.

    Every built-in local test gives the same hierarchical test. A user's own need not.
    """
    graph = weighting.graph
    if graph is None or len(graph) < 2 or isinstance(test, UserTest):
        return []
    transitions = graph.transitions
    order: list[int] = []
    shares = graph.weights
    while len(order) < len(graph):
        claim = int(shares.argmax())
        if shares[claim] != 1 or np.count_nonzero(shares) > 1 or claim in order:
            return []
        order.append(claim)
        shares = transitions[claim]
    return order


def column_title(name: str, weighting: Weighting, test: LocalTest) -> str:
    """Return a test's heading in a table. All the local tests of a hierarchy share one."""
    return "hierarchical" if hierarchical_order(weighting, test) else name


def blocking_claims(order: Sequence[int], rejected: Flags) -> dict[int, int]:
    """Map each claim that a hierarchy did not reach to the number of the claim that stopped it."""
    not_shown = [claim for claim in order if not rejected[claim]]
    return dict.fromkeys(not_shown[1:], not_shown[0] + 1) if not_shown else {}
