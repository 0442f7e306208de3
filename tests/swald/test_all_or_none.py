"""The all-or-none test, against two one-sided tests (TOST) and their exact power."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats
from statsmodels.stats.weightstats import DescrStatsW

import swald
from swald._inference.choice_cautions import EQUIVALENCE_RULE
from tests.commands import run

LIMIT = np.log(1.25)
CLAIMS = ["exp(auc) > 0.8", "exp(auc) < 1.25", "exp(cmax) > 0.8", "exp(cmax) < 1.25"]
OPTIONS = {"alpha": 0.05, "test": "all-or-none"}


def ratios(auc=0.118, cmax=0.119):
    cov = 0.06**2 * np.array([[1, 0.8], [0.8, 1]])
    return swald.Estimates({"auc": auc, "cmax": cmax}, cov, df=23, log_ratios=["auc", "cmax"])


def tost_power(effect, se, df, alpha=0.05):
    """Integrate the chance that the interval lies within the limits over its estimated width."""
    critical = stats.t.isf(alpha, df) * se

    def inside(ratio):
        room = LIMIT - critical * ratio
        chance = stats.norm.cdf(room, effect, se) - stats.norm.cdf(-room, effect, se)
        return chance * stats.chi.pdf(ratio, df, scale=df**-0.5)

    return integrate.quad(inside, 0, LIMIT / critical)[0]


@pytest.mark.parametrize("seed", range(4))
def test_against_the_tost_of_statsmodels(seed):
    data = np.random.default_rng(seed).normal([0.03, 0.1], 0.25, (20, 2))
    estimates = swald.Estimates(data.mean(axis=0), se=stats.sem(data), df=19, names=["auc", "cmax"])
    result = swald.closed_test(estimates, CLAIMS, **OPTIONS)
    samples = [DescrStatsW(column) for column in data.T]
    expected = max(sample.ttost_mean(-LIMIT, LIMIT)[0] for sample in samples)
    assert_allclose(result.adjusted_pvalues, expected, rtol=1e-10)
    limits = np.exp([sample.tconfint_mean(0.1) for sample in samples])
    assert (result.rejected == (limits.min() > 0.8 and limits.max() < 1.25)).all()
    assert "90% CI" in str(result)
    assert all(f"{low:.3f} to {high:.3f}" in str(result) for low, high in limits)


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize(("effect", "se", "df"), [(0.05, 0.07, 22), (0, 0.1, 6), (LIMIT, 0.05, 10)])
def test_power_and_level_against_the_exact_ones(effect, se, df, pooled):
    estimates = swald.Estimates({"auc": effect}, se=[se], df=df, pooled=pooled)
    power = swald.power(estimates, CLAIMS[:2], replicates=20_000, **OPTIONS)
    assert abs(power.probability("all") - tost_power(effect, se, df)) < 3.5 * power.se("all")
    assert power.probability("any") == power.probability("all")


@pytest.mark.system
def test_the_sample_size_of_a_crossover_trial():
    variance = np.log(1 + 0.3**2)  # within subjects, at a coefficient of variation of 30%
    effect = np.log(0.95)
    exact = next(
        n for n in range(12, 99, 2) if tost_power(effect, np.sqrt(2 * variance / n), n - 2) >= 0.8
    )
    estimates = swald.Estimates({"auc": effect}, cov=[[2 * variance / 24]], df=22)
    design = {"reference_n": 24, "power": 0.8, "multiple_of": 2}
    assert swald.sample_size(estimates, CLAIMS[:2], **design, **OPTIONS).n == exact == 40


@given(st.lists(st.floats(1, 4), min_size=1, max_size=5))
def test_the_bounds_agree_with_the_decisions(z):
    result = swald.closed_test(swald.Estimates(z, se=np.ones(len(z))), test="all-or-none")
    bounds = result.bounds()["bound"].to_numpy()
    fails = result.pvalues.to_numpy() > 0.025
    if fails.any():
        # Only a claim that fails alone has a margin at which all would have been shown.
        alone = fails & (fails.sum() == 1)
        expected = np.where(alone, z - stats.norm.isf(0.025), -np.inf)
    else:
        expected = np.maximum(z - stats.norm.isf(0.025 / len(z)), 0)
    assert_allclose(bounds, expected, atol=1e-7)
    assert result.discoveries() == len(z) * (not fails.any())


def test_many_claims_without_a_correlation():
    pvalues = np.linspace(0.001, 0.024, 200)
    result = swald.closed_test(swald.Estimates.from_pvalues(pvalues), test="all-or-none")
    assert_allclose(result.adjusted_pvalues, 0.024)
    assert not result.notes


@pytest.mark.parametrize("function", [swald.closed_test, swald.power])
@pytest.mark.parametrize(
    "option", [{"weights": [2, 1]}, {"weights": [1, 0]}, {"graph": swald.Graph.fixed_sequence(2)}]
)
def test_weights_and_graphs_are_refused(function, option):
    with pytest.raises(swald.InputError, match=rf"{next(iter(option))}.*test='holm'"):
        function(ratios(), **option, **OPTIONS)


def test_looks_and_single_step_bounds_are_refused():
    with pytest.raises(swald.InputError, match="test='holm'"):
        swald.power(ratios(), information=[0.5, 1], **OPTIONS)
    with pytest.raises(swald.InputError, match="max-z"):
        swald.confidence_bounds(ratios(), **OPTIONS)


def test_other_tests_name_the_rule_for_equivalence_whatever_the_outcome():
    assert swald.closed_test(ratios(), CLAIMS, **OPTIONS).rejected.all()
    assert not swald.closed_test(ratios(), CLAIMS, 0.05, draws=5000).rejected.all()
    for estimates in (ratios(), ratios(0, 0), ratios(1, 1)):
        assert EQUIVALENCE_RULE in swald.closed_test(estimates, CLAIMS, test="holm").notes
    mirrored = ["auc > cmax - 1", "cmax > auc - 1"]
    assert EQUIVALENCE_RULE in swald.closed_test(ratios(), mirrored, test="holm").notes
    assert not swald.closed_test(ratios(), CLAIMS[:3], test="holm").notes
    assert not swald.closed_test(ratios(), CLAIMS, **OPTIONS).notes


def test_a_limit_just_outside_its_margin_is_not_rounded_onto_it():
    upper = np.log(1.25003) - 0.06 * stats.t.isf(0.05, 23)
    assert "to 1.25003" in str(swald.closed_test(ratios(cmax=upper), CLAIMS, **OPTIONS))


@pytest.mark.system
def test_the_command_and_its_report(tmp_path):
    ratios().cov.assign(estimate=ratios().values, df=23).to_csv(
        tmp_path / "ratios.csv", index_label="name"
    )
    claims = [word for claim in CLAIMS for word in ("--claim", claim)]
    options = ["--test", "all-or-none", "--alpha", "0.05", "--report", tmp_path / "report.html"]
    command = run("test", tmp_path / "ratios.csv", *claims, *options)
    low, high = np.exp(stats.t.interval(0.9, 23, 0.118, 0.06))
    for text in (command.stdout, (tmp_path / "report.html").read_text()):
        assert "90% CI" in text
        assert f"{low:.3f} to {high:.3f}" in text
        assert "95%" not in text.rpartition("</style>")[2]


def test_a_result_prints_at_an_alpha_too_small_to_subtract_from_one():
    assert "1e-20" in str(swald.closed_test(ratios(), alpha=1e-20, test="holm"))
