"""What else a closed test says: discoveries, and bounds that agree with its decisions."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import swald
from swald._numerics.closure import discoveries
from swald._numerics.closure.enumeration import enumeration
from swald.plugin import TESTS
from tests import reference

from .coverage import coverage
from .families import (
    autoregressive,
    equicorrelation,
    estimates,
    holm_graph,
    random_family,
    random_graph,
    seeds,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore:The decision on:swald.SwaldWarning", "ignore:.* is shown although:swald.SwaldWarning"
)

# The consonant test has no bounds, and no test of an intersection apart from the others.
ENUMERABLE_TESTS = [test for test in TESTS if test != "consonant"]


def stouffer(z, corr, weights):
    return stats.norm.sf(z @ weights / np.sqrt(weights @ corr @ weights))


def by_enumeration(result):
    tested = enumeration(result._analysis.problem).tested
    standing = tested.members[tested.pvalue > result.alpha]
    return lambda chosen: chosen.sum() - (standing & chosen).sum(axis=1).max(initial=0)


@settings(max_examples=60)
@given(seeds, st.integers(2, 5), st.sampled_from([*ENUMERABLE_TESTS, stouffer]), st.booleans())
def test_discoveries_of_every_subset(seed, size, test, weighted):
    z, corr = random_family(seed, size)
    graph = random_graph(seed, size) if weighted and test != "all-or-none" else None
    result = swald.closed_test(estimates(1.5 + z / 3, corr), test=test, graph=graph, draws=5000)
    expected = by_enumeration(result)
    for chosen in map(np.array, itertools.product([False, True], repeat=size)):
        assert result.discoveries(result.rejected.index[chosen]) == expected(chosen)


@given(st.lists(st.floats(0, 0.06), min_size=6, max_size=8), seeds)
def test_the_shortcut_for_hommels_discoveries(pvalues, seed):
    result = swald.closed_test(swald.Estimates.from_pvalues(pvalues), test="hommel")
    chosen = np.random.default_rng(seed).random(len(pvalues)) < 0.7
    tested = result.intersections.query("not rejected")["claims"]
    names = set(result.rejected.index[chosen])
    most = max((len(names & set(claims)) for claims in tested), default=0)
    assert result.discoveries(names) == len(names) - most


@pytest.mark.system
def test_discoveries_of_a_pruned_closure_are_right_or_conservative(monkeypatch):
    est = estimates(np.linspace(1.2, 2.6, 13), autoregressive(13, 0.3))
    pruned, full = swald.closed_test(est), swald.closed_test(est, null="exact")
    subsets = [est.names, est.names[::2], est.names[7:]]
    exact = [full.discoveries(names) for names in subsets]
    assert [pruned.discoveries(names) for names in subsets] == exact
    assert exact[0] > full.rejected.sum()
    monkeypatch.setattr(discoveries, "_BUDGET", -1)
    assert all(pruned.discoveries(names) <= n for names, n in zip(subsets, exact, strict=True))


def test_discoveries_are_printed_when_they_say_more():
    est = estimates(np.full(5, 1.9), np.eye(5))
    result = swald.closed_test(est)
    assert "At least 4 of the 5 claims are true, although none can be named" in str(result)
    assert "signed-wald: At least 4" in str(swald.compare_tests(est))
    assert "At least" not in str(swald.closed_test(est, test="holm"))
    assert (result.to_dict()["discoveries"], result.discoveries(["e0>0", "e1", "e1"])) == (4, 1)
    with pytest.raises(swald.InputError, match=r"claim.*'e0 < 0'"):
        result.discoveries("e0 < 0")


def test_holm_bounds_against_gmcplite():
    (case,) = (case for case in reference.load("shares")["bounds"] if case["df"] is None)
    est = swald.Estimates(case["estimates"], se=case["se"])
    graph = swald.Graph(case["weights"], case["transitions"])
    bounds = swald.closed_test(est, test="holm", graph=graph).bounds()
    assert_allclose(bounds["bound"], case["compatible_lower"], atol=1e-6)


@settings(max_examples=60)
@given(
    seeds,
    st.integers(2, 5),
    st.sampled_from([*ENUMERABLE_TESTS, stouffer]),
    st.sampled_from([None, "shares", "scale"]),
)
def test_a_claim_not_shown_is_bounded_by_the_margin_at_which_it_would_be(seed, size, test, form):
    z, corr = random_family(seed, size)
    graph = random_graph(seed, size) if form and test != "all-or-none" else None
    options = {"test": test, "graph": graph, "weighting": form, "draws": 5000}
    result = swald.closed_test(estimates(z + 0.5, corr), **options)
    bounds = result.bounds()["bound"].to_numpy()
    assert (bounds >= 0).tolist() == result.rejected.tolist()
    assert result.rejected.all() or (bounds[result.rejected] == 0).all()
    for i in np.flatnonzero(~result.rejected):
        margin = np.eye(size)[i] * max(bounds[i], -300)
        row = swald.closed_test(estimates(z + 0.5 - margin, corr), **options).to_frame().iloc[i]
        if np.isinf(bounds[i]):
            assert not row["rejected"]
        elif test in ("hommel", "hochberg"):  # their p-values can jump
            past = estimates(z + 0.5 - margin + 1e-9 * np.eye(size)[i], corr)
            assert swald.closed_test(past, **options).rejected.iloc[i]
        else:
            assert abs(row["adjusted_pvalue"] - 0.025) <= 7 * row["adjusted_pvalue_se"] + 5e-5


@given(st.lists(st.floats(1.5, 3), min_size=3, max_size=7), st.sampled_from(["hommel", "hochberg"]))
def test_step_up_bounds_are_no_wider_than_they_must_be(z, test):
    z, size = np.array(z), len(z)
    bounds = swald.closed_test(estimates(z, np.eye(size)), test=test).bounds()["bound"].to_numpy()
    for i in np.flatnonzero(bounds < 0):
        for nudge in (-1e-6, 1e-6):
            moved = estimates(z + np.eye(size)[i] * (nudge - bounds[i]), np.eye(size))
            assert swald.closed_test(moved, test=test).rejected.iloc[i] == (nudge > 0)


@pytest.mark.system
def test_bounds_of_a_pruned_closure_are_those_of_enumeration():
    est = estimates([*np.linspace(1.0, 1.9, 13)], equicorrelation(13, 0.2))
    from swald._numerics.closure.confidence_bounds import _least_z_for_closed_test

    pruned, full = swald.closed_test(est), swald.closed_test(est, null="exact")
    actual, expected = (
        _least_z_for_closed_test(
            result._analysis.problem._replace(only_claim=12),
            12,
            result._analysis.closure.argmax_sets[12],
        )[0]
        for result in (pruned, full)
    )
    assert actual == pytest.approx(expected, abs=1e-6)


def test_bounds_keep_each_claims_direction_and_scale():
    est = swald.Estimates({"hr": np.log(0.8), "gain": 9.0, "late": 3.0}, se=[0.2, 2, 1])
    claims, graph = ["gain > 1", "exp(hr) < 1.1", "late > 0"], swald.Graph.fixed_sequence(3)
    result = swald.closed_test(est, claims, graph=graph)
    assert_allclose(result.bounds()["bound"], [1, 0.8 * np.exp(0.2 * 1.959964), -np.inf], rtol=1e-6)
    text = str(result.annotated(bounds=True))
    assert all(part in text for part in ("gain > 1 ", "exp(hr) < 1.184", "none"))
    assert result.annotated(bounds=True).to_dict()["bounds"][2]["bound"] is None
    assert "bounds" not in result.to_dict()


@pytest.mark.parametrize(
    "options",
    [{"test": "hommel"}, {"graph": holm_graph([3, 1]), "draws": 1000}, {"test": stouffer}],
)
@pytest.mark.parametrize("effects", [[-0.5, 0], [0, 2.5], [2.5, 3]])
@pytest.mark.system
def test_coverage(effects, options):
    for rate, se in coverage(effects, equicorrelation(2, 0.3), 250, alpha=0.2, **options):
        assert rate >= 0.8 - 3 * se
