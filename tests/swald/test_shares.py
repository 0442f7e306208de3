"""Weights as shares of α: the statistic, its null, and the adaptive search."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import swald
from swald._base.kinds import ClaimWarning
from swald._numerics.closure import adaptive_search
from swald._numerics.closure.enumeration import enumeration
from swald._numerics.draws import Draws
from swald._numerics.null.far_tail import cross_entropy_tail_sample
from swald._numerics.null.radial_sampling import sample_tail
from swald._numerics.null.weighted_z_tables import lookup_tables, weighted_z_rows
from swald._numerics.projection.active_set import solve_rows
from swald._numerics.reference.normal import NORMAL
from swald.plugin import reusing
from tests import reference

from .families import (
    autoregressive,
    equicorrelation,
    estimates,
    holm_graph,
    random_family,
    random_graph,
    seeds,
)

STORED = reference.load("shares")
# A borderline decision warns to raise draws.
pytestmark = pytest.mark.filterwarnings("ignore:.*draws:swald._base.kinds.PrecisionWarning")
may_reject_out_of_order = pytest.mark.filterwarnings("ignore::swald._base.kinds.ClaimWarning")


def shares(z, corr, weights, **options):
    est = estimates(z, corr)
    return swald.intersection_test(est, weights=weights, weighting="shares", **options)


def by_definition(z, weights):
    return stats.norm.isf(np.minimum(stats.norm.sf(z) * np.max(weights) / weights, 1))


@pytest.mark.parametrize("solver", ["qp", "dykstra", "cvxpy"])
@pytest.mark.parametrize("case", STORED["pairs"])
def test_pairs(case, solver):
    result = shares(case["z"], equicorrelation(2, case["rho"]), case["weights"], solver=solver)
    assert_allclose(
        [result.statistic, result.pvalue], [case["statistic"], case["pvalue"]], rtol=1e-6
    )
    assert (result.null, result.pvalue_se) == ("exact", 0)


@pytest.mark.parametrize("case", STORED["families"])
def test_families(case):
    result = shares(case["z"], case["corr"], case["weights"])
    assert result.statistic == pytest.approx(case["statistic"], rel=1e-8)
    assert abs(result.pvalue - case["pvalue"]) < 4 * np.hypot(result.pvalue_se, case["pvalue_se"])
    assert result.pvalue_se < 0.01 * result.pvalue


@pytest.mark.parametrize(
    "corr",
    [
        *(equicorrelation(2, rho) for rho in (-1, -1 + 1e-9, -0.999, -0.5, 0.8, 1 - 1e-9, 1)),
        equicorrelation(3, -0.5),
        np.ones((3, 3)),
        random_family(1, 5, rank=2)[1],
        autoregressive(5, -0.7),
    ],
)
def test_against_counting_exceedances(corr):
    weights, count = np.arange(len(corr), 0, -1.0) ** 2, 400_000
    null = np.random.default_rng(0).multivariate_normal(np.zeros(len(corr)), corr, count)
    values, _ = solve_rows(by_definition(null, weights), corr)
    for row in np.argsort(-values)[[count // 100, count // 4]]:
        result, rate = shares(null[row], corr, weights), (values >= values[row]).mean()
        assert abs(result.pvalue - rate) < 4 * np.sqrt(rate / count + result.pvalue_se**2)


@given(st.floats(-1, 1), st.floats(0.01, 30), st.floats(1e-12, 1))
def test_the_integral_and_the_draws_agree_on_any_pair(rho, z, ratio):
    arguments = [z, rho * z], equicorrelation(2, rho), [1, ratio]
    exact, drawn = shares(*arguments), shares(*arguments, null="simulate", draws=20_000)
    assert abs(drawn.pvalue - exact.pvalue) <= 5 * drawn.pvalue_se + 1e-4 * exact.pvalue


@pytest.mark.parametrize("sampler", [sample_tail, cross_entropy_tail_sample])
@pytest.mark.parametrize("statistic", [12.0, 60.0, 200.0])
@pytest.mark.parametrize("rho", [-0.15, 0.5])
def test_with_equal_weights_a_far_tail_is_the_exact_one(sampler, statistic, rho):
    corr = equicorrelation(6, rho)
    exact = swald.chibar_weights(corr)[1:] @ stats.chi2.sf(statistic, np.arange(1, 7))
    null = sampler(corr, np.zeros(6), statistic, Draws(50_000, 0), NORMAL)
    pvalue, se = null.tail(statistic, NORMAL)
    assert abs(pvalue - exact) < 4 * se < 0.2 * exact


@pytest.mark.parametrize("statistic", [30.0, 100.0])
def test_a_weighted_far_tail_of_independent_claims(statistic):
    """Each z′² is then 0, or χ²₁ with a chance of half its weight over the largest."""
    weights, dimensions = np.arange(8, 0, -1), [1.0]
    for chance in weights / weights.max() / 2:
        dimensions = np.convolve(dimensions, [1 - chance, chance])
    exact = dimensions[1:] @ stats.chi2.sf(statistic, np.arange(1, 9))
    result = shares(np.append(statistic**0.5, np.full(7, -1)), np.eye(8), weights)
    assert abs(result.pvalue - exact) < 4 * result.pvalue_se < 0.15 * exact


def test_the_tables_weight_z_as_the_definition_does():
    z, weights = np.linspace(-3, 37, 5001)[:, None] + np.zeros(3), np.array([1, 0.5, 1e-9])
    interpolated = weighted_z_rows(z, -np.log(weights), lookup_tables(NORMAL), NORMAL.df)
    exact = by_definition(z, weights)
    assert_allclose(interpolated[exact > -1], exact[exact > -1], atol=2e-5)
    assert_allclose(stats.norm.cdf(interpolated), stats.norm.cdf(exact), atol=2e-5)


def test_nearly_equal_weights_on_nearly_opposite_claims():
    arguments = [6, -6], equicorrelation(2, -0.99), [1, 1 - 1e-12]
    exact, drawn = shares(*arguments), shares(*arguments, null="simulate")
    assert abs(drawn.pvalue - exact.pvalue) < 4 * drawn.pvalue_se


def test_a_tail_that_the_draws_cannot_resolve_says_so():
    result = shares(np.full(16, 5.0), np.eye(16), [1] * 3 + [0.01] * 13, draws=20_000)
    assert "1e-15" in result.to_dict()["notes"][0]


def test_a_weight_next_to_nothing_is_the_test_without_that_claim():
    z, corr = [2.2, 1.9, 3.0], autoregressive(3, 0.4)
    result, without = shares(z, corr, [2, 1, 1e-12]), shares(z[:2], corr[:2, :2], [2, 1])
    assert abs(result.pvalue - without.pvalue) < 4 * result.pvalue_se


def test_single_claims_reject_at_pvalues_in_proportion_to_their_weights():
    est, weights = estimates(np.zeros(3), autoregressive(3, 0.5)), np.array([5, 2, 1])
    bounds = swald.confidence_bounds(est, test="signed-wald", weights=weights, weighting="shares")
    levels = stats.norm.sf(bounds["critical_z"]) / weights
    assert_allclose(levels, levels[0], rtol=1e-9)


def test_a_graph_means_shares_and_bare_weights_warn():
    est = estimates([0, 7.5], equicorrelation(2, 0.5))
    assert swald.closed_test(est, graph=holm_graph([4, 1])).adjusted_pvalues.iloc[1] < 1e-12
    scaled = swald.closed_test(est, graph=holm_graph([4, 1]), weighting="scale")
    with pytest.warns(ClaimWarning, match=r"(?=.*'e1 > 0')(?=.*\b7\.8\b).*weighting"):
        bare = swald.closed_test(est, weights=[4, 1])
    assert bare.adjusted_pvalues.iloc[1] == pytest.approx(scaled.adjusted_pvalues.iloc[1])
    assert (bare.weighting, bare.rejected.any(), "multiply z" in str(bare)) == (
        "scale",
        False,
        True,
    )
    for weights, test in (([4, 1], "holm"), ([3, 3], "signed-wald"), ([3, 0], "signed-wald")):
        assert swald.closed_test(est, weights=weights, test=test).weighting == "shares"


@pytest.mark.parametrize(
    "call",
    [
        swald.intersection_test,
        swald.compare_tests,
        lambda est, **more: swald.confidence_bounds(est, test="signed-wald", **more),
        lambda est, **more: swald.power(est, replicates=1000, **more),
        lambda est, **more: swald.sample_size(
            est, reference_n=99, success="any", replicates=1000, **more
        ),
    ],
)
def test_every_function_with_weights_has_both_forms(call):
    est = estimates([2.0, 3.0], equicorrelation(2, 0.5))
    with pytest.warns(ClaimWarning, match="weighting"):
        call(est, weights=[4, 1])
    assert len({str(call(est, weights=[4, 1], weighting=f)) for f in ("scale", "shares")}) == 2
    with pytest.raises(swald.InputError, match=r"(?=.*'share').*'shares'"):
        call(est, weights=[4, 1], weighting="share")


@pytest.mark.parametrize(
    ("weights", "effects", "power"),
    [([2, 1], [0, 3.24], 0.80), ([4, 1], [0, 3.24], 0.75), ([4, 1], [3.24, 0], 0.88)],
)
def test_the_power_of_the_intersection_is_that_of_the_prototype(weights, effects, power):
    est = estimates(effects, equicorrelation(2, 0.5))
    result = swald.power(est, weights=weights, weighting="shares")
    assert result.probability("any") == pytest.approx(power, abs=0.01)


@given(seeds, st.integers(2, 6))
def test_a_graph_gives_all_its_weights_at_once(seed, size):
    graph = random_graph(seed, size)
    for mask, weights in enumerate(graph._all_weights()):
        members = [i for i in range(size) if mask >> i & 1]
        assert_allclose(weights, graph.intersection_weights(members), rtol=1e-12)


@settings(max_examples=25)
@given(seeds, st.integers(5, 7), st.sampled_from([None, 3]), st.booleans(), st.floats(0, 3))
@pytest.mark.system
@may_reject_out_of_order
def test_adaptive_search_equals_enumeration(seed, size, rank, graph, lift):
    z, corr = random_family(seed, size, rank)
    source = {"graph": random_graph(seed, size)} if graph else {"weights": np.arange(size)}
    est = estimates(z * (1 + lift) if rank else z + lift, corr)
    result = swald.closed_test(est, weighting="shares", draws=5000, **source)
    full = enumeration(result._analysis.problem).tested
    assert result._analysis.closure.algorithm == "adaptive-search"
    gap = result.adjusted_pvalues.to_numpy() - full.max_pvalue()
    assert (gap >= -2 * full.max_pvalue_se() - 1e-12).all()
    assert (gap[~result._analysis.closure.is_upper_bound] <= 1e-12).all()
    listed = result.intersections
    noise = np.hypot(listed["pvalue_se"], full.se)
    assert (np.abs(listed["pvalue"] - full.pvalue) <= 6 * noise + 1e-9 * full.pvalue).all()


@pytest.mark.parametrize("means", [[0, 0.3, 0.5, 0.8, 1.2], [0, 3.5, 3.6, 5, 9]])
@pytest.mark.system
def test_pairs_of_arms_keep_the_numbers_of_full_enumeration(means):
    arms = swald.Estimates(means, cov=np.eye(5) / 2, names=list("abcde"))
    claims = [f"{b} > {a}" for a, b in itertools.combinations("abcde", 2)][:8]
    quick, full = (
        swald.closed_test(arms, claims, weighting=form, draws=5000) for form in (None, "scale")
    )
    assert (quick._analysis.closure.algorithm, full._analysis.closure.algorithm) == (
        "adaptive-search",
        "enumeration",
    )
    assert quick.adjusted_pvalues.tolist() == full.adjusted_pvalues.tolist()
    assert quick.intersections.equals(full.intersections)


def test_an_equivalence_among_weighted_claims():
    est = estimates([0.1, 2.9, 2.5, 1.0], autoregressive(4, 0.3))
    claims = ["e0 > -3", "e0 < 3", "e1 > 0", "e2 > 0", "e3 > 0"]
    result = swald.closed_test(est, claims, graph=holm_graph([5, 1, 3, 2, 1]), draws=5000)
    assert_allclose(
        result.adjusted_pvalues, enumeration(result._analysis.problem).tested.max_pvalue()
    )
    assert result.rejected.tolist() == [True, True, True, True, False]


def test_an_adaptive_search_that_runs_out_reports_upper_bounds(monkeypatch):
    est, graph = estimates(np.full(7, 2.8), equicorrelation(7, 0.5)), holm_graph(np.arange(7) + 9)
    full = swald.closed_test(est, graph=graph, draws=20_000).to_frame()
    monkeypatch.setattr(adaptive_search, "_DRAWS_PER_SET", 1)
    monkeypatch.setattr(adaptive_search, "_TESTS_PER_CLAIM", 0)
    cut = swald.closed_test(est, graph=graph, draws=20_000).to_frame()
    assert cut["pvalue_is_bound"].any()
    assert (cut["adjusted_pvalue"] >= full["adjusted_pvalue"]).all()


def test_reuse_skips_what_is_unchanged_and_changes_nothing(monkeypatch):
    from swald._numerics.local.signed_wald import SignedWald

    def run(last):
        est = estimates([2.0, 2.4, 2.2, last], autoregressive(4, 0.5))
        return swald.closed_test(est, graph=holm_graph([4, 3, 2, 1]), draws=2000).to_dict()

    expected, calls, evaluate = run(3.0), [], SignedWald.evaluate
    with reusing():
        run(1.0)
        monkeypatch.setattr(SignedWald, "evaluate", lambda *a: calls.append(1) or evaluate(*a))
        assert run(3.0) == expected
    assert len(calls) == 8  # the sets that hold the last claim


@settings(max_examples=25)
@given(st.lists(st.sampled_from([0, 1e-200, 0.001, 0.02, 0.5, 1]), min_size=5, max_size=5))
@pytest.mark.system
@may_reject_out_of_order
def test_serial_gates_are_holm_within_each_family_and_never_leak(pvalues):
    from statsmodels.stats.multitest import multipletests

    expected, gate = [], 0.0
    for family in (pvalues[:2], pvalues[2:3], pvalues[3:]):
        expected += list(np.maximum(multipletests(family, method="holm")[1], gate))
        gate = max(expected)
    graph = swald.Graph.from_dict({"serial_gatekeeping": [2, 1, 2]})
    est = swald.Estimates.from_pvalues(pvalues, corr=equicorrelation(5, 0.3))
    assert_allclose(swald.closed_test(est, test="holm", graph=graph).adjusted_pvalues, expected)
    for test in ("signed-wald", "max-z", "hommel"):
        adjusted = swald.closed_test(est, test=test, graph=graph, draws=2000).adjusted_pvalues
        assert adjusted.iloc[:2].max() <= adjusted.iloc[2] <= adjusted.iloc[3:].min()
