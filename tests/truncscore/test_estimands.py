"""Ratios, responders, populations, subgroups and tipping maps."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.proportion import confint_proportions_2indep

import truncscore
from swald import InputError
from tests.commands import run_json
from tests.shared import pbcseq, shared_file
from truncscore._base.errors import NotEstimableError
from truncscore._base.notes import ModelWarning
from truncscore.scenarios import scenario

from .trials import DATA_WARNING, assert_same, fit, make_trial, says

DATA = make_trial(1200)
COLUMNS = ["--treatment", "a", "--time", "time", "--status", "status", "--landmark", 2]


@pytest.mark.parametrize("method", ["naive", "adjusted", "doubly-robust"])
def test_a_ratio_of_geometric_means_is_the_analysis_of_the_logarithm(method):
    analysis = fit(DATA, ratio="y", method=method)
    by_hand = fit(DATA.assign(y=np.log(DATA["y"])), method=method)
    assert analysis.contrasts.names == ["log_ratio_y", "event_free"]
    assert_same(analysis.contrasts, by_hand.contrasts)
    assert_same(
        fit(DATA.assign(y=DATA["y"] * 17), ratio="y", method=method).contrasts, by_hand.contrasts
    )
    table = analysis.to_frame()
    assert table.loc["log_ratio_y", "exp_lower"] == pytest.approx(
        np.exp(by_hand.to_frame().loc["y", "lower"])
    )
    claims = ["log_ratio_y > log(1.05)", "exp(log_ratio_y) > 1.05", "ratio_y > 1.05"]
    result = analysis.test(claims, test="holm")
    assert result.pvalues.nunique() == 1
    assert "the ratio of geometric means for y is greater than 1.05" in result.conclusions[0]
    if method == "naive":
        logs = np.log(DATA.loc[DATA["a"] == 1, "y"])
        assert table.loc["log_y[1]", "exp_estimate"] == pytest.approx(np.exp(logs.mean()))
        assert f"{np.exp(logs.mean()):.3f}" in str(analysis.details())
    with pytest.raises(InputError, match=r"'log_ratio_y > 0\.3'.*log\("):
        analysis.test("log_ratio_y > 0.3")


def test_a_markers_history_is_logged_with_it():
    setting = scenario("dropout")
    data, names = setting.generate(800), ["y", "y_base", *setting.history]
    options = {"method": "longitudinal", "history": setting.history, "covariates": "x1 + y_base"}
    data[names] += 100
    logged = data.assign(**{name: np.log(data[name]) for name in names[::2] + names[3:4]})
    logged["y_base"], options["covariates"] = np.log(data["y_base"]), "x1"
    with pytest.warns(ModelWarning, match="'y_base'.*covariate"):
        assert_same(fit(data, ratio="y", **options).contrasts, fit(logged, **options).contrasts)


def test_a_risk_ratio_against_statsmodels():
    data = DATA.assign(time=DATA["time"].where(DATA["status"] > 0, 9))
    analysis = fit(
        data, score=None, method="naive", covariates=None, causes=[1], ratio=["risk", "risk_1"]
    )
    for name, event in (("risk", data["status"] > 0), ("risk_1", data["status"] == 1)):
        counts = (event & (data["time"] < 2)).groupby(data["a"]).agg(["sum", "size"]).to_numpy()
        expected = confint_proportions_2indep(*counts[1], *counts[0], "log", "ratio")
        assert_allclose(
            analysis.to_frame().loc[f"log_ratio_{name}", ["exp_lower", "exp_upper"]].astype(float),
            expected,
        )
    assert "log_ratio_risk < log(1)" in analysis.test().rejected


def test_a_ratio_of_few_events_says_so():
    with pytest.warns(ModelWarning, match="risk.*Wald"):
        fit(DATA[:90], ratio="risk").test("log_ratio_risk < log(2)")


def test_responders_from_a_threshold_and_from_text():
    flags = (DATA["y"] >= 10).astype(float).where(DATA["y"].notna())
    expected = fit(DATA.assign(high=flags), score=["y", "high"], ratio="high").contrasts
    assert expected.names == ["y", "high", "event_free", "log_ratio_high"]
    assert_same(fit(DATA, responders={"high": "y >= 10"}, ratio="high").contrasts, expected)
    text = DATA.assign(high=flags.map({1: "Y", 0: "n"}))
    assert_same(fit(text, score=["y", "high"], ratio="high").contrasts, expected)
    renamed = text.rename(columns={"high": "flag"})
    assert_same(fit(renamed, responders={"high": "flag == 'Y'"}, ratio="high").contrasts, expected)
    later = fit(DATA, landmark=[1, 2], score=["early", "y"], responders={"up": "early > 10"})
    assert later.to_frame().loc["up", "landmark"] == 1


def test_what_a_responder_is_guarded_against(tmp_path):
    analysis = fit(DATA, responders={"high": "y > 10"}, utility={"high": 0})
    with pytest.raises(InputError, match=r"'high > -10'.*-1\b"):
        analysis.test("high > -10")
    mapped = analysis.tipping_map("high > 0", score="y", values=[-1, 1])
    assert says(mapped, "'y'", "responder", "'high'")
    assert "estimate" in mapped.conclusions[0]  # which no shift moves
    analysis.to_report(tmp_path / "r.html", analysis.test("utility_high > 0"), sweeps=[mapped])
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "The chance of being event-free with y &gt; 10 at time 2 was" in page
    assert re.search(r"'y'[^<]*responder[^<]*'high'", html.unescape(page))


@pytest.mark.filterwarnings("ignore:.*'lucky':swald.SwaldWarning")
def test_a_subgroup_without_events_goes_without_its_ratio():
    data = DATA.assign(lucky=(DATA["time"] > 2) | (DATA["a"] == 0))
    analysis = fit(data, ratio="risk", subgroups={"lucky": "lucky"})
    assert [name for name in analysis.contrasts if "ratio" in name] == ["log_ratio_risk"]
    assert says(analysis, "'lucky'", "risk", "ratio")


def test_a_population():
    analysis = fit(DATA, where="group != 'q' and x < 1")
    assert_same(analysis.contrasts, fit(DATA.query("group != 'q' and x < 1")).contrasts)
    assert says(
        analysis, str(analysis.counts["randomised"].sum()), "1,200", "group != 'q' and x < 1"
    )


def test_a_subgroup_has_its_own_analysis_and_the_true_covariance():
    options = {"subgroups": {"low": "x < 0.3"}, "utility": {"y": 0}, "small_sample": False}
    analysis = fit(DATA, **options)
    names = ["y in low", "event_free in low", "utility_y in low"]
    alone = fit(DATA[DATA["x"] < 0.3], utility={"y": 0}, small_sample=False)
    assert_same(analysis.contrasts[names], alone.contrasts)
    shifted = analysis.shift_missing({1: -2}).contrasts
    assert_same(shifted[names], alone.shift_missing({1: -2}).contrasts)
    draws = (
        DATA.sample(frac=1, replace=True, random_state=i, ignore_index=True) for i in range(150)
    )
    values = [fit(draw, method="naive", **options).contrasts.values for draw in draws]
    assert_allclose(
        np.corrcoef(np.transpose(values)),
        fit(DATA, method="naive", **options).contrasts.corr,
        atol=0.25,
    )
    plain = fit(DATA, method="naive", **options).contrasts
    seen = DATA.dropna(subset="y")
    low = seen["x"] < 0.3
    parts = [
        ((arm["y"] - arm["y"].mean()) * (arm["y"] - arm["y"][low].mean()))[low].sum()
        / len(arm)
        / low[arm.index].sum()
        for _, arm in seen.groupby("a")
    ]
    assert plain.cov.loc["y", "y in low"] == pytest.approx(sum(parts))
    assert analysis.test(["y > 0", "y in low > 0"]).rejected.all()


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({"ratio": "z"}, ["ratio", "'z'", "'event_free'"]),
        ({"ratio": "z", "score": "z", "where": "x > -9", "covariates": None}, ["'z'", "geometric"]),
        ({"ratio": "y", "utility": {"y": 0}}, ["'y'", "ratio", "utility"]),
        ({"responders": {"x": "y > 1"}}, ["responder", "'x'", "column"]),
        ({"responders": "y > 1"}, ["responders", "condition"]),
        ({"responders": {"up": "z > x"}, "covariates": "z"}, ["'z'", "covariate", "outcome"]),
        ({"responders": {"up": "z > x"}, "where": "known(z)"}, ["population", "'z'", "treatment"]),
        ({"where": "y > 10"}, ["population", "'y'", "treatment"]),
        ({"subgroups": {"g": "time > 1"}}, ["'g'", "'time'", "treatment"]),
        ({"subgroups": {"g": "z > 10"}}, ["'g'", "'z'", "baseline"]),
        ({"subgroups": {"g": "x / (x - x) > 1"}}, ["'g'", "1,200"]),
        ({"where": "x > 99"}, ["population", "'x > 99'"]),
        ({"subgroups": {"g": "x > 2.5"}}, ["'g'", "'0'", "'y'"]),
    ],
)
@pytest.mark.filterwarnings("ignore::swald.SwaldWarning")
def test_refusals(options, names):
    with pytest.raises(InputError) as caught:
        fit(DATA.assign(z=DATA["z"] - 10), **options)
    for name in names:
        assert name in str(caught.value)


@pytest.mark.filterwarnings("ignore::swald.SwaldWarning")
def test_the_ratio_of_a_risk_of_zero_is_refused():
    with pytest.raises(NotEstimableError, match="risk") as caught:
        fit(DATA, ratio="risk", landmark=1e-5, score=None)
    assert caught.value.options == ("ratio",)


def test_a_tipping_map_holds_the_tests_of_its_shifts():
    analysis, claims = fit(DATA), ["y > 0", "event_free > -0.5"]
    mapped = analysis.tipping_map(claims)
    table = mapped.to_frame()
    assert table.groupby("claim")["rejected"].nunique().tolist() == [1, 2]
    for row in table.iloc[::37].itertuples():
        direct = analysis.shift_missing({0: row.control, 1: row.active}).test(claims)
        assert row.adjusted_pvalue == direct.adjusted_pvalues[row.claim]
    legend = [text.get_text() for text in mapped.plot().get_legend().get_texts()]
    assert legend == ["H1: y > 0, H2: event_free > −0.5", "H2: event_free > −0.5"]
    assert "1,2" in str(mapped.details())
    binary = (
        fit(DATA, responders={"high": "y > 10"}).tipping_map("high > 0", score="high").to_frame()
    )
    assert_allclose(binary[["control", "active"]].apply(np.ptp), 1)


def test_the_command(tmp_path):
    data = DATA.assign(flag=(DATA["z"] > 10).map({True: "Y", False: "N"}).where(DATA["z"].notna()))
    data.to_csv(tmp_path / "t.csv", index=False)
    command = [
        "truncscore",
        "analyze",
        tmp_path / "t.csv",
        *COLUMNS,
        "--score",
        "y",
        "--score",
        "flag",
    ]
    command += ["--ratio", "y", "--ratio", "risk", "--where", "x < 2", "--responder", "low=z <= 9"]
    command += ["--subgroup", "p=group == 'p'", "--claim", "log_ratio_risk in p < log(1.3)"]
    output = run_json(*command, "--tipping-map", "y", "--label", "y=weight (kg)")
    options = {"ratio": ["y", "risk"], "where": "x < 2", "responders": {"low": "z <= 9"}}
    expected = fit(
        data, score=["y", "flag"], covariates=None, subgroups={"p": "group == 'p'"}, **options
    )
    assert_allclose(output["cov"], expected.contrasts.cov)
    assert output["sweeps"][0]["kind"] == "tipping_map"


@pytest.mark.filterwarnings(f"ignore:.*'(bili|held)':{DATA_WARNING}")
def test_a_responder_and_a_filter_on_long_data():
    plan = {
        "data": {"visits": {"visit_time": "day", "window": 183}},
        "columns": {"id": "id", "treatment": "trt", "time": "futime", "status": "status"},
        "analysis": {"landmark": 730, "where": "age < 65 and bili_base < 20"},
        "test": {"claims": ["held > 0"]},
    }
    plan["analysis"]["responders"] = {"held": "bili / bili_base <= 1"}
    wide = (
        pd.read_csv(shared_file("pbc_day730.csv"))
        .query("age < 65 and bili_base < 20")
        .dropna(subset="bili")
    )
    rates = (wide["bili"] <= wide["bili_base"]).groupby(wide["trt"]).mean()
    assert truncscore.run_plan(plan, pbcseq()).fit.contrasts.values["held"] == pytest.approx(
        rates[1] - rates[0]
    )
