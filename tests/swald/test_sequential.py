"""Group-sequential tests: references, other integrations, identities and refusals."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import swald
from swald import Estimates, Graph, InputError, sequential_boundaries, sequential_test
from swald._base.kinds import ClaimWarning, SampleWarning, SubjectWarning
from swald._numerics.projection.active_set import solve_rows
from tests.reference import load

REFERENCE = load("sequential")
T = [0.5, 0.75, 1]
quiet = pytest.mark.filterwarnings("ignore::swald.SwaldWarning")


def equicorrelated(size, rho):
    return rho + (1 - rho) * np.eye(size)


def looks_of(z, information=T, rho=0.3, **options):
    corr, names = equicorrelated(len(z[0]), rho), list("abcdef")[: len(z[0])]
    return [
        Estimates(np.divide(row, t**0.5), corr / t, names=names, **options)
        for row, t in zip(z, information, strict=False)
    ]


def brownian(information, corr):
    t = np.array(information)
    return np.kron(np.sqrt(np.minimum.outer(t, t) / np.maximum.outer(t, t)), corr)


@pytest.mark.parametrize("case", REFERENCE["boundaries"])
def test_one_claim_against_gsdesign(case):
    boundaries = sequential_boundaries(case["information"], case["alpha"], case["spending"])
    assert_allclose(boundaries["statistic"] ** 0.5, case["z"], atol=1e-8, rtol=0)
    assert_allclose(boundaries["nominal_p"], case["nominal_p"], rtol=1e-7)
    assert_allclose(boundaries["spent"], case["cumulative_alpha"], rtol=1e-9)


@pytest.mark.parametrize("case", REFERENCE["boundaries"])
def test_sample_sizes_against_gsdesign(case):
    design = {"alpha": case["alpha"], "reference_n": 1, "power": case["power"]}
    looks = {key: case[key] for key in ("information", "spending")}
    design_size = swald.sample_size(Estimates([0.01], [[1]]), **design, **looks)
    fixed = (stats.norm.isf(case["alpha"]) + stats.norm.ppf(case["power"])) ** 2 / 0.01**2
    assert abs(design_size.n - fixed * case["inflation"]) < 3 * design_size.n_se
    assert design_size.expected_n / fixed == pytest.approx(case["expected_size_ratio_h1"], rel=0.01)
    assert sum(design_size.stopping) == pytest.approx(design_size.power)
    assert "expected size" in " ".join(str(design_size).split())


@pytest.mark.parametrize("case", REFERENCE["signed_wald_pairs"])
def test_two_claims_against_polar_quadrature(case):
    boundaries = sequential_boundaries(
        case["information"], case["alpha"], case["spending"], case["rho"]
    )
    assert_allclose(boundaries["statistic"], case["critical"], atol=1e-5, rtol=0)
    assert not boundaries["statistic_se"].any()


@pytest.mark.parametrize("case", REFERENCE["sequential_p"])
def test_sequential_pvalues_against_gsdesign(case):
    has_spending_time = case["spending_time"] != case["information"]
    spending = np.power(case["spending_time"], 3) if has_spending_time else case["spending"]
    looks = [Estimates.from_pvalues({"a": p}) for p in case["nominal_p"]]
    result = sequential_test(looks, information=case["information"], spending=spending)
    assert_allclose(result.looks["adjusted_pvalue"], case["sequential_p"], atol=1e-8)


@quiet
@pytest.mark.parametrize("case", REFERENCE["graphical"], ids=lambda case: case["name"])
def test_maurer_and_bretz_against_graphicalmcp(case):
    names, expected = [f"h{i}" for i in range(len(case["weights"]))], case["computed_look_back"]
    looks = [
        Estimates.from_pvalues({n: p for n, p in zip(names, column, strict=True) if p is not None})
        for column in zip(*case["nominal_p"], strict=True)
    ]
    result = sequential_test(
        looks,
        information=dict(zip(names, case["information"], strict=True)),
        spending=dict(zip(names, case["spending"], strict=True)),
        test="holm",
        graph=Graph(case["weights"], case["transitions"]),
    )
    assert_allclose(result._analysis.adjusted, expected["adjusted_sequential_p"], atol=1e-8)
    assert result.rejected_at.fillna(0).tolist() == [k or 0 for k in expected["rejected_at_look"]]
    assert json.loads(result.to_json())["final"]
    assert len(result.plot().axes) == len(names)
    assert "Nominal p" in str(result.details())


@pytest.mark.parametrize("given_matrix", [False, True])
def test_max_z_against_wpgsd(given_matrix):
    case = REFERENCE["wpgsd"]
    corr, names = np.array(case["correlation"]), ["H1", "H2", "H3"]
    looks = [
        Estimates.from_pvalues({n: p[n] for n in names}, None if given_matrix else corr[:3, :3])
        for p in case["nominal_p"]
    ]
    options = {"graph": Graph(case["weights"], case["transitions"]), "spending": case["spending"]}
    options |= {"information": case["spending_time"], "cov": corr if given_matrix else None}
    result = sequential_test(looks, test="max-z", **options)
    assert result.covariance == ("given" if given_matrix else "increments")
    printed = [case["printed"][f"sequential_p_{when}"] for when in ("interim", "final")]
    assert_allclose(result.intersections["pvalue"].to_numpy().reshape(-1, 2).T, printed, atol=6e-5)
    for test, key in (("max-z", "parametric_one_spending_function"), ("holm", "bonferroni")):
        table = sequential_test(looks, test=test, **options).boundaries.sort_index()
        for row in case["nominal_p_bounds"][key]:
            inside = row["Hypotheses"].split(", ")
            rows = table.loc[[(" & ".join(f"{name} > 0" for name in inside), row["Analysis"])]]
            assert stats.norm.sf(rows["z"].min()) == pytest.approx(
                max(row[n] for n in inside), abs=2e-5
            )


@quiet
@settings(max_examples=25)
@given(
    st.lists(st.floats(-1, 4), min_size=1, max_size=4),
    st.floats(-0.3, 0.9),
    st.sampled_from(["signed-wald", "max-z", "holm"]),
    st.sampled_from([None, 12]),
    st.sampled_from(["equal", "weights", "graph"]),
)
def test_one_look_is_the_closed_test(z, rho, test, df, kind):
    (look,), size = looks_of([z], [1], rho, df=df), len(z)
    options = {"test": test, "weighting": "shares", "draws": 4096}
    options |= {"weights": {"weights": np.arange(size) + 1}, "equal": {}}.get(
        kind, {"graph": Graph.fixed_sequence(size)}
    )
    result = sequential_test([look], information=[1], **options)
    expected = swald.closed_test(look, **options)
    # Unweighted max-z steps down, and so simulates fewer sets.
    tolerance = 4 * expected.to_frame()["adjusted_pvalue_se"].max() if test == "max-z" else 1e-9
    assert_allclose(result.adjusted_pvalues, expected.adjusted_pvalues, atol=tolerance + 1e-12)


@quiet
@pytest.mark.parametrize("test", ["signed-wald", "max-z", "holm"])
@pytest.mark.parametrize("source", ["increments", "influence"])
def test_a_further_look_changes_nothing_before_it(test, source):
    data = pd.DataFrame(np.random.default_rng(1).normal(0.16, size=(400, 3)), columns=list("abc"))
    data["b"] += data["a"] / 2
    cuts = [data.set_axis(data.index.map("s{}".format))[:n] for n in (200, 300, 400)]
    looks = [Estimates(cut.mean(), influence=cut - cut.mean()) for cut in cuts]
    looks = looks if source == "influence" else [Estimates(x.values, x.cov) for x in looks]
    options = {"test": test, "weights": [3, 2, 1], "draws": 8192}
    whole = sequential_test(looks, information=T, **options)
    assert whole.covariance == source
    for count in (1, 2):
        early = sequential_test(looks[:count], information=T[:count], **options)
        for name in ("boundaries", "intersections", "looks"):
            expected = getattr(whole, name).query(f"look <= {count}")
            pd.testing.assert_frame_equal(getattr(early, name), expected, check_exact=True)
    table = whole.boundaries
    assert_array_equal(table["crossed"], table["observed"] >= table["z"])


def crossings(joint, statistics, roots, count=400_000):
    """The share of plain draws that have crossed by each look."""
    z = np.random.default_rng(7).multivariate_normal(
        np.zeros(len(joint)), joint, count, method="eigh"
    )
    crossed = [
        statistics(at_look) >= root
        for at_look, root in zip(np.hsplit(z, len(roots)), roots, strict=True)
    ]
    return np.logical_or.accumulate(crossed).mean(axis=1)


@quiet
@pytest.mark.parametrize(
    ("test", "corr", "weights", "markov"),
    [
        ("signed-wald", equicorrelated(2, -0.7), [4, 1], True),
        ("signed-wald", equicorrelated(2, 0.95), [1, 2], True),
        ("signed-wald", equicorrelated(2, -1), None, True),
        ("signed-wald", equicorrelated(2, 1), None, True),
        ("signed-wald", equicorrelated(3, -0.5), None, True),
        ("signed-wald", equicorrelated(4, 0.2), None, False),
        ("signed-wald", equicorrelated(3, 0.5), [5, 2, 1], False),
        ("signed-wald", np.eye(1), None, False),
        ("max-z", equicorrelated(3, 0.5), [5, 2, 1], False),
    ],
)
@pytest.mark.system
def test_the_boundaries_spend_what_they_say(test, corr, weights, markov):
    size = len(corr)
    across = np.array([[1, 0.5, 0.7], [0.5, 1, 0.6], [0.7, 0.6, 1]])
    joint = brownian(T, corr) if markov else np.kron(across, corr)
    looks = [Estimates(np.zeros(size), corr / t) for t in T]
    options = {"test": test, "weights": weights, "cov": None if markov else joint}
    table = sequential_test(
        looks, alpha=0.1, information=T, spending="pocock", **options
    ).boundaries[:3]

    def statistics(z):
        factors = np.max(weights) / np.array(weights) if weights else 1
        z = stats.norm.isf(np.minimum(stats.norm.sf(z) * factors, 1 - 1e-15))
        return z.max(axis=1) if test == "max-z" else np.sqrt(solve_rows(z, corr)[0])

    errors = np.sqrt(table["spent"] / 400_000) + table["spent"] * table["statistic_se"] / 2
    assert (abs(crossings(joint, statistics, table["z"]) - table["spent"]) < 3 * errors).all()


@quiet
@pytest.mark.parametrize("weights", [None, [3, 1]])
@pytest.mark.parametrize("z", [[1.0, 0.5], [2.2, 2.0], [4.5, 4.0]])
def test_sampling_agrees_with_quadrature(weights, z):
    looks, options = looks_of([[0.5, 0.5], z, z]), {"information": T, "spending": "power(2)"}
    exact, sampled = (
        sequential_test(looks, weights=weights, null=null, **options)
        for null in ("auto", "simulate")
    )
    ours, theirs = sampled.boundaries[:3], exact.boundaries[:3]
    assert (abs(ours["statistic"] - theirs["statistic"]) <= 4 * ours["statistic_se"] + 1e-6).all()
    assert 0 < ours["statistic_se"].max() < 0.03
    ours, theirs = sampled.intersections[:3], exact.intersections[:3]
    assert (abs(ours["pvalue"] - theirs["pvalue"]) <= 4 * ours["pvalue_se"]).all()
    assert (ours["pvalue_se"] < np.where(ours["pvalue"] > 1e-3, 0.03, 0.1) * ours["pvalue"]).all()


@settings(max_examples=15)
@given(
    st.lists(st.floats(0.02, 1), min_size=2, max_size=4),
    st.sampled_from(["obrien-fleming", "pocock", "hsd(2)", "hsd(0)", "power(3)"]),
    st.floats(1e-7, 0.3),
    st.sampled_from([None, -0.9, 0.0, 0.6]),
)
def test_on_the_boundary_the_pvalue_is_alpha(steps, spending, alpha, rho):
    t = np.cumsum(steps) / np.sum(steps) * 0.999
    root = sequential_boundaries(t, alpha, spending, rho, final=True)["z"].iloc[-1]
    z = np.full((len(t), 1 + (rho is not None)), -9.0)
    z[-1, 0] = root
    result = sequential_test(looks_of(z, t, rho or 0), information=t, spending=spending, final=True)
    assert result.intersections["pvalue"].iloc[len(t) - 1] == pytest.approx(alpha, rel=1e-6)


def test_the_final_look_spends_what_is_left():
    for information, final in (([0.5, 0.9], True), ([0.5, 1.15], False)):
        table = sequential_boundaries(information, final=final)
        assert table["z"][1] == sequential_boundaries([0.5])["z"][1]
        joint = stats.multivariate_normal(cov=brownian(information, np.eye(1)))
        assert 1 - joint.cdf(table["z"]) == pytest.approx(0.025, abs=1e-8)
    assert sequential_boundaries([0.5, 0.9])["spent"][2] < 0.02
    assert sequential_boundaries([0.5, 1], spending=[0, 1])["z"].tolist() == [
        np.inf,
        pytest.approx(stats.norm.isf(0.025)),
    ]


@pytest.mark.system
def test_close_looks_and_far_tails():
    close, options = [0.98, 1], {"weights": [1, 1e-12]}
    pair = sequential_test(looks_of([[1, 1]] * 2, close), information=close, **options).boundaries
    assert_allclose(pair["z"][:2], sequential_boundaries(close)["z"], atol=1e-6)
    for size in (1, 2, 3):
        results = [
            sequential_test(
                looks_of(np.array([[0.0], [z]]) * np.ones(size)), information=T[:2], draws=8192
            )
            for z in (5, 7, 12, 30, 100)
        ]
        pvalues = [result.intersections["pvalue"].iloc[1] for result in results]
        assert (np.diff(pvalues) <= 0).all()
        assert 0 < pvalues[-1] < 1e-200 < pvalues[2]


def test_the_influence_functions_of_means_have_independent_increments():
    data = pd.Series(np.random.default_rng(0).normal(0.05, size=4000), range(7, 4007), name="a")
    looks = [
        Estimates([x.mean()], influence=x - x.mean()) for x in (data[:2000], data[:3000], data)
    ]
    options = {"information": T, "spending": "pocock"}
    result = sequential_test(looks, **options)
    assert "influence functions" in str(result.details())
    assert_allclose(result.boundaries["z"], sequential_boundaries(**options)["z"], atol=0.005)
    assert_array_equal(result.boundaries, sequential_test(looks, **options, rng=5).boundaries)


def test_subjects_who_do_not_match():
    data = pd.Series(np.random.default_rng(0).normal(size=400), name="a")
    cuts = data[:200], data.sample(frac=1, random_state=0, ignore_index=True)
    with pytest.warns(SubjectWarning, match=r"'estimate_1 > 0'.*looks 1 and 2"):
        sequential_test([Estimates([0.1], influence=x - x.mean()) for x in cuts], information=T[:2])


def test_an_estimate_that_is_complete_at_the_first_look():
    same = Estimates([2.0], influence=pd.Series([1.0, -1, 1, -1], list("pqrs")) * 2)
    with pytest.warns(ClaimWarning, match="[Ll]ooks 1 and 2"):
        result = sequential_test([same, same], information=[0.5, 1])
    assert result.adjusted_pvalues.iloc[0] == pytest.approx(stats.norm.sf(2), rel=1e-3)


def test_degrees_of_freedom_keep_the_nominal_levels():
    with pytest.warns(SampleWarning, match="10 degrees of freedom"):
        result = sequential_test(looks_of([[2, 2], [2.8, 1]], df=10), information=T[:2])
    table = result.boundaries[:2]
    assert_allclose(table["z"], sequential_boundaries(T[:2], corr=0.3)["z"])
    fixed = swald.intersection_test(looks_of([[2.8, 1]], df=10)[0]).pvalue
    normal = swald.intersection_test(looks_of([[table["observed"].iloc[1], -9]])[0]).pvalue
    assert normal == pytest.approx(fixed, rel=1e-6)
    alone = result.bounds().loc[(2, "a > 0"), "bound_alone"] * T[1] ** 0.5
    assert alone == pytest.approx(
        2.8 - stats.t.isf(sequential_boundaries(T[:2])["nominal_p"][2], 10)
    )


def test_unknown_correlations():
    z = [[2.0, 2.5, 1.0], [2.6, 2.4, 2.3]]
    bare = [Estimates(look.values, se=look.se) for look in looks_of(z)]
    result = sequential_test(bare, information=T[:2])
    assert "Bonferroni's test stands in" in str(result)
    holm = sequential_test(looks_of(z), information=T[:2], test="holm")
    assert_allclose(result.adjusted_pvalues, holm.adjusted_pvalues)
    corr = [[1, 0.3, np.nan], [0.3, 1, np.nan], [np.nan, np.nan, 1]]
    blocks = sequential_test(
        [Estimates(x.values, se=x.se, corr=corr) for x in bare], information=T[:2]
    )
    pair = sequential_test(looks_of(z), ["a > 0", "b > 0"], information=T[:2])
    assert blocks.intersections["pvalue"].iloc[1] == pytest.approx(
        1.5 * pair.intersections["pvalue"].iloc[1]
    )


def test_a_bound_is_the_margin_that_just_crosses():
    looks, options = looks_of([[1, 1], [2.5, -2]]), {"information": T[:2], "weights": [1, 2]}
    bound = sequential_test(looks, **options).bounds().loc[(2, "a > 0"), "bound"]
    moved = sequential_test(looks, [f"a > {bound:.12f}", "b > 50"], **options)
    assert moved.intersections["pvalue"].iloc[1] == pytest.approx(0.025, rel=1e-6)


def test_what_the_result_says():
    first = sequential_test(looks_of([[3.6, 1.0]]), information=T[:1])
    assert first.rejected_at.tolist() == [1, pd.NA]
    text = " ".join(first.conclusions)
    assert all(words in text for words in ("Shown at look 1: a is", "Not shown yet", "overstate"))
    assert json.loads(first.to_json())["claims"][1]["rejected_at"] is None
    with pytest.warns(ClaimWarning, match=r"'a > 0'.*0\.1587"):
        last = sequential_test(looks_of([[3.6, 1], [1, 1], [1, 1]]), information=T)
    assert last.final
    assert last.rejected.tolist() == [True, False]
    with pytest.warns(ClaimWarning, match=r"0\.20.*information"):
        sequential_test(looks_of([[1], [1]], [0.2, 1]), information=[0.8, 1])
    with pytest.warns(ClaimWarning, match=r"standard error.*'a > 0'.*order"):
        sequential_test(looks_of([[1], [1]], [1, 0.5]), information=[0.5, 1])


TWO = looks_of([[1, 1], [2, 2]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"information": [0.6, 0.5]}, r"information.*0\.6.*0\.5"),
        ({"information": [0.5, 0.5001]}, r"information.*0\.5001"),
        ({"information": [1, 1.2]}, r"information.*1\.2.*final"),
        ({"spending": [1, 1]}, "look 1.*final"),
        ({"information": [150, 300]}, "information.*150"),
        ({"information": [0.5]}, "2 looks.*1 information"),
        ({"information": [0.5, None]}, "information.*look 2"),
        ({"spending": [0.005, 0.025]}, r"spending.*0\.025"),
        ({"spending": [0.005, 0.01, 0.025], "information": [0.3, 0.6]}, r"spending.*0\.025"),
        ({"spending": [0.6, 0.4]}, r"spending.*0\.6, 0\.4"),
        ({"spending": "hsd(x)"}, r"spending='hsd\(x\)'"),
        ({"spending": "obrien"}, "obrien-fleming"),
        ({"spending": ["pocock", "power(2)"]}, "test='holm'"),
        ({"information": {"a": [0.5, 1], "b": [None, 1]}}, "test='holm'"),
        ({"looks": [TWO[0], TWO[1]["a"]]}, "look 2.*'b'"),
        ({"looks": [TWO[0], TWO[1].rename({"b": "c"})]}, "'a', 'b', 'c'"),
        ({"claims": [["a > 0"], ["a > 1"]]}, "claims.*list"),
        ({"looks": TWO[0]}, "looks.*Estimates"),
        ({"test": "hommel"}, "test.*'hommel'"),
        ({"weights": [2, 1], "weighting": "scale"}, "weighting"),
        ({"cov": np.eye(2)}, r"cov.*\(2, 2\)"),
        ({"cov": np.eye(4)}, "cov.*correlation.*look 1"),
        ({"cov": brownian([0.5, 1], equicorrelated(2, 0.3)), "null": "exact"}, "null='exact'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        sequential_test(**{"looks": TWO, "information": [0.5, 1]} | options)


@quiet
@pytest.mark.parametrize(
    "options",
    [
        {"graph": Graph([0.7, 0.3], [[0, 1], [1, 0]])},
        {"test": "holm", "information": [[0.4, 1, None], [None, 0.6, 1]], "spending": "pocock"},
    ],
)
@pytest.mark.system
def test_power_against_trials_tested_one_by_one(options):
    options, corr, count = {"information": [0.5, 1]} | options, equicorrelated(2, 0.3), 250
    result = swald.power(Estimates([3.0, 2.5], corr, names=["a", "b"]), **options)
    t = np.nan_to_num(np.array(options["information"], float) * np.ones((2, 1)), nan=1).T
    cov = np.minimum.outer(t.ravel(), t.ravel()) / np.outer(t, t) * np.tile(corr, (len(t), len(t)))
    at = []
    for values in np.random.default_rng(0).multivariate_normal([3, 2.5] * len(t), cov, count):
        looks = [
            Estimates(row, corr / np.sqrt(np.outer(fractions, fractions)), names=["a", "b"])
            for row, fractions in zip(values.reshape(-1, 2), t, strict=True)
        ]
        at.append(sequential_test(looks, **options).rejected_at.fillna(0).tolist())
    for row in result.stopping.query("goal in ['a > 0', 'b > 0']").itertuples():
        seen = np.mean(np.array(at)[:, int(row.goal[0] == "b")] == row.look)
        assert abs(seen - row.chance) <= 3 * np.sqrt(row.chance * (1 - row.chance) / count)


def test_power_with_one_look_and_its_refusals():
    effects = Estimates([3.0, 2.5, 2.0], equicorrelated(3, 0.3))
    plain = swald.power(effects).to_frame()
    one_look = swald.power(effects, information=[1]).to_frame()
    assert_allclose(one_look["power"], plain["power"], atol=1e-4)
    sized = swald.power(effects, n=200, reference_n=100, information=[0.5, 1], replicates=2000)
    assert "of 200" in str(sized)
    assert len(json.loads(sized.to_json())["stopping"]) == 10
    with pytest.raises(InputError, match=r"final.*information"):
        swald.power(effects, information=[0.5, 0.9])
    with pytest.raises(InputError, match=r"spending.*information"):
        swald.power(effects, spending="pocock")
