"""Looks beside other options: own schedules, a given covariance, graphs, and degrees of freedom."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import swald
from swald import Estimates, Graph, InputError, sequential_test
from swald._base.kinds import ClaimWarning, SampleWarning

pvalues = Estimates.from_pvalues
quiet = pytest.mark.filterwarnings("ignore::swald.SwaldWarning")


def level(boundaries, information):
    """The chance that a Brownian motion crosses."""
    t = np.array(information)
    corr = np.sqrt(np.minimum.outer(t, t) / np.maximum.outer(t, t))
    return 1 - stats.multivariate_normal(cov=corr, abseps=1e-5, seed=0).cdf(np.array(boundaries))


def spent_by_b(information, spending, common=False):
    """The shares that b has spent at its looks, beside a claim that is analysed at all of them."""
    looks = [pvalues({"a": 0.4 + k / 100, "b": 0.3}) for k in range(len(information))]
    result = sequential_test(
        looks,
        test="holm",
        information={"a": [0.2, 0.4, 0.6, 0.8][: len(looks)], "b": information},
        spending=spending if common else {"a": "pocock", "b": spending},
    )
    return (result.boundaries.query("intersection == 'b > 0'")["spent"] / 0.025).tolist()


@pytest.mark.parametrize(
    ("information", "spending", "expected"),
    [
        ([None, 0.5, 1], [0.2, 1], [0.2, 1]),
        ([None, 0.5, 1], [0, 0.2, 1], [0.2, 1]),
        ([None, 0.5, 1], [None, 0.2, 1], [0.2, 1]),
        ([0.5, None, 1], [0.2, 1], [0.2, 1]),
        ([0.5, None, 1], [0.2, 0.2, 1], [0.2, 1]),
        ([0.5, None, 1], [0.2, None, 1], [0.2, 1]),
        ([0.5, 1, None], [0.2, 1, None], [0.2, 1]),
        ([None, None, 0.5, 1], [0.2, 1], [0.2, 1]),
        ([None, 0.3, 0.6, 1], [None, 0, 0.2, 1], [0, 0.2, 1]),
    ],
)
def test_shares_follow_a_claims_own_looks_at_every_look(information, spending, expected):
    for count in range(2, len(information) + 1):
        analysed = sum(fraction is not None for fraction in information[:count])
        assert spent_by_b(information[:count], spending) == pytest.approx(expected[:analysed])


def test_one_list_of_shares_for_all_claims_counts_the_trials_looks():
    assert spent_by_b([None, 0.5], [0.1, 0.4, 1], common=True) == pytest.approx([0.4])
    assert spent_by_b([None, 0.5, 1], [0.1, 0.4, 1], common=True) == pytest.approx([0.4, 1])
    # Unless a claim would then spend everything at its first interim look.
    assert spent_by_b([None, 0.5], [0.2, 1], common=True) == pytest.approx([0.2])


@pytest.mark.parametrize(
    ("information", "spending", "expected"),
    [
        ([None, 0.5], [0.1, 0.4, 1], [0.1]),
        ([None, 0.5, 1], [0.1, 0.4, 1], [0.4, 1]),
        ([None, 0.5], [0, 1], [1]),
    ],
)
def test_shares_with_two_readings_draw_a_warning(information, spending, expected):
    with pytest.warns(ClaimWarning, match="'b > 0'.*spending"):
        assert spent_by_b(information, spending) == pytest.approx(expected)


@pytest.mark.parametrize("spending", [[0.2, None, 1], [None, None], [None, 0.6, 0.4], [None]])
def test_shares_that_do_not_fit_the_looks(spending):
    with pytest.raises(InputError, match="spending"):
        spent_by_b([None, 0.5], spending)


def test_power_reads_shares_as_the_test_does():
    effects, information = Estimates([3, 3], np.eye(2)), [[0.3, 0.6, 1], [None, 0.5, 1]]
    tables = [
        swald.power(
            effects, test="holm", information=information, spending=["pocock", b], replicates=2000
        ).stopping
        for b in ([0.2, 1], [0, 0.2, 1])
    ]
    pd.testing.assert_frame_equal(*tables)


LOOKS = [Estimates({"a": 1, "b": 1}, se=[se, se]) for se in (2, 1)]
BY_ESTIMATE = np.kron([[1, 0.9], [0.9, 1]], [[4.0, 1], [1, 1]])
BY_LOOK = BY_ESTIMATE[np.ix_([0, 2, 1, 3], [0, 2, 1, 3])]
KEYS = list(itertools.product("ab", (1, 2)))
LABELS = [f"{name} at look {look}" for name, look in KEYS]


def level_with(cov, looks=LOOKS):
    result = sequential_test(looks, information=[0.25, 1], spending="pocock", test="holm", cov=cov)
    return level(result.boundaries.query("intersection == 'a > 0'")["z"], [0.25, 1])


@pytest.mark.parametrize(
    "labels",
    [
        pd.Index(LABELS),
        pd.MultiIndex.from_tuples(KEYS),
        pd.MultiIndex.from_tuples(KEYS).swaplevel(),
        pd.Index(list("aabb")),
    ],
)
def test_the_labels_of_cov_are_used(labels):
    assert level_with(pd.DataFrame(BY_ESTIMATE, labels, labels)) == pytest.approx(0.025, abs=1e-6)
    assert level_with(pd.DataFrame(BY_ESTIMATE, None, labels)) == pytest.approx(0.025, abs=1e-6)


def test_labels_of_cov_that_do_not_fit():
    wrong = [*LABELS[:3], "c at look 2"]
    with pytest.raises(InputError, match=r"cov.*'b at look 2'"):
        level_with(pd.DataFrame(BY_ESTIMATE, wrong, wrong))
    with pytest.warns(ClaimWarning, match="labels.*cov"):
        actual = level_with(pd.DataFrame(BY_LOOK, list("pqrs"), list("pqrs")))
    assert actual == pytest.approx(0.025, abs=1e-6)


def test_the_diagonal_of_cov_is_checked():
    with pytest.raises(InputError, match=r"diagonal.*cov.*'b at look 1'"):
        level_with(BY_ESTIMATE)
    with pytest.warns(ClaimWarning, match=r"diagonal.*cov.*'a at look 1'"):
        assert level_with(100 * BY_LOOK) == pytest.approx(0.025, abs=1e-6)
    correlation = BY_LOOK / np.outer([2, 2, 1, 1], [2, 2, 1, 1])
    without_scale = [pvalues({"a": p, "b": p}) for p in (0.2, 0.3)]
    for cov, looks in ((correlation, LOOKS), (1.05 * BY_LOOK, LOOKS), (BY_LOOK, without_scale)):
        assert level_with(cov, looks) == pytest.approx(0.025, abs=1e-6)


def with_information(stated, true, spending="obrien-fleming"):
    looks = [Estimates({"x": 0.1}, se=[fraction**-0.5]) for fraction in true]
    return sequential_test(looks, information=stated, spending=spending)


@pytest.mark.parametrize(
    ("stated", "true"),
    [
        ([0.8, 0.9, 1], [0.565, 0.757, 1]),
        ([0.6, 0.7, 0.8, 0.9, 1], [0.3, 0.416, 0.565, 0.757, 1]),
        ([0.95, 1], [0.8, 1]),
    ],
)
def test_information_that_drifts_draws_a_warning(stated, true):
    with pytest.warns(ClaimWarning, match=f"look 1 .*information of look {len(true)}"):
        result = with_information(stated, true)
    assert level(result.boundaries["z"], true) > 0.0275


@quiet
def test_without_a_warning_the_level_is_within_a_tenth():
    rng, silent = np.random.default_rng(0), 0
    for spending in ("obrien-fleming", "pocock") * 15:
        stated = np.sort(rng.choice(np.arange(30, 100, 4), 2, replace=False)) / 100
        true = [*stated * np.sort(rng.uniform(0.75, 1.02, 2)), 1]
        result = with_information([*stated, 1], true, spending)
        if not result.notes:
            silent += 1
            assert level(result.boundaries["z"], true) < 0.0275 + 2e-5
    assert silent >= 10


@quiet
@pytest.mark.parametrize(
    "weighting",
    [
        {"graph": Graph.fixed_sequence(3)},
        {"graph": Graph([0.5, 0.5, 0], [[0, 0, 1], [1, 0, 0], [0, 0, 0]])},
        {"weights": [1, 1, 0]},
        {},
    ],
)
def test_a_conclusion_promises_just_what_the_best_later_data_would_show(weighting):
    options = {"claims": ["a > 0", "b > 0", "c > 0"], "test": "holm", **weighting}
    for first, finished in itertools.product(
        [[0.4, 0.3, 0.2], [0.02, 0.3, 0.2], [1e-5, 0.3, 0.02]], ["a", "b", "ac"]
    ):
        look = pvalues(first, names=list("abc"))
        information = {name: [1, None] if name in finished else [0.5, 1] for name in "abc"}
        now = sequential_test(
            [look],
            information={name: fractions[:1] for name, fractions in information.items()},
            **options,
        )
        best = pvalues({name: 1e-15 for name in "abc" if name not in finished})
        possible = sequential_test([look, best], information=information, **options).rejected
        possible &= ~now.rejected
        assert [claim.pending for claim in now.claim_results()] == possible.tolist()
        assert [" yet" in line for line in now.conclusions[:3]] == possible.tolist()
        outlook = now.conclusions[3]
        assert ("can still be shown" in outlook) == possible.any()
        if possible.any() and not (possible | now.rejected).all():
            assert [label in outlook for label in possible.index] == possible.tolist()


@quiet
@pytest.mark.parametrize("edge", [1e-8, 1e-30])
def test_tiny_weights_from_a_graph(edge):
    transitions = [[0, 1 - edge, edge, 0], [0, 0, 1, 0], [0, 1 - edge, 0, edge], [0, 1, 0, 0]]
    options = {"graph": Graph([1, 0, 0, 0], transitions), "draws": 2048}
    corr = 0.3 + 0.7 * np.eye(4)
    first, last = Estimates([0, 0, 0, 0], 2 * corr), Estimates([3.5, 2.5, 3, 3], corr)
    result = sequential_test([first, last], information=[0.5, 1], spending=[0, 1], **options)
    assert_allclose(result.adjusted_pvalues, stats.norm.sf([3.5, 2.5, 2.5, 2.5]), rtol=1e-5)


@pytest.mark.system
def test_sample_size_with_looks_allows_for_degrees_of_freedom():
    """Against the t tests of two arms of normal data."""
    effect, trials = Estimates({"a": 1.2}, se=[0.4], df=23, pooled=True), 100_000
    design = {"reference_n": 25, "information": [0.75, 1]}
    assert swald.sample_size(effect, power=0.895, **design).n == 32
    nominal = swald.sequential_boundaries([0.75, 1])["nominal_p"]
    active, control = np.random.default_rng(0).standard_normal((2, trials, 16))
    crossed = [
        stats.ttest_ind(active[:, :n] + 1.2, control[:, :n], axis=1, alternative="greater")[1] < p
        for n, p in zip((12, 16), nominal, strict=True)
    ]
    expected = np.diff(np.logical_or.accumulate(crossed).mean(axis=1), prepend=0)
    stopping = swald.power(effect, n=32, **design).stopping.query("goal == 'all'")
    assert (abs(stopping["chance"] - expected) < 3 * 2**0.5 * stopping["chance_se"]).all()
    with pytest.warns(SampleWarning, match=r"\b7 degrees of freedom"):
        swald.power(effect, n=12, replicates=100, **design)
    with pytest.raises(InputError, match="degrees of freedom"):
        swald.power(effect, n=3, **design)


@pytest.mark.parametrize("test", ["signed-wald", "max-z", "holm"])
@pytest.mark.parametrize("pooled", [False, True])
def test_power_with_df_and_one_look_is_that_without_looks(test, pooled):
    effects = Estimates([3.5, 3.0], [[1, 0.4], [0.4, 1]], df=8, pooled=pooled)
    options = {"test": test, "weights": [2, 1], "weighting": "shares"}
    options |= {"replicates": 20_000, "draws": 4096}
    plain = swald.power(effects, **options).to_frame()
    looks = swald.power(effects, information=[1], **options).to_frame()
    assert (abs(looks["power"] - plain["power"]) < 4 * plain["power_se"]).all()
