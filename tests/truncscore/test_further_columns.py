"""The further columns of an estimand, by every route: frames, files, dates, visits, ADaM, cuts."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import swald
import truncscore
from tests.commands import run_json
from truncscore import HazardRatio
from truncscore._base.notes import DataWarning
from truncscore._data.trial.further import FurtherColumns
from truncscore._results.fit import record_of

pytestmark = pytest.mark.filterwarnings("ignore::swald.SwaldWarning")
START = pd.Timestamp("2020-01-01")
COLUMNS = {"treatment": "a", "time": "time", "status": "status"}
STROKE = {"kind": "hazard-ratio", "time": "t_stroke", "status": "stroke", "censored": "none"}
CUT = 500


@pytest.fixture(scope="module")
def trial():
    rng = np.random.default_rng(3)
    n = 240
    x = rng.normal(size=n)
    death, stroke = np.ceil(rng.exponential(900 * np.exp(x / 2), (2, n)))
    time = np.minimum(death, 700)
    return pd.DataFrame({
        "id": np.arange(n), "a": np.arange(n) % 2, "x": x, "entry": rng.integers(0, 600, n),
        "time": time, "status": 1 * (death <= 700), "t_stroke": np.minimum(stroke, time),
        "stroke": np.where(stroke <= time, rng.choice(["minor", "major"], n), "none"),
        "y_base": 50 + x, "y": np.where(time >= 100, 50 + x + rng.normal(size=n), np.nan),
    })  # fmt: skip


def as_terminal(data):
    """The hazard ratio of stroke, when that is given as the terminal event."""
    return truncscore.estimate(
        data, "a", "t_stroke", "stroke", censored="none", covariates="x",
        estimands={"stroke": HazardRatio()},
    ).contrasts  # fmt: skip


def assert_same(contrasts, expected):
    assert_allclose(contrasts.to_frame().loc[["log_stroke"]], expected.to_frame())


def plan_of(**sections):
    plan = {"columns": COLUMNS | {"id": "id"}, "analysis": {"covariates": "x"}}
    return plan | {"estimands": {"stroke": STROKE}, "test": {"claims": ["stroke < 1"]}} | sections


def cut_by_hand(trial):
    data = trial[trial["entry"] < CUT]
    span = CUT - data["entry"]
    stroke = data["stroke"].mask(data["t_stroke"] > span, "none")
    return data.assign(t_stroke=np.minimum(data["t_stroke"], span), stroke=stroke)


def with_dates(data, names):
    start = START + pd.to_timedelta(data["entry"], "D")
    dates = {name: start + pd.to_timedelta(data[name], "D") for name in names}
    return data.assign(entry=start, **dates)


def test_a_further_event_has_its_own_codes_and_may_be_dates(trial):
    estimands = {"stroke": STROKE, "major": STROKE | {"cause": "major"}}
    options = {**COLUMNS, "covariates": "x", "estimands": estimands}
    contrasts = truncscore.estimate(trial, **options).contrasts
    assert_same(contrasts, as_terminal(trial))
    major = as_terminal(trial.replace({"stroke": {"minor": "none"}}))
    assert contrasts.values["log_major"] == pytest.approx(major.values.item())
    dated = with_dates(trial, ["time", "t_stroke"])
    assert_same(
        truncscore.estimate(dated, **options, start_date="entry").contrasts, as_terminal(trial)
    )


@pytest.mark.parametrize(
    "options", [{"covariates": "t_stroke"}, {"where": "stroke == 'none'"}, {"strata": "stroke"}]
)
def test_a_further_event_is_no_baseline_column(trial, options):
    with pytest.raises(swald.InputError, match="stroke'"):
        truncscore.estimate(trial, **COLUMNS, estimands={"hr": STROKE}, **options)


def test_a_cut_censors_every_event_that_it_is_given_and_others_are_refused(trial):
    def analyse(data):
        return truncscore.estimate(data, **COLUMNS, covariates="x", estimands={"stroke": STROKE})

    def cut(data, at, **columns):
        return truncscore.data_cut(data, at, entry="entry", measured={}, **columns)

    both = {"time": ["time", "t_stroke"], "status": ["status", "stroke"]}
    both["censored"] = {"stroke": "none"}
    assert_same(analyse(cut(trial, CUT, **both)).contrasts, as_terminal(cut_by_hand(trial)))
    only_terminal = cut(trial, CUT, time="time", status="status")
    for data in (only_terminal, cut(only_terminal, CUT + 100, **both)):
        with pytest.raises(swald.InputError, match="'t_stroke'"):
            analyse(data)
    with pytest.raises(swald.InputError, match="status"):
        cut(trial, CUT, time=both["time"], status="status")
    with pytest.raises(swald.InputError, match="'strok'"):
        cut(trial, CUT, **both | {"censored": {"strok": "none"}})


def test_an_event_that_was_not_cut_draws_a_warning_as_the_terminal_event(trial):
    cut = truncscore.data_cut(trial, CUT, entry="entry", time="time", status="status", measured={})
    with pytest.warns(DataWarning, match="'stroke'"):
        as_terminal(cut)
    recoded = cut.assign(t_stroke=cut["time"] / 7, stroke=cut["status"].map({0: "none", 1: "x"}))
    with warnings.catch_warnings(action="error"):
        as_terminal(recoded)


@pytest.mark.system
def test_the_boundaries_follow_the_events_whatever_fraction_a_plan_states(trial):
    plan = plan_of(data={"entry": "entry"}, analysis={"small_sample": False})
    plan["looks"] = [{"cut": CUT, "information": 0.9}, {"cut": np.inf, "information": 1}]
    boundaries = truncscore.run_plan(plan, trial).test.tables()["boundaries"]["z"]
    early, final = ((data["stroke"] != "none").sum() for data in (cut_by_hand(trial), trial))
    corr = np.sqrt(early / final)
    level = 1 - stats.multivariate_normal(cov=[[1, corr], [corr, 1]]).cdf(boundaries)
    assert level == pytest.approx(0.025, abs=0.0005)


def test_a_further_time_in_another_unit_draws_a_warning(trial):
    day_numbers = trial.assign(t_stroke=trial["t_stroke"] + trial["entry"] + 43_831)
    with pytest.warns(DataWarning, match="'t_stroke'"):
        truncscore.estimate(day_numbers, **COLUMNS, estimands={"stroke": STROKE})
    years = trial.assign(t_stroke=trial["t_stroke"] / 365, stroke=trial["status"])
    columns = {"time": ["time", "t_stroke"], "status": ["status", "stroke"]}
    with pytest.warns(DataWarning, match="'t_stroke'"):
        truncscore.data_cut(years, CUT, entry="entry", measured={}, **columns)


def test_two_statuses_may_share_a_time_in_a_cut(trial):
    data = trial.assign(cardiac=trial["status"] * (trial["id"] % 3 > 0))
    columns = {"time": ["time", "time"], "status": ["status", "cardiac"]}
    cut = truncscore.data_cut(data, CUT, entry="entry", measured={}, **columns)
    assert cut["cardiac"].equals(cut["status"] * (cut["id"] % 3 > 0))


def visits_of(trial):
    baseline = trial.assign(day=0, y=trial["y_base"])
    return pd.concat([baseline, trial.dropna().assign(day=100)]).drop(columns="y_base")


@pytest.mark.system
@pytest.mark.parametrize("has_dates", [False, True], ids=["days", "dates"])
@pytest.mark.parametrize("layout", ["wide", "long"])
def test_a_plan_loads_a_further_event_and_cuts_it_at_each_look(trial, tmp_path, layout, has_dates):
    data = trial if layout == "wide" else visits_of(trial)
    plan = plan_of(data={"file": str(tmp_path / "trial.csv")})
    if layout == "long":
        plan["data"]["visits"] = {"visit_time": "day", "window": 10}
        plan["columns"]["score"] = "y"
        plan["analysis"]["landmark"] = 100
    if has_dates:
        data = with_dates(data, ["time", "t_stroke"])
        plan["columns"]["start_date"] = "entry"
    data.to_csv(tmp_path / "trial.csv", index=False)
    assert_same(truncscore.run_plan(plan).fit.contrasts, as_terminal(trial))

    plan["data"]["entry"] = "entry"
    cut = str((START + pd.Timedelta(days=CUT)).date()) if has_dates else CUT
    plan["looks"] = [{"cut": cut, "information": 0.4}, {"information": 1}]
    assert_same(truncscore.run_plan(plan).fit.contrasts, as_terminal(cut_by_hand(trial)))


@pytest.mark.system
@pytest.mark.parametrize("spared_arms", [[1], [0, 1]], ids=str)
def test_an_interim_look_goes_without_a_hazard_ratio_that_it_cannot_give_yet(trial, spared_arms):
    is_early = trial["a"].isin(spared_arms) & (trial["entry"] + trial["t_stroke"] <= CUT)
    data = trial.assign(stroke=trial["stroke"].mask(is_early, "none"))
    plan = plan_of(data={"entry": "entry"})
    plan["estimands"]["stroke"] = STROKE | {"cause": ["minor", "major"]}
    plan["estimands"]["death"] = {"kind": "hazard-ratio"}
    plan["test"] = {"claims": ["death < 1", "stroke < 1"], "test": "holm"}
    plan["looks"] = [
        {"cut": CUT, "information": {"death < 1": 0.4}},
        {"cut": np.inf, "information": {"death < 1": 1, "stroke < 1": 1}},
    ]
    with pytest.warns(DataWarning, match="look 1.*'stroke'"):
        assert_same(truncscore.run_plan(plan, data).fit.contrasts, as_terminal(data))


@pytest.mark.system
def test_a_second_adtte_parameter_is_loaded_by_from_adam_and_by_the_command(trial, tmp_path):
    adsl = pd.DataFrame({"USUBJID": trial["id"], "TRT01P": trial["a"], "x": trial["x"]})
    adsl["ITTFL"] = "Y"
    subjects = adsl[["USUBJID"]]
    death = subjects.assign(PARAMCD="OS", PARAM="Overall survival", AVAL=trial["time"])
    stroke = subjects.assign(PARAMCD="CVA", PARAM="Time to first stroke", AVAL=trial["t_stroke"])
    death["CNSR"] = 1 - trial["status"]
    stroke["CNSR"] = 2 * (trial["stroke"] == "none")
    adtte = pd.concat([stroke[::-1], death], ignore_index=True)
    expected = as_terminal(trial)

    fit = truncscore.estimate(
        truncscore.from_adam(adsl, adtte, event=["OS", "CVA"]), "TRT01P", "time", "status",
        covariates="x", estimands={"stroke": HazardRatio("CVA_time", "CVA_status")},
    )  # fmt: skip
    assert_same(fit.contrasts, expected)
    record = record_of(fit)
    assert record.estimands[0].variable(record.labels) == "the hazard of first stroke"

    units = adtte["PARAMCD"].map({"OS": "DAYS", "CVA": "MONTHS"})
    with pytest.warns(DataWarning, match="CVA"):
        truncscore.from_adam(adsl, adtte.assign(AVALU=units), event=["OS", "CVA"])

    adsl.to_csv(tmp_path / "adsl.csv", index=False)
    adtte.to_csv(tmp_path / "adtte.csv", index=False)
    result = run_json(
        "truncscore", "analyze", tmp_path / "adsl.csv", "--adtte", tmp_path / "adtte.csv",
        "--event", "OS", "--treatment", "TRT01P", "--covariates", "x", "--claim", "stroke < 1",
        "--estimand", "stroke=hazard-ratio,time=CVA_time,status=CVA_status,stratified=false",
    )  # fmt: skip
    assert result["contrasts"]["log_stroke"]["estimate"] == pytest.approx(expected.values.item())


@pytest.mark.system
def test_a_repeated_key_on_the_command_line_is_a_list(trial, tmp_path):
    trial.to_csv(tmp_path / "trial.csv", index=False)
    columns = [word for key, name in COLUMNS.items() for word in (f"--{key}", name)]
    estimand = "s=hazard-ratio,time=t_stroke,status=stroke,censored=none,censored=minor"
    result = run_json(
        "truncscore", "analyze", tmp_path / "trial.csv", *columns, "--estimand", estimand
    )
    assert result["estimands"]["s"]["censored"] == ["none", "minor"]


@dataclass(frozen=True)
class WithBaseline(truncscore.RestrictedMean):
    baseline: str = "y_base"

    def _columns(self):
        return FurtherColumns(baselines=(self.baseline,))


def test_a_baseline_column_is_guarded_and_its_gaps_follow_missing_covariates(trial):
    def analyse(data, baseline="y_base", **options):
        estimands = {"r": WithBaseline(baseline=baseline)}
        return truncscore.estimate(
            data, **COLUMNS, landmark=100, score="y", estimands=estimands, **options
        )

    for name in ("y", "a", "later"):
        with pytest.raises(swald.InputError, match=repr(name)):
            analyse(trial.assign(later=trial["y"]), name)
    data = trial.assign(y_base=trial["y_base"].mask(trial["id"] < 3))
    with pytest.raises(swald.InputError, match="'y_base'") as caught:
        analyse(data)
    assert "missing_covariates" in caught.value.options
    with pytest.warns(DataWarning, match="'y_base'"):
        fit = analyse(data, missing_covariates="impute", subgroups={"early": "entry < 300"})
    (subgroup,) = record_of(fit).subgroups
    filled = data["y_base"].fillna(data["y_base"].mean())
    assert_allclose(subgroup.trial.baselines["y_base"].values, filled[data["entry"] < 300])
