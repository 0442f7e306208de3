"""No result may depend on how a trial is written down, or on the route by which it is analysed."""

import inspect
import itertools
import json
import pkgutil
import re
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import swald
import truncscore
from tests.commands import refusal, run_json
from truncscore._estimands import kinds as kind_modules
from truncscore._options.declared import METHODS, OPTIONS

from . import untidy
from .analyses import (
    DETAILS,
    FEATURES,
    NEED_MODELS,
    SHIFTS,
    Combination,
    analyse,
    cut_options,
    estimands_of,
    labels_of,
    options_of,
    shifted,
)
from .untidy import CUT, DAYS, WINDOW, as_adam, as_long, as_wide, visit_name

pytestmark = pytest.mark.filterwarnings("ignore::swald.SwaldWarning")
SUBJECTS = 500
TIMES = ("time", "MACE_time", "t_switch", "t_transplant", "STOP_time")
# These multiply the time of a fit, so each meets every method but not every other option.
COSTLY = ("bootstrap", "learners")


def draw_combinations(seed):
    """Draw at random, and keep the best of each batch, until every pair of options has met."""
    rng, cheap = np.random.default_rng(seed), [f for f in FEATURES + DETAILS if f not in COSTLY]
    pairs = {frozenset(pair) for pair in itertools.combinations(cheap, 2)}
    pairs |= {frozenset([m, f]) for m in METHODS for f in cheap if _possible(m, f)}
    drawn = []

    def draw():
        method = METHODS[rng.integers(len(METHODS))]
        features = (f for f in cheap if rng.random() < 0.55 and _possible(method, f))
        return Combination(method, frozenset(features))

    def covered(combination):
        return {pair for pair in pairs if pair <= {combination.method, *combination.features}}

    while pairs:
        drawn.append(max((draw() for _ in range(100)), key=lambda option: len(covered(option))))
        pairs -= covered(drawn[-1])
    return drawn


def _possible(method, feature):
    return method != "naive" or feature not in NEED_MODELS


COMBINATIONS = [
    *draw_combinations(seed=1),
    Combination.of(
        "naive bootstrap strata subgroup population responder cut change win jump bounds "
        "intercurrent"
    ),
    Combination.of("adjusted bootstrap strata population hazard-ratio bounds"),
    Combination.of("doubly-robust learners subgroup cut change win hazard-ratio jump"),
    Combination.of("longitudinal learners bounds intercurrent"),
]
# Every third is among the default tests, and `make test-system` runs the others.
each_combination = pytest.mark.parametrize(
    "combination",
    [
        pytest.param(combination, marks=[pytest.mark.system] if position % 3 else [])
        for position, combination in enumerate(COMBINATIONS)
    ],
    ids=str,
)


@cache
def cohort_of(combination):
    cohort = combination.generate(np.random.default_rng(COMBINATIONS.index(combination)), SUBJECTS)
    if "impute" in combination:
        x = cohort.subjects["x"].mask(cohort.subjects["id"] % 23 == 0)
        cohort = replace(cohort, subjects=cohort.subjects.assign(x=x))
    return cohort


def wide_of(combination, cohort=None):
    """With a flag of the scores to use, those that it rules out are filled with nonsense."""
    cohort = cohort or cohort_of(combination)
    wide = as_wide(cohort, combination.landmarks)
    if "observed" in combination:
        y = combination.last_score
        followed = wide["time"] >= 360
        wide["seen"] = 1 * (wide[y].notna() & followed)
        was_due = followed & (cohort.day[:, -1] <= 360)
        wide[y] = wide[y].mask(was_due & (wide["seen"] == 0), 999.0)
    return wide


@cache
def reference(combination):
    return analyse(combination, wide_of(combination))


def assert_same_numbers(fit, expected, days_per_unit=1.0):
    """Estimates, covariance, degrees of freedom and intervals, whatever their names.

    A restricted mean is in the unit of time, which is days in ``expected``.
    """
    for actual, wanted in ((fit.contrasts, expected.contrasts), (fit.arms, expected.arms)):
        table = actual.to_frame()
        factor = np.where(table.index.str.startswith("rmst"), days_per_unit, 1.0)
        in_time_units = ["estimate", "se", "lower", "upper"]
        table[in_time_units] = table[in_time_units].mul(factor, axis=0)
        assert_allclose(actual.cov * np.outer(factor, factor), wanted.cov, rtol=1e-6, atol=1e-10)
        assert_allclose(table, wanted.to_frame(), rtol=1e-6, atol=1e-9)


def assert_same_as_reference(combination, wide, options, cutting, days_per_unit=1.0):
    if "cut" in combination:
        wide = truncscore.data_cut(wide, **cutting)
    fit = truncscore.estimate(wide, **options)
    last = [name for name in options["score"] if name not in options.get("ratio", ())][-1]
    assert_same_numbers(shifted(combination, fit, last), reference(combination), days_per_unit)


def respelled(value, names):
    """Rename the columns wherever an argument mentions them."""
    if isinstance(value, dict):
        return {respelled(key, names): respelled(item, names) for key, item in value.items()}
    if isinstance(value, list):
        return [respelled(item, names) for item in value]
    if isinstance(value, str):
        return re.sub(r"[\w@]+", lambda word: names.get(word[0], word[0]), value)
    return value


def renamed(combination, names):
    wide = wide_of(combination)
    names = names | {f"{old}_late": f"{new}_late" for old, new in names.items()}
    options, cutting = (
        {key: respelled(value, names) for key, value in given.items()}
        for given in (options_of(combination), cut_options(combination))
    )
    for name, estimand in estimands_of(combination).items():  # whose keys are no columns
        options["estimands"][name] = {key: respelled(item, names) for key, item in estimand.items()}
    if "intercurrent" in combination:
        for given in (options, cutting):
            given["intercurrent"] = {
                name: {key: respelled(item, names) for key, item in event.items()}
                for name, event in combination.intercurrent.items()
            }
    return wide.rename(columns=names), options, cutting


@each_combination
def test_columns_named_as_a_data_manager_would(combination):
    names = {"y_base": "kccq_base", "u_base": "uacr_base", "arm": "trt01p", "time": "fu_days"}
    for column, day in combination.columns(DAYS[1:]).items():
        names[column] = f"kccq_w{day // 7}" if column[0] == "y" else f"uacr_day{day}"
    assert_same_as_reference(combination, *renamed(combination, names))


@each_combination
def test_columns_with_names_that_say_nothing(combination):
    columns = [name for name in wide_of(combination) if not name.endswith("_late")]
    letters = itertools.product("zqk", "wbe", "pa")
    names = {name: "".join(word) for name, word in zip(columns, letters, strict=False)}
    names |= {name: f"k{name[::-1].replace('@', '')}" for name in columns[len(names) :]}
    wide, options, cutting = renamed(combination, names)
    if "history" in options:
        options["history"] = {
            f"marker {marker}": {names[f"{marker}_base"]: 0}
            | {
                names[column]: day
                for column, day in combination.columns(DAYS[1:]).items()
                if column[0] == marker
            }
            for marker in combination.markers
        }
    assert_same_as_reference(combination, wide, options, cutting)


@each_combination
def test_shuffled_rows_and_other_status_codes(combination):
    wide = wide_of(combination).sample(frac=1, random_state=0).reset_index(drop=True)
    codes = [{0: 1, 1: 2, 2: 0}, {0: "alive", 1: "dialysis", 2: "died"}][len(str(combination)) % 2]
    options = options_of(combination) | {"censored": codes[0]}
    if "causes" in combination:
        options["causes"] = {codes[1]: "kidney"}
    cutting = cut_options(combination) | {"censored": {"status": codes[0]}}
    if "hazard-ratio" in combination:
        wide["MACE_status"] = 1 - wide["MACE_status"]
        cutting["censored"]["MACE_status"] = 1
        for estimand in options["estimands"].values():
            if "status" in estimand:
                estimand["censored"] = 1
    wide["status"] = wide["status"].map(codes)
    assert_same_as_reference(combination, wide, options, cutting)


@each_combination
def test_time_in_years(combination):
    wide, options, cutting = wide_of(combination), options_of(combination), cut_options(combination)
    times = [*TIMES, "entry", *(name for name in wide if name.endswith("_late"))]
    wide[times] = wide[times] / 365.25
    for given in (options, cutting):
        for key in {"score", "history", "measured", "observed"} & set(given):
            if given is cutting or key != "observed":
                given[key] = {name: day / 365.25 for name, day in given[key].items()}
    options["landmark"] = [day / 365.25 for day in options["landmark"]]
    for estimand in options.get("estimands", {}).values():
        if "horizon" in estimand:
            estimand["horizon"] /= 365.25
    assert_same_as_reference(combination, wide, options, cutting | {"at": CUT / 365.25}, 365.25)


def with_dates(combination):
    wide, options, cutting = wide_of(combination), options_of(combination), cut_options(combination)
    first_day = pd.Timestamp("2021-03-01")
    wide["entry"] = first_day + pd.to_timedelta(wide["entry"], "D")
    for name in TIMES:
        wide[name] = wide["entry"] + pd.to_timedelta(wide[name], "D")
    if "cut" not in combination:  # which turns dates into days itself
        options["start_date"] = "entry"
    return wide, options, cutting | {"at": first_day + pd.Timedelta(days=CUT)}


@each_combination
def test_dates_passed_through_a_file(combination, tmp_path):
    wide, options, cutting = with_dates(combination)
    if len(str(combination)) % 2:
        wide.to_csv(path := tmp_path / "trial.csv", index=False)
    else:
        wide.to_parquet(path := tmp_path / "trial.parquet")
    assert_same_as_reference(combination, swald.read_table(path), options, cutting)


def without(combination, *features):
    return Combination(combination.method, combination.features - set(features))


def expected_without(combination, *features):
    """The plainer combination, and its analysis of the same cohort."""
    plainer = without(combination, *features)
    if plainer == combination:
        return plainer, reference(combination)
    return plainer, analyse(plainer, wide_of(plainer, cohort_of(combination)))


def history_days(combination):
    return [int(day) for day in DAYS[1:-1]] if combination.method == "longitudinal" else None


@each_combination
def test_a_row_per_visit(combination):
    plainer, expected = expected_without(combination, "observed")
    visits, landmarks = as_long(cohort_of(combination)), combination.landmarks
    if "cut" in combination:
        cutting = cut_options(plainer) | {"measured": None, "visit_time": "day", "id": "id"}
        visits = truncscore.data_cut(visits, **cutting)
    wide = truncscore.from_visits(
        visits.sample(frac=1, random_state=0), id="id", visit_time="day", time="time",
        score=list(combination.markers), landmark=landmarks if len(landmarks) > 1 else 360,
        window=WINDOW, history=history_days(combination), intercurrent=combination.intercurrent,
    )  # fmt: skip
    fit = truncscore.estimate(wide, **options_of(plainer))
    assert_same_numbers(shifted(combination, fit), expected)


@each_combination
def test_adam_data(combination):
    """A cut is made by the generator here, so this checks ``data_cut`` too."""
    unknown = ["jump"] if "cut" in combination else []  # these data have no record of their cut
    plainer, expected = expected_without(combination, "observed", "causes", *unknown)
    cohort, landmarks, days = cohort_of(combination), combination.landmarks, history_days(plainer)
    cohort = untidy.known_at_cut(cohort) if "cut" in combination else cohort
    visits = {day: visit_name(day) for day in landmarks}
    wide = truncscore.from_adam(
        *as_adam(cohort), event=["OS", "MACE"], score=list(combination.markers),
        visit=visits if len(visits) > 1 else visits[360],
        history=days and {day: visit_name(day) for day in days},
        intercurrent=combination.intercurrent,
    )  # fmt: skip
    fit = truncscore.estimate(wide, **options_of(plainer) | {"id": "USUBJID"})
    assert_same_numbers(shifted(plainer, fit), expected)


def plan_of(combination, layout="wide"):
    options = options_of(combination)
    columns = ("id", "treatment", "time", "status", "score", "observed", "strata")
    plan = {
        "data": {},
        "columns": {key: options.pop(key) for key in columns if key in options},
        "models": {key: options.pop(key) for key in list(options) if key.endswith("_model")},
        "analysis": options | {"rng": None, "seed": options["rng"]},
        "labels": labels_of(combination),
        "test": {"claims": [first_claim(combination)]},
    }
    for key in {"estimands", "intercurrent"} & set(options):
        plan[key] = plan["analysis"].pop(key)
    if layout != "wide":
        plan["columns"]["score"] = list(combination.markers)
        plan["analysis"]["history"] = days = history_days(combination)
    if layout == "long":
        plan["data"]["visits"] = {"visit_time": "day", "window": WINDOW}
    if layout == "adam":
        visits = [visit_name(day) for day in combination.landmarks]
        plan["data"]["adam"] = {"event": "OS", "visit": visits}
        plan["analysis"] |= {"history": days and {d: visit_name(d) for d in days}, "censored": None}
        plan["columns"] |= dict.fromkeys(["id", "time", "status"])
    if "cut" in combination:
        plan["data"]["entry"] = "entry"
        plan["looks"] = [{"information": 0.6, "cut": CUT}, {"information": 1}]
    return plan


def first_claim(combination):
    several = "arms" in combination and "active" not in combination
    return f"{combination.last_score}{'[low vs placebo]' if several else ''} > 0"


# A plan's main fit has no shift or jump, and it names only learners that take long to fit.
NOT_IN_PLANS = ("shift", "jump", "learners")


@each_combination
def test_a_plan_with_any_future_after_its_cut(combination):
    plainer, expected = expected_without(combination, *NOT_IN_PLANS)
    cohort = cohort_of(combination)
    analysis = truncscore.run_plan(plan_of(plainer), wide_of(plainer, cohort))
    assert_same_numbers(analysis.fit, expected)
    if "cut" in combination:
        other = untidy.with_another_future(cohort, np.random.default_rng(0))
        scrambled = truncscore.run_plan(plan_of(plainer), wide_of(plainer, other))
        assert_same_numbers(scrambled.fit, expected)
        assert scrambled.fit.notes == analysis.fit.notes
        assert scrambled.fit.counts.equals(analysis.fit.counts)


@pytest.mark.system
@pytest.mark.parametrize("combination", [c for c in COMBINATIONS if "shift" in c], ids=str)
def test_the_sensitivity_analyses_of_a_plan(combination):
    """Each row is the test of the fit that was varied by hand, also at a look."""
    plainer, expected = expected_without(combination, *NOT_IN_PLANS)
    score, claim = combination.last_score, first_claim(combination)
    shifts = {arm: shift for arm, shift in SHIFTS.items() if arm != "placebo"}
    tables = {"shift_missing": {"score": score, "shifts": shifts}}
    by_hand = {"shift_missing": expected.shift_missing(shifts, score=score)}
    if "jump" in combination:
        tables["jump_to_reference"] = {"score": score}
        by_hand["jump_to_reference"] = expected.jump_to_reference(score)
    plan = plan_of(plainer) | {key: [table] for key, table in tables.items()}
    plan["tipping_points"] = [{"score": score, "arm": "low", "values": [shifts["low"], 0]}]
    analysis = truncscore.run_plan(plan, wide_of(plainer, cohort_of(combination)))
    rows = analysis.sensitivity.set_index("kind")
    for kind, fit in by_hand.items():
        test = fit.test(claim)
        if "cut" in combination:
            test = swald.sequential_test([fit.contrasts], claim, information=[0.6])
        (result,) = test.claim_results()
        numbers = [result.estimate, result.lower, result.upper, result.adjusted_pvalue]
        in_plan = rows.loc[kind, ["estimate", "lower", "upper", "adjusted_pvalue"]]
        assert_allclose(list(in_plan), numbers, rtol=1e-5)
    scanned = analysis.sweeps[0].to_frame()["adjusted_pvalue"].iloc[0]
    assert scanned == pytest.approx(rows.loc["shift_missing", "adjusted_pvalue"])
    assert ("survivor_bounds" in rows.index) == ("bounds" in combination)


@each_combination
def test_a_plan_for_long_or_adam_files(combination, tmp_path):
    cohort = cohort_of(combination)
    layout = "long" if {"cut", "causes"} & combination.features else "adam"
    plainer, expected = expected_without(combination, "observed", *NOT_IN_PLANS)
    plan = plan_of(plainer, layout)
    if layout == "long":
        if "cut" in combination:
            cohort = untidy.with_another_future(cohort, np.random.default_rng(0))
        tables = {"file": as_long(cohort)}
    else:
        tables = dict(zip(["file", "adtte", "bds"], as_adam(cohort), strict=True))
    for key, table in tables.items():
        table.to_csv(tmp_path / f"{key}.csv", index=False)
        (plan["data"] if key == "file" else plan["data"]["adam"])[key] = f"{tmp_path}/{key}.csv"
    assert_same_numbers(truncscore.run_plan(plan).fit, expected)


def estimand_text(estimand):
    """The command line has no lists, so a marker's name stands for its scores."""
    settings = dict(estimand)
    if isinstance(settings.get("score"), list):
        settings["score"] = settings["score"][0].partition("@")[0]
    if "stratified" in settings:
        settings["stratified"] = "true"
    return ",".join([settings.pop("kind"), *(f"{key}={item}" for key, item in settings.items())])


def command_line(options, path, claim):
    flags = {"causes": "cause", "responders": "responder", "subgroups": "subgroup", "rng": "seed"}
    flags["estimands"] = "estimand"
    arguments = ["truncscore", "analyze", path, "--claim", claim]
    for key, value in options.items():
        if key == "estimands":
            value = [f"{name}={estimand_text(estimand)}" for name, estimand in value.items()]
        if key == "intercurrent":
            value = {
                name: ",".join(f"{part}={item}" for part, item in event.items()).removeprefix(
                    "strategy="
                )
                for name, event in value.items()
            }
        if key == "score" and len(options["landmark"]) == 1:
            value = list(value)
        if isinstance(value, dict):
            value = [f"{name}={item}" for name, item in value.items()]
        for item in value if isinstance(value, list) else [value]:
            arguments += [f"--{flags.get(key, key).replace('_', '-')}", item]
    return arguments


@each_combination
def test_the_command(combination, tmp_path):
    plainer, expected = expected_without(combination, *NOT_IN_PLANS)
    wide, claim = wide_of(plainer, cohort_of(combination)), first_claim(combination)
    if "cut" in combination:
        wide = truncscore.data_cut(wide, **cut_options(plainer))
    wide.to_csv(tmp_path / "trial.csv", index=False)
    arguments = command_line(options_of(plainer), tmp_path / "trial.csv", claim)
    if "labels" in combination:
        arguments += ["--label", "y=KCCQ (points)", "--landmark-label", "360=1 year"]
    result = run_json(*arguments)
    contrasts = pd.DataFrame(result["contrasts"]).T[["estimate", "se", "lower", "upper"]]
    wanted = expected.contrasts.to_frame()[contrasts.columns]
    pd.testing.assert_frame_equal(contrasts, wanted, rtol=1e-6, check_names=False)
    assert_allclose(
        [row["adjusted_pvalue"] for row in result["test"]["claims"]],
        expected.test([claim]).adjusted_pvalues,
        rtol=1e-5,
    )


@pytest.mark.system
@each_combination
def test_a_level_of_a_factor_is_a_subgroup_also_in_a_plan(combination):
    with_subgroup = Combination(combination.method, combination.features | {"subgroup"})
    wide = wide_of(combination).sample(frac=1, random_state=0)
    expected = analyse(with_subgroup, wide).contrasts.to_frame()
    fit = reference(combination).labelled(**labels_of(combination))
    table = fit.by_subgroup("sex").to_frame()
    women = table.xs("f", level="level").droplevel("factor").rename(lambda x: f"{x} in women")
    numbers = ["estimate", "se", "lower", "upper"]
    assert_allclose(women[numbers], expected.reindex(women.index)[numbers], rtol=1e-6, atol=1e-9)

    if not set(NOT_IN_PLANS) & combination.features:
        plan = plan_of(combination)
        plan["analysis"]["by_subgroup"] = ["sex"]
        planned = truncscore.run_plan(plan, wide).by_subgroup.to_frame()
        pd.testing.assert_frame_equal(planned, table.loc[planned.index, planned.columns])


@pytest.mark.system
@pytest.mark.parametrize(
    "combination", [drawn for drawn in COMBINATIONS if "labels" in drawn][:3], ids=str
)
def test_labels_reach_the_report_of_every_estimand(combination):
    plainer = without(combination, *NOT_IN_PLANS)
    plan = plan_of(plainer)
    names = analyse(plainer, wide_of(combination)).contrasts.names
    claims = [first_claim(combination), *(f"{name} > 0" for name in reversed(names))]
    plan["test"] = {"claims": list(dict.fromkeys(claims))[:8], "test": "holm"}
    analysis = truncscore.run_plan(plan, wide_of(combination))
    page = re.sub(r"<pre.*?</pre>", "", analysis.to_html(), flags=re.DOTALL)
    assert "at 1 year" in page
    assert "360 days" not in page


@pytest.mark.parametrize(
    "combination", [drawn for drawn in COMBINATIONS if "hazard-ratio" in drawn][:2], ids=str
)
def test_hazard_ratios_need_no_landmark_and_no_score(combination):
    kept = {"hazard-ratio", "strata", "subgroup", "population", "arms", "active", "cut", "impute"}
    plainer = Combination(combination.method, combination.features & {*kept, "small"})
    wide = wide_of(plainer, cohort_of(combination))
    alone = analyse(plainer, wide, landmark=None, score=None, history=None).contrasts
    assert_allclose(alone.to_frame(), analyse(plainer, wide).contrasts[alone.names].to_frame())


BAD_OPTIONS = [
    ({"responders": {"better": "rescue == 'Y'"}}, "rescue"),
    ({"where": "age >= 50 # and x > 0"}, "#"),
    ({"where": "sex == 1"}, "sex"),
    ({"subgroups": {"well": "y > 50"}}, "'y'"),
    ({"subgroups": {"old": "age > 200"}}, "old"),
    ({"covariates": "x + time"}, "'time'"),
    ({"ratio": ["x"]}, "ratio"),
    ({"ratio": ["y"], "utility": {"y": 0}}, "utility"),
    ({"history": {"y@90": 90}}, "history"),
    ({"landmark": [5000], "score": {"y": 5000}}, "5000"),
    ({"control": "sham"}, "sham"),
    ({"strata": "id"}, "strata"),
    ({"bootstrap": 10**9}, "bootstrap"),
    ({"subgroups": {f"s{i}": "age > 50" for i in range(101)}}, "subgroup"),
]


@pytest.mark.parametrize(("changes", "named"), BAD_OPTIONS, ids=lambda value: str(value)[:40])
def test_python_a_plan_and_the_command_refuse_alike(changes, named, tmp_path):
    combination = Combination.of("adjusted")
    wide = as_wide(combination.generate(np.random.default_rng(0), 100), [360])
    wide.to_csv(tmp_path / "trial.csv", index=False)
    options, plan = options_of(combination) | changes, plan_of(combination)
    for key, value in changes.items():
        plan["columns" if key in ("score", "strata") else "analysis"][key] = value
    with pytest.raises(swald.InputError, match=named) as in_python:
        truncscore.estimate(wide, **options)
    with pytest.raises(swald.InputError) as in_a_plan:
        truncscore.run_plan(json.loads(json.dumps(plan)), wide)
    assert str(in_a_plan.value) == str(in_python.value)
    assert named in refusal(*command_line(options, tmp_path / "trial.csv", "y > 0"))


@pytest.mark.parametrize("name", ["y_copy", "chg_from_base", "age2", "y_late_flag"])
@pytest.mark.parametrize("use", ["where", "subgroups", "strata", "covariates"])
def test_a_later_value_is_no_baseline_under_any_name(name, use, tmp_path):
    combination = Combination.of("adjusted impute")
    wide = as_wide(combination.generate(np.random.default_rng(0), SUBJECTS), [360])
    wide[name] = wide["y"].where(wide["time"] >= 360)
    wide.to_csv(tmp_path / "trial.csv", index=False)
    uses = {"where": f"known({name})", "subgroups": {"seen": f"known({name})"}}
    options = options_of(combination) | {use: uses.get(use, name)}
    with pytest.raises(swald.InputError, match=f"'{name}'.* after baseline"):
        truncscore.estimate(wide, **options)
    assert "after baseline" in refusal(*command_line(options, tmp_path / "trial.csv", "y > 0"))


def test_every_option_is_in_a_net():
    """The study of combinations draws on the same features, and has a test of its own design."""
    with warnings.catch_warnings(action="ignore"):
        used = {key for combination in COMBINATIONS for key in with_dates(combination)[1]}
    assert used == set(inspect.signature(truncscore.estimate).parameters) - {"data"}
    kinds = {table["kind"] for drawn in COMBINATIONS for table in estimands_of(drawn).values()}
    assert kinds == {
        kind.name.replace("_", "-") for kind in pkgutil.iter_modules(kind_modules.__path__)
    }
    labels = {key for combination in COMBINATIONS for key in labels_of(combination)}
    assert labels == set(OPTIONS["labels"])
    assert {combination.method for combination in COMBINATIONS} == set(METHODS)
    assert set().union(*(drawn.features for drawn in COMBINATIONS)) == {*FEATURES, *DETAILS}
