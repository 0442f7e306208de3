"""Run the closure algorithm that a local test asks for.

Every algorithm finds each claim's adjusted p-value: the largest p-value among the intersections
that contain it (Marcus et al. 1976).
"""

from __future__ import annotations

from contextlib import nullcontext

import numpy as np

from ..._base.checks import Floats
from ..._base.errors import InputError
from ..._base.reuse import reusing
from ..local.base import LocalTest
from ..local.signed_wald import MAX_ADAPTIVE_SEARCH, MAX_PRUNED
from .consonant import consonant_closure
from .enumeration import enumeration
from .records import Closure, ClosureProblem
from .shortcuts import hommel, step_down


def _pruning(problem: ClosureProblem) -> Closure:
    from .pruning import prune  # numba is slow to import

    return prune(problem)


def _adaptive_search(problem: ClosureProblem) -> Closure:
    from .adaptive_search import adaptive_search

    return adaptive_search(problem)


def _consonant(problem: ClosureProblem) -> Closure:
    return consonant_closure(problem, compute_closure)


ALGORITHMS = {
    "enumeration": enumeration,
    "step-down": step_down,
    "hommel": hommel,
    "pruning": _pruning,
    "adaptive-search": _adaptive_search,
    "consonant": _consonant,
}


def _choose_algorithm(test: LocalTest, corr: Floats, equal_weights: bool) -> str:
    """Return the name of the test's algorithm, or refuse a family that is too large for it."""
    size = len(corr)
    name, max_enumerated = test.closure_algorithm(corr, equal_weights)
    test.check(size)
    if name == "enumeration" and size > max_enumerated:
        raise InputError(
            "These options require every intersection to be tested, which is possible for at "
            f"most {max_enumerated} claims, not {size}. Use test='holm', or the signed Wald test "
            f"with solver='qp' and equal weights (up to {MAX_PRUNED} claims) or "
            f"weighting='shares' (up to {MAX_ADAPTIVE_SEARCH})."
        )
    return name


def check_closure_size(test: LocalTest, size: int, equal: bool) -> None:
    """Refuse far too many claims, before their correlation is computed.

    ``equal`` says whether their weights are equal.
    """
    if size > MAX_PRUNED:  # from here on, the choice depends only on the correlation's shape
        _choose_algorithm(test, np.broadcast_to(1.0, (size, size)), equal)
    else:
        test.check(size)


def compute_closure(problem: ClosureProblem) -> Closure:
    """Compute the closed test."""
    name = _choose_algorithm(problem.test, problem.corr, problem.weighting.equal)
    with reusing() if problem.test.shares_subtests else nullcontext():
        return ALGORITHMS[name](problem)
