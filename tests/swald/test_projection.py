import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls

import swald
from swald._base.kinds import PrecisionWarning
from swald._numerics.projection import active_set
from swald._numerics.projection.solvers import signed_wald_statistic

from .families import correlation_of, equicorrelation, estimates, families, random_family, seeds


def best_face(z, corr):
    """The plain answer: try every independent set of positive multipliers."""
    best = 0.0
    for size in range(1, len(z) + 1):
        for face in map(list, itertools.combinations(range(len(z)), size)):
            block = corr[np.ix_(face, face)]
            if np.linalg.eigvalsh(block)[0] > 1e-11:
                multipliers = np.linalg.solve(block, z[face])
                best = max(best, multipliers @ z[face] if multipliers.min() >= 0 else 0)
    return best


@given(families)
def test_the_three_solvers_agree(family):
    statistics = [signed_wald_statistic(*family, solver) for solver in ("qp", "dykstra", "cvxpy")]
    assert statistics == pytest.approx([best_face(*family)] * 3, rel=1e-8, abs=1e-8)


@settings(max_examples=150)
@given(seeds, st.integers(2, 7), st.integers(1, 5), st.sampled_from([0, 1e-14, 1e-8, 1e-5]))
def test_singular_and_nearly_singular(seed, size, rank, ridge):
    z, corr = random_family(seed, size, rank)
    corr = (1 - ridge) * corr + ridge * np.eye(size)
    assert signed_wald_statistic(z, corr) == pytest.approx(best_face(z, corr), rel=1e-7, abs=1e-9)


@given(seeds)
def test_margins_that_leave_the_range_of_a_singular_correlation(seed):
    rng = np.random.default_rng(seed)
    z, corr = rng.normal(1, 1, 5), correlation_of(rng.normal(size=(5, 3)))
    assert signed_wald_statistic(z, corr) == pytest.approx(
        signed_wald_statistic(z, corr, "cvxpy"), rel=1e-6
    )


@pytest.mark.parametrize("size", [30, 100])
def test_large_families_agree_with_scipy(size):
    z, corr = random_family(size, size)
    factor = np.linalg.cholesky(corr)
    multipliers, _ = nnls(factor.T, np.linalg.solve(factor, z))
    assert signed_wald_statistic(z, corr) == pytest.approx(multipliers @ z, rel=1e-9)


@given(families)
def test_every_subset_at_once(family):
    z, corr = family
    statistics = active_set.subset_statistics(z, corr)
    for mask in (1, len(statistics) - 1, len(statistics) // 3):
        inside = [i for i in range(len(z)) if mask >> i & 1]
        assert statistics[mask] == pytest.approx(best_face(z[inside], corr[np.ix_(inside, inside)]))


@pytest.mark.parametrize("extra", [[], ["b > 0"]])
@pytest.mark.parametrize("solver", ["qp", "cvxpy"])
def test_both_halves_of_an_equivalence_have_an_empty_null(extra, solver):
    est = swald.Estimates([0.1, 1.0], cov=np.eye(2) * 0.04, names=["a", "b"])
    claims = ["a > -0.6", "a < 0.6", *extra]
    both = swald.intersection_test(est, claims, solver=solver)
    assert (both.statistic, both.pvalue, both.to_dict()["empty_null"]) == (np.inf, 0, True)
    family = swald.closed_test(est, claims, solver=solver)
    assert family.rejected.all()
    assert "cannot all hold" in repr(family.details())


def test_opposite_claims_with_a_common_margin_are_a_two_sided_test():
    est = swald.Estimates({"a": 2.0, "b": 1e-9 - 2}, cov=[[1, -1], [-1, 1]])
    for null in ("auto", "simulate"):
        assert swald.intersection_test(est, null=null).pvalue == pytest.approx(0.04550026)


def test_dykstra_refuses_when_it_has_not_converged():
    family = estimates([1.0, 1.0, 1.0], equicorrelation(3, -0.5 + 1e-9))
    with pytest.raises(swald.InputError, match="solver='qp'"):
        swald.intersection_test(family, solver="dykstra")


def test_the_zone_between_singular_and_regular_does_not_inflate_the_statistic():
    corr = np.eye(4)
    corr[np.triu_indices(4, 1)] = [
        *(0.048238387470342516, -0.19506418915072804, -0.9992657112851704),
        *(-0.989058274230529, -0.08647334948839712, 0.232499930396305),
    ]
    corr = corr + corr.T - np.eye(4)
    null = np.random.default_rng(0).multivariate_normal(np.zeros(4), corr, 300, method="eigh")
    pvalues = np.array(
        [swald.intersection_test(estimates(z, corr), draws=2000).pvalue for z in null]
    )
    assert (pvalues <= 0.025).mean() <= 0.025 + 3 * np.sqrt(0.025 / 300)


def test_a_rounded_correlation_of_a_full_plane_errs_on_the_safe_side():
    angles = np.radians([0, 160, 230, 280])
    corr = np.cos(angles[:, None] - angles)
    exact, rounded = (
        swald.intersection_test(estimates(2.6 * np.cos(angles), r)) for r in (corr, corr.round(10))
    )
    assert exact.pvalue == pytest.approx(np.exp(-(2.6**2) / 2))
    assert rounded.pvalue >= exact.pvalue


def test_rounded_estimates_do_not_empty_the_null():
    corr = equicorrelation(3, -0.5)
    with pytest.warns(PrecisionWarning, match="round"):
        rounded = swald.intersection_test(estimates([0.334, 0.333, -0.666], corr))
    assert rounded.pvalue >= swald.intersection_test(estimates([1 / 3, 1 / 3, -2 / 3], corr)).pvalue
