"""Interim analyses of a trial: cuts, plans and studies."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import swald
import truncscore
from swald import InputError, SwaldWarning
from tests.commands import run, run_json
from truncscore.scenarios import scenario

STAGGERED = scenario("dropout", accrual=3.0)
TRIAL = STAGGERED.generate(1500, rng=1)
NAMES = {"entry": "entry", "time": "time", "status": "status"}
MEASURED = STAGGERED.history | {"y": 2}
CLAIMS, START = ["y > 0", "event_free > -0.05"], pd.Timestamp("2020-01-01")
interim = pytest.mark.filterwarnings("ignore:Look . has not been reached:swald.SwaldWarning")


def cut(data, at):
    return truncscore.data_cut(data, at, **NAMES, measured=MEASURED, observed={"r_y": 2})


def plan_with(looks, **data):
    return {
        "format_version": 3,
        "data": {"entry": "entry", **data},
        "columns": {"id": "id", "treatment": "a", "time": "time", "status": "status", "score": "y"},
        "analysis": {"landmark": 2, "covariates": "x1"},
        "test": {"claims": CLAIMS, "spending": "pocock", "draws": 8192},
        "looks": looks,
    }


@pytest.fixture(scope="module")
def expected():
    fits = [
        truncscore.estimate(cut(TRIAL, at), "a", "time", "status", 2, "y", "x1", id="id")
        for at in (3.5, 4.8)
    ]
    options = {"information": [0.5, 0.93], "spending": "pocock", "final": True, "draws": 8192}
    return swald.sequential_test([fit.contrasts for fit in fits], CLAIMS, **options)


LOOKS = [{"information": 0.5, "cut": 3.5}, {"information": 0.93, "cut": 4.8, "final": True}]


@settings(max_examples=10)
@given(st.floats(0.1, 6), st.floats(0, 2))
def test_nothing_after_the_cut_shows(at, later):
    other, before = TRIAL.copy(), TRIAL.copy()
    future = other["entry"] + other["time"] > at * (1 + 1e-8)
    other.loc[future, "time"] += later
    other.loc[future, "status"] = 1
    for name, when in (MEASURED | {"r_y": 2}).items():
        other.loc[other["entry"] + when > at * (1 + 1e-8), name] = 1
    snapshot = cut(TRIAL, at)
    pd.testing.assert_frame_equal(snapshot, cut(other, at))
    pd.testing.assert_frame_equal(snapshot, cut(cut(TRIAL, at + later), at))
    pd.testing.assert_frame_equal(TRIAL, before)
    past = TRIAL[~future]
    pd.testing.assert_frame_equal(snapshot.loc[past.index], past)


def test_dates_words_and_late_values():
    data = pd.DataFrame(
        {
            "entry": ["2020-01-01", "2020-01-11", "2020-01-21"],
            "time": ["2020-01-21", "2020-02-20", "2020-01-30"],
            "status": pd.Categorical(["Died", "Died", "Alive"]),
            "y@8": [1.0, 2, 3],
            "y@8_late": [3, 3, 0],
        }
    )
    options = {**NAMES, "measured": {"y@8": 8}}
    snapshot = truncscore.data_cut(data, "2020-01-21", **options, censored="alive")
    assert snapshot["time"].tolist() == [20, 10]
    assert snapshot["status"].tolist() == ["Died", "Alive"]
    assert snapshot["y@8"].isna().tolist() == [False, True]
    for at, more, message in [
        ("2020-01-21", {}, "censored.*'status'"),
        (20, {}, "'entry'.*20"),
        ("2019-01-01", {"censored": "Alive"}, "2019-01-01"),
        ("2020-01-21", {"measured": None}, "measured.*visit_time"),
    ]:
        with pytest.raises(InputError, match=message):
            truncscore.data_cut(data, at, **options | more)


def test_a_plan_that_cuts_its_data(expected, tmp_path):
    analysis = truncscore.run_plan(plan_with(LOOKS), TRIAL)
    assert analysis.test.covariance == "influence"
    pd.testing.assert_frame_equal(analysis.test.boundaries, expected.boundaries)
    assert analysis.test.final
    assert {"boundaries", "looks", "bounds"} <= set(analysis.tables())
    assert json.loads(analysis.to_json())["test"]["kind"] == "sequential_test"
    page = analysis.to_html()
    assert all(words in page for words in ("look 2, the final", "and its boundaries"))


def test_a_plan_runs_with_the_looks_so_far(expected, tmp_path):
    looks = [{"information": t, "file": f"{k}.csv"} for k, t in ((1, 0.5), (2, 0.93))]
    looks[1]["final"] = True
    (path := tmp_path / "plan.toml").write_text(tomli_w.dumps(plan_with(looks)))
    with pytest.raises(InputError, match=r"[Ll]ook 1.*'1\.csv'"):
        truncscore.run_plan(path)
    cut(TRIAL, 3.5).to_csv(tmp_path / "1.csv", index=False)
    with pytest.warns(SwaldWarning, match=r"[Ll]ook 2.*2\.csv"):
        first = truncscore.run_plan(path)
    assert not first.test.final
    assert "an interim analysis" in first.to_html()
    assert_allclose(first.test.boundaries["z"], expected.boundaries.query("look == 1")["z"])
    cut(TRIAL, 4.8).sample(frac=1, random_state=0).to_csv(tmp_path / "2.csv", index=False)
    stored = run_json("truncscore", "run", path)
    assert set(stored["provenance"]["sha256"]) == {"plan.toml", "1.csv", "2.csv"}
    assert_allclose(
        [claim["adjusted_pvalue"] for claim in stored["test"]["claims"]], expected.adjusted_pvalues
    )


def test_a_cut_that_the_data_have_not_reached():
    with pytest.warns(SwaldWarning, match=r"[Ll]ook 2.*4\.8"):
        assert not truncscore.run_plan(plan_with(LOOKS), cut(TRIAL, 3.5)).test.final


def test_a_plan_that_lists_only_its_interim_look_keeps_the_rest_of_alpha(expected):
    result = truncscore.run_plan(plan_with(LOOKS[:1]), TRIAL).test
    assert not result.final
    assert_allclose(result.boundaries["z"], expected.boundaries.query("look == 1")["z"])


def test_what_would_let_the_future_in():
    dated = TRIAL.assign(entry=START + pd.to_timedelta((TRIAL["entry"] * 365).round(), "D"))
    with pytest.warns(SwaldWarning, match="days"):
        cut(dated, "2023-01-01")
    visits = TRIAL.assign(day=2.0)
    with pytest.raises(InputError, match="subjects 1, 2, 3"):
        truncscore.data_cut(visits, 3, **NAMES, visit_time="day", id="id")


def test_visits_with_dates_in_a_file(tmp_path):
    days = TRIAL.assign(
        entry=(TRIAL["entry"] * 365).round(), time=np.ceil(TRIAL["time"] * 365) + 0.5
    )
    wide = days.rename(columns={"y": "y730", "y_base": "y0", "y@1": "y365"})
    fixed = ["id", "a", "x1", *NAMES]
    long = wide.melt(fixed, ["y0", "y365", "y730"], "day", "y").dropna()
    long["day"], long["entry"] = long["day"].str[1:], START + pd.to_timedelta(long["entry"], "D")
    long.to_csv(tmp_path / "visits.csv", index=False)
    dates = [(START + pd.Timedelta(days=at)).date() for at in (1300, 1750)]
    looks = [look | {"cut": date} for look, date in zip(LOOKS, dates, strict=True)]
    plan = plan_with(looks, file="visits.csv", visits={"visit_time": "day", "window": 30})
    looks = [look | {"cut": at} for look, at in zip(LOOKS, (1300, 1750), strict=True)]
    plain = plan_with(looks) | {"analysis": {"landmark": 730, "covariates": "x1"}}
    (tmp_path / "plan.toml").write_text(tomli_w.dumps(plan | {"analysis": plain["analysis"]}))
    analysis = truncscore.run_plan(tmp_path / "plan.toml")
    expected = truncscore.run_plan(plain, days)
    assert_allclose(analysis.test.looks["z"], expected.test.looks["z"])


@interim
def test_each_claim_has_its_own_information_under_holm():
    looks = [
        LOOKS[0] | {"information": {"event_free>-0.05": 0.6}},
        LOOKS[1] | {"final": False},
        {"information": 1},
    ]
    plan = plan_with(looks)
    plan["test"]["test"] = "holm"
    table = truncscore.run_plan(plan, TRIAL).test.looks
    assert table["information"].to_dict() == {(1, CLAIMS[1]): 0.6} | {(2, c): 0.93 for c in CLAIMS}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"looks": [LOOKS[0], {"information": 0.7}, LOOKS[1]]}, "[Ll]ook 2.*look 3"),
        ({"looks": [{"cut": 3}]}, "information"),
        ({"looks": [{"information": 1, "cut": 1}]}, "look 1.*landmark"),
        ({"looks": LOOKS[::-1]}, "final = true"),
        ({"looks": [LOOKS[0], LOOKS[1] | {"cut": 3.5}]}, r"cut.*3\.5.*3\.5"),
        ({"looks": []}, r"entry.*\[\[looks\]\]"),
        ({"data": {}}, "data.entry"),
        ({"columns": {"treatment": "a", "time": "time", "status": "status"}}, "columns.id"),
        ({"test": {"claims": ["event_free > -5"]}}, "'event_free > -5'"),
    ],
)
def test_refused_plans(change, message):
    with pytest.raises(InputError, match=message):
        truncscore.run_plan(plan_with(LOOKS) | change, TRIAL)


@pytest.mark.system
def test_a_study_with_looks(tmp_path):
    plain = replace(STAGGERED, accrual=None)
    pd.testing.assert_frame_equal(TRIAL.drop(columns=["id", "entry"]), plain.generate(1500, rng=1))
    options = {"method": "naive", "looks": {3.5: 0.5, np.inf: 1}, "checkpoint": tmp_path / "kept"}
    study = truncscore.simulate(STAGGERED, 3000, 6, workers=1, **options)
    rates = study.rejections.loc["naive"].loc["signed-wald", "rate"]
    assert 0 < rates["any by look 1"] < rates["any"]
    assert (
        study.to_json() == truncscore.simulate(STAGGERED, 3000, 6, workers=1, **options).to_json()
    )
    with pytest.raises(InputError, match="'spending'"):
        truncscore.simulate(STAGGERED, 3000, 6, spending="pocock", **options)
    with pytest.raises(InputError, match="accrual"):
        truncscore.simulate(plain, looks={3: 1})
    with pytest.raises(InputError, match=r"information.*0\.7.*0\.5"):
        truncscore.simulate(STAGGERED, looks={3: 0.7, 4: 0.5})
    command = ["simulate", "--accrual", 3, "--look", "3.5=0.5", "--look", "5=1", "--replicates", 2]
    assert "all by look 1" in run("truncscore", *command, "--workers", 1).stdout


@interim
def test_a_report_with_a_claim_that_no_look_has_analysed_yet():
    plan = plan_with([LOOKS[0] | {"information": {CLAIMS[1]: 0.6}}, {"information": 1}])
    plan["test"]["test"] = "holm"
    page = truncscore.run_plan(plan, TRIAL).to_html()
    assert "H1: not shown yet" in page
    assert " nan " not in page
