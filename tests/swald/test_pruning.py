import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import swald
from swald._claims.weighting import Weighting
from swald._numerics.closure import pruning
from swald._numerics.closure.records import ClosureProblem
from swald._numerics.draws import Draws
from swald._numerics.local.registry import local_test
from swald._numerics.reference.normal import NORMAL

from .families import autoregressive, equicorrelation, estimates, random_family, seeds


def pruned(z, corr, draws=100_000):
    test = local_test("signed-wald", NORMAL, Draws(draws, 0, True))
    return pruning.prune(ClosureProblem(test, z, corr, Weighting(), 0.025, False))


@settings(max_examples=15)
@given(st.builds(random_family, seeds, st.integers(3, 10)))
def test_pruning_equals_enumeration(family):
    assert_allclose(
        pruned(*family).adjusted, swald.closed_test(estimates(*family)).adjusted_pvalues, rtol=1e-8
    )


@pytest.mark.filterwarnings("ignore:.*draws:swald._base.kinds.PrecisionWarning")
@pytest.mark.parametrize("seed", range(3))
def test_pruning_a_singular_family(seed):
    z, corr = random_family(seed, 7, rank=4)
    full = swald.closed_test(estimates(z + 1, corr), draws=10_000).to_frame()
    gap = np.abs(pruned(z + 1, corr, 10_000).adjusted - full["adjusted_pvalue"])
    assert (gap <= 4 * full["adjusted_pvalue_se"].max() + 1e-9).all()


@pytest.mark.system
def test_thirteen_claims_by_both_routes():
    est = estimates(np.linspace(0.8, 3.6, 13), autoregressive(13, 0.6))
    result, full = swald.closed_test(est), swald.closed_test(est, null="exact")
    assert len(result.intersections) < len(full.intersections) == 2**13 - 1
    assert_allclose(result.adjusted_pvalues, full.adjusted_pvalues, rtol=1e-8)


@pytest.mark.system
def test_twenty_independent_claims_against_their_own_shortcut():
    """With independent claims the largest p-value of each size adds the smallest z."""
    z = np.concatenate([np.linspace(-1, 1.5, 14), np.linspace(3, 5.5, 6)])
    table = swald.closed_test(estimates(z, np.eye(20))).to_frame()
    for i in range(14, 20):
        squares = z[i] ** 2 + np.append(0, np.cumsum(np.delete(z, i).clip(0) ** 2))
        k = np.arange(1, 21)
        exact = max(
            stats.binom.pmf(k, m + 1, 0.5) @ stats.chi2.sf(s, k) for m, s in enumerate(squares)
        )
        row = table.iloc[i]
        assert abs(row["adjusted_pvalue"] - exact) <= 4 * row["adjusted_pvalue_se"] + 1e-9 * exact


def test_a_search_that_runs_out_reports_upper_bounds(monkeypatch):
    monkeypatch.setattr(pruning, "_BUDGET", 0.0)
    z, corr = np.linspace(2.5, 2.9, 10), equicorrelation(10, 0.5)
    closure = pruned(z, corr)
    assert closure.is_upper_bound.any()
    assert (
        closure.adjusted >= swald.closed_test(estimates(z, corr)).adjusted_pvalues * (1 - 1e-9)
    ).all()


@given(st.floats(1e-6, 500), seeds)
def test_the_compiled_tail_equals_scipy(statistic, seed):
    weights = np.random.default_rng(seed).dirichlet(np.ones(21))
    expected = weights[1:] @ stats.chi2.sf(statistic, np.arange(1, 21))
    tail = NORMAL.mixture_bounds(np.array([statistic]), weights[None, :], np.zeros(1, int), 0.0)
    assert_allclose(tail, expected, rtol=1e-10)
