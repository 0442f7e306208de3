"""Intercurrent events: each strategy equals what a user would otherwise do by hand."""

import json
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import truncscore
from swald import InputError, SwaldWarning
from tests.combinations import untidy
from tests.commands import refusal
from truncscore import Intercurrent
from truncscore._base.notes import AssumptionWarning, DataWarning, Notes
from truncscore._data.trial.events import FollowUp
from truncscore._data.trial.intercurrent.follow_up import read_intercurrent
from truncscore._data.trial.strategy_checks import HypotheticalWarning

pytestmark = pytest.mark.filterwarnings("ignore::swald.SwaldWarning")
HISTORY = {"y@90": 90, "y@180": 180, "y@270": 270}
TIMES = HISTORY | {"y": 360, "u": 360}
SLOW = ("naive", "doubly-robust", "longitudinal")
each_method = pytest.mark.parametrize(
    "method", ["adjusted", *(pytest.param(name, marks=pytest.mark.system) for name in SLOW)]
)


@cache
def cohort():
    return untidy.generate(np.random.default_rng(4), 400, leaving="visits", intercurrent=True)


def trial():
    """Rescue is on any day, and often on or next to that of a visit, or of the landmark."""
    data = untidy.as_wide(cohort(), [360])
    rng = np.random.default_rng(0)
    near_visit = rng.choice([90, 180, 270, 360], len(data)) + rng.integers(-4, 5, len(data))
    time = np.where(rng.random(len(data)) < 0.6, near_visit, rng.integers(1, 450, len(data)))
    data["t"] = np.where((rng.random(len(data)) < 0.3) & (time <= data["time"]), time, np.nan)
    return data


def rescue(strategy, time="t", **more):
    return {"rescue": Intercurrent(time, strategy, **more)}


def fit(data, intercurrent=None, method="adjusted", **options):
    defaults = {"landmark": 360, "score": "y", "control": "placebo", "method": method}
    if method != "naive":
        defaults["covariates"] = "x + y_base"
    if method == "longitudinal":
        defaults["history"] = HISTORY
    return truncscore.estimate(
        data, "arm", "time", "status", intercurrent=intercurrent, **defaults | options
    )


def everything(**estimands):
    estimands |= {
        "hr": truncscore.HazardRatio(),
        "hr_kidney": truncscore.HazardRatio(cause=1),
        "rmst": truncscore.RestrictedMean(),
        "win": truncscore.WinOdds("y"),
    }
    options = {"score": ["y", "u"], "ratio": "u", "responders": {"better": "y > y_base"}}
    return options | {"utility": {"y": 0}, "estimands": estimands}


def blanked(data, time):
    data = data.copy()
    for name, day in TIMES.items():
        data.loc[day + data[f"{name}_late"] > time, name] = np.nan
    return data


def assert_same(result, expected):
    pd.testing.assert_frame_equal(result.contrasts.to_frame(), expected.contrasts.to_frame())
    assert_allclose(result.contrasts.cov, expected.contrasts.cov, atol=1e-12)


def warnings_of(*arguments, **options):
    with warnings.catch_warnings(record=True, action="always", category=SwaldWarning) as caught:
        fit(*arguments, **options)
    return [warning.message for warning in caught]


@each_method
def test_treatment_policy_changes_no_number(method):
    options = everything() | {"folds": 1 if method == "naive" else 2}
    declared = fit(trial(), rescue("treatment policy"), method, **options)
    assert_same(declared, fit(trial(), None, method, **options))


@each_method
def test_hypothetical_is_the_analysis_of_blanked_data(method):
    data = trial()
    declared = fit(data, rescue("hypothetical"), method, **everything())
    assert_same(declared, fit(blanked(data, data["t"]), None, method, **everything()))


@each_method
def test_composite_is_the_analysis_of_recoded_data(method):
    data = trial()
    recoded = blanked(data, data["t"])
    is_first = (data["t"] < data["time"]) | ((data["t"] == data["time"]) & (data["status"] == 0))
    recoded.loc[is_first, ["time", "status"]] = data.assign(time=data["t"], status=9)
    ends_mace = is_first & (data["t"] < data["MACE_time"])
    recoded.loc[ends_mace, ["MACE_time", "MACE_status"]] = data.assign(
        MACE_time=data["t"], MACE_status=0
    )
    options = everything(
        hr_rescue=truncscore.HazardRatio(cause="rescue"),
        hr_mace=truncscore.HazardRatio("MACE_time", "MACE_status"),
    )
    with pytest.warns(AssumptionWarning, match="MACE_time"):
        declared = fit(data, rescue("composite"), method, causes={2: "death"}, **options)
    assert_same(declared, fit(recoded, None, method, causes={2: "death", 9: "rescue"}, **options))


def test_several_strategies_at_once():
    data = trial()
    transplant = {"transplant": Intercurrent("t_transplant", "composite")}
    stop = {"stop": Intercurrent("STOP_time", "treatment-policy", "STOP_status")}
    declared = fit(data, rescue("hypothetical") | transplant | stop)
    assert_same(declared, fit(blanked(data, data["t"]), transplant))


@pytest.mark.system
@pytest.mark.parametrize("strategy", ["hypothetical", "composite"])
def test_influence_agrees_with_the_jackknife(strategy):
    data = untidy.as_wide(untidy.generate(np.random.default_rng(1), 3000, intercurrent=True), [360])

    def contrasts(rows):
        declared = rescue(strategy, "t_switch")
        return fit(rows, declared, "doubly-robust", small_sample=False).contrasts

    whole = contrasts(data)
    rows = data.index[::250].union(data.index[data["t_switch"].notna()][:4])
    jackknife = [(len(data) - 1) * (whole.values - contrasts(data.drop(i)).values) for i in rows]
    error = np.linalg.norm(np.array(jackknife) - whole.influence.loc[rows], axis=0)
    assert (error < 0.05 * np.linalg.norm(jackknife, axis=0)).all()


SOME_DAY = st.one_of(st.none(), st.integers(2, 6))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(2, 6), st.booleans(), SOME_DAY, SOME_DAY, SOME_DAY)
def test_the_first_event_ends_follow_up(end, died, first, second, policy):
    """At a tie, death comes first, then composite events as declared, and censoring last."""
    data = pd.DataFrame({"a": [first, None], "b": [second, None], "c": [policy, None]}, dtype=float)
    declared = {name: Intercurrent(name, "composite") for name in "ab"}
    declared["c"] = Intercurrent("c", "treatment-policy")
    terminal = FollowUp(np.array([end, 9.0]), np.array([died, False]))
    events = read_intercurrent(data, declared, terminal, [4.0], None, Notes(quiet=True))
    ends = [(end, 0 if died else 3, None), (first, 1, "a"), (second, 2, "b")]
    time, rank, name = min(entry for entry in ends if entry[0] is not None)
    assert (events.follow_up.time[0], events.follow_up.event[0]) == (time, rank < 3)
    counted = {key for key, times in events.times.items() if np.isfinite(times[0])}
    has_policy = policy is not None and (policy < time or rank == 3)
    assert counted == {name, "c" if has_policy else None} - {None}


@pytest.mark.system
def test_the_counts_are_printed_reported_and_stored(tmp_path):
    data = trial()
    declared = rescue("hypothetical") | {"transplant": Intercurrent("t_transplant", "composite")}
    result = fit(data, declared).labelled(event_free="alive")
    ends = data["time"].where(data["status"] > 0, np.inf).clip(upper=data["t_transplant"])
    had_rescue = (data["t"] < ends).groupby(data["arm"]).sum()
    early = (data["t"] < ends.clip(upper=360)).groupby(data["arm"]).sum()
    stored = json.loads(json.dumps(result.to_dict()))["intercurrent"]["rescue"]
    assert stored == {"time": "t", "strategy": "hypothetical", "events": had_rescue.to_dict()}
    (row,) = (line for line in str(result).splitlines() if line.startswith("With rescue"))
    assert row.split()[-2:] == [str(early["placebo"]), str(early["low"])]
    result.to_report(tmp_path / "report.html", result.test(["y > 0", "event_free > -0.1"]))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for words in ("Hypothetical strategy", "Composite strategy: it", f">{had_rescue['low']} ("):
        assert words in page
    assert page.count("being alive") == page.count("being alive without transplant") > 0


def test_a_strategy_that_is_not_supported_warns():
    def has(kind, *arguments, **options):
        caught = warnings_of(*arguments, **options)
        return any(type(warning) is kind and "'rescue'" in str(warning) for warning in caught)

    data = trial()
    assert has(HypotheticalWarning, data, rescue("hypothetical"))
    assert not has(HypotheticalWarning, data, rescue("hypothetical"), "longitudinal")
    assert has(AssumptionWarning, data, rescue("hypothetical"), score=None)
    assert has(AssumptionWarning, blanked(data, data["t"]), rescue("treatment-policy"))
    assert not has(AssumptionWarning, data, rescue("treatment-policy"))


def test_scores_after_a_composite_event_raise_no_alarm():
    """Here the data censor a subject at the event, and still have their later score."""
    data = trial().query("time >= 360").copy()
    data.loc[data["t"] < 350, ["time", "status"]] = data.assign(time=data["t"], status=0)
    assert any("set aside" in str(warning) for warning in warnings_of(data))
    assert not any("set aside" in str(w) for w in warnings_of(data, rescue("composite")))


@pytest.mark.parametrize("ended", ["status > 0", "status == 0"])
def test_an_event_after_follow_up_is_named_and_is_not_terminal(ended):
    data = trial()
    row = data.query(f"{ended} and time < 300 and t != t").index[0]
    later = data.assign(t=data["t"].mask(data.index == row, data["time"] + 5))
    with pytest.warns(DataWarning, match=rf"'t'.* 1 row \({row}\)"):
        assert_same(fit(later, rescue("composite")), fit(data, rescue("composite")))


BAD_TIMES = {
    "before randomisation": lambda data: data["t"].mask(data.index == 3, -2),
    "hours": lambda data: data["t"] * 24,
    "years": lambda data: data["t"] / 365.25,
    "0 or 1": lambda data: 1 * data["t"].notna(),
    "1 or empty": lambda data: data["t"].clip(upper=1),
    "true or false": lambda data: data["t"].notna(),
    "Y or blank": lambda data: np.where(data["t"].notna(), "Y", ""),
    "0 for none": lambda data: data["t"].fillna(0),
    "follow-up for none": lambda data: data["t"].fillna(data["time"]),
    "dates": lambda data: pd.Timestamp("2021-01-01") + pd.to_timedelta(data["t"], "D"),
}


@pytest.mark.parametrize("fault", BAD_TIMES)
def test_a_column_that_holds_no_such_times_is_refused(fault):
    data = trial().assign(t=BAD_TIMES[fault])
    with pytest.raises(InputError, match="'t'"):
        fit(data, rescue("hypothetical"))


@pytest.mark.parametrize("short", ["t / 7", "t // 150 + 1"])
def test_times_in_weeks_or_in_the_first_days_only_warn(short):
    data = trial()
    with pytest.warns(DataWarning, match=r"'t'.*unit"):
        fit(data.assign(t=data.eval(short, engine="python")), rescue("treatment-policy"))


@pytest.mark.parametrize(
    ("declared", "options", "named"),
    [
        ("t", {}, "intercurrent"),
        ({"rescue": "t"}, {}, "'rescue'"),
        ({"rescue": {"time": "t"}}, {}, "'strategy'"),
        ({"rescue": {"time": "t", "strategy": "while-on-treatment"}}, {}, "while-on-treatment"),
        ({"rescue": {"time": "t", "strategy": "composite", "flag": "r"}}, {}, "'flag'"),
        (rescue("composite", "t_rescu"), {}, "t_rescu"),
        (rescue("composite", "y"), {}, "'y'"),
        (rescue("composite", status="sex"), {}, "'sex'"),
        (rescue("composite", status="rescue"), {}, "'t'.*'rescue'"),
        (rescue("composite"), {"causes": {1: "rescue"}}, "causes"),
        (rescue("composite"), {"where": "known(t)"}, "'t'"),
        (rescue("composite", "STOP_time", status="STOP_status"), {"strata": "STOP_status"}, "STOP"),
    ],
)
def test_a_bad_declaration_is_refused(declared, options, named):
    with pytest.raises(InputError, match=named):
        fit(trial(), declared, **options)


def test_after_needs_an_event_that_leaves_a_score():
    with pytest.raises(InputError, match="after='rescue'"):
        fit(trial(), rescue("composite")).jump_to_reference(after="rescue")


def test_the_command_refuses_a_declaration_without_a_strategy(tmp_path):
    trial().to_csv(tmp_path / "trial.csv", index=False)
    command = ["truncscore", "analyze", tmp_path / "trial.csv", "--treatment", "arm"]
    assert "--intercurrent" in refusal(*command, "--intercurrent", "rescue=time=t")


CUT = {"at": untidy.CUT, "entry": "entry", "time": "time", "status": "status", "measured": TIMES}


def test_a_cut_hides_later_events_and_must_be_told_of_them():
    data = trial().assign(had=lambda data: np.where(data["t"].notna(), "Y", ""))
    cut = truncscore.data_cut(data, **CUT, intercurrent=rescue("composite", status="had"))
    is_known = (data["t"] <= untidy.CUT - data["entry"])[cut.index]
    assert cut["t"].notna().equals(is_known)
    assert (cut["had"] == 1).equals(is_known)
    with pytest.raises(InputError, match=r"'t'.*data_cut"):
        fit(truncscore.data_cut(data, **CUT), rescue("composite"))
    with pytest.raises(InputError, match="'t'"):
        fit(truncscore.data_cut(data.assign(t=data["t"] / 365), **CUT), rescue("composite"))
    with pytest.raises(InputError, match="'t'"):  # or the cut would hide them all
        truncscore.data_cut(data.assign(t=data["t"] * 24), **CUT, intercurrent=rescue("composite"))


def test_scores_from_visits_need_their_dates():
    visits = untidy.as_long(cohort())
    picking = {"id": "id", "visit_time": "day", "time": "time", "score": "y", "landmark": 360}
    undated = truncscore.from_visits(visits, **picking, window=30, constant="t_switch")
    with pytest.warns(DataWarning, match="from_visits"):
        fit(undated, rescue("hypothetical", "t_switch"))


def test_dates_in_adsl_need_the_origin_of_adtte():
    adsl, adtte, _ = untidy.as_adam(cohort())
    declared = rescue("composite", "t_transplant")
    subjects = truncscore.from_adam(adsl, adtte, event="OS", intercurrent=declared)
    assert_allclose(subjects["t_transplant"], cohort().intercurrent["t_transplant"])
    for other in (adtte.drop(columns="STARTDT"), adtte.assign(AVAL=adtte["AVAL"] / 7)):
        with pytest.raises(InputError, match=r"'t_transplant'.*STARTDT"):
            truncscore.from_adam(adsl, other, event="OS", intercurrent=declared)
