"""The main result beside each sensitivity analysis: in plans, at looks, and in reports."""

import html
import pickle
import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import swald
import truncscore
from swald import InputError
from tests.commands import error_line, run_json
from truncscore._base.notes import AssumptionWarning
from truncscore._results.sensitivity.search import tipping_point
from truncscore.scenarios import scenario

pytestmark = pytest.mark.filterwarnings("ignore::swald.SwaldWarning")

TRIAL = scenario("base", accrual=3.0).generate(2400, rng=3)
COLUMNS = {"id": "id", "treatment": "a", "time": "time", "status": "status", "score": "y"}
ANALYSIS = {"landmark": 2, "covariates": "x1 + x2"}
BOUNDS = {"always": {"kind": "survivor-bounds", "score": "y", "baseline": "x1"}}
WIN = {"win": {"kind": "win-odds", "score": "y"}}
CLAIMS = ["y > 0", "event_free > -0.05"]
LOOKS = [{"information": 0.6, "cut": 3.8}, {"information": 1, "cut": np.inf}]
NUMBERS = ["estimate", "lower", "upper", "adjusted_pvalue"]


@pytest.fixture
def without_pictures(monkeypatch):
    monkeypatch.setattr("swald._io.report.page.render_image", lambda picture, kind: b"")


def plan_of(claims=CLAIMS, test=None, **tables):
    plan = {"format_version": 3, "columns": COLUMNS, "analysis": ANALYSIS}
    if "looks" in tables:
        plan["data"] = {"entry": "entry"}
    return plan | {"test": {"claims": claims, **(test or {})}, **tables}


@cache
def fit_at(cut=None):
    data = TRIAL
    if cut is not None:
        data = truncscore.data_cut(
            TRIAL, cut, entry="entry", time="time", status="status", measured={"y": 2}
        )
    return truncscore.estimate(data, **COLUMNS, **ANALYSIS, estimands=BOUNDS | WIN)


def rows_of(analysis, kind):
    table = analysis.sensitivity
    return table[table["kind"] == kind]


def assert_rows_are(rows, test):
    claims = test.claim_results()
    assert_allclose(rows[NUMBERS], [[getattr(c, key) for key in NUMBERS] for c in claims], 1e-7)
    assert rows["rejected"].tolist() == test.rejected.tolist()


def text_of(page):
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())


def report_text(path, fit, test, sweeps):
    fit.to_report(path / "report.html", test, sweeps=sweeps)
    return text_of((path / "report.html").read_text(encoding="utf-8"))


def table_text(page):
    return page[page.index("Sensitivity analyses") : page.index("How the claims were tested")]


def test_each_row_is_the_analysis_done_by_hand():
    options = {"weights": [0.7, 0.3], "weighting": "shares"}
    plan = plan_of(
        test=options,
        estimands=BOUNDS,
        jump_to_reference=[{}],
        shift_missing=[{"shifts": {0: 5, 1: -30}}],
        tipping_points=[{"values": [-60, 0]}],
        tipping_maps=[{"values": [-60, 0]}],
    )
    analysis = truncscore.run_plan(plan, TRIAL)
    fit = fit_at()
    (point,) = analysis.sweeps[0].changes.query("claim == 'y > 0'")["value"]
    by_hand = {
        "main": fit.test(CLAIMS, **options),
        "jump_to_reference": fit.jump_to_reference().test(CLAIMS, **options),
        "shift_missing": fit.shift_missing({0: 5, 1: -30}).test(CLAIMS, **options),
        "survivor_bounds": fit.test(["always_lower > 0", CLAIMS[1]], **options),
    }
    for kind, test in by_hand.items():
        assert_rows_are(rows_of(analysis, kind), test)
    assert rows_of(analysis, "jump_to_reference")["holds"].tolist() == [True, True]
    assert rows_of(analysis, "shift_missing")["holds"].tolist() == [False, True]
    assert rows_of(analysis, "shift_missing")["estimate_changes"].tolist() == [True, False]
    for kind, shift in (("tipping_points", point), ("tipping_map", -60)):
        row = rows_of(analysis, kind).iloc[0]
        expected = fit.shift_missing({1: shift}).test(CLAIMS, **options).claim_results()[0]
        # A tipping point's row is within 2⁻²⁴ of the scan's width from it, on the far side.
        assert_allclose(list(row[NUMBERS]), [getattr(expected, key) for key in NUMBERS], atol=1e-6)
        assert not row["holds"]
    assert analysis.to_dict()["sensitivity"][0]["holds"] is None
    pd.testing.assert_frame_equal(analysis.tables()["sensitivity"], analysis.sensitivity)
    assert repr(pickle.loads(pickle.dumps(analysis))) == repr(analysis)
    assert not any("always" in warning for warning in analysis.warnings)


def test_a_map_names_the_nearest_change_if_only_control_brings_one():
    grid = fit_at().tipping_map("y > 0", values=[0, 1], control_values=[0, 60, 90])
    assert "not shown is +60 on arm 0." in " ".join(repr(grid).split())


def test_a_plan_without_sensitivity_analyses_has_no_table():
    analysis = truncscore.run_plan(plan_of(), TRIAL)
    assert analysis.to_dict()["sensitivity"] == []
    assert "sensitivity" not in analysis.tables()
    assert "Sensitivity" not in repr(analysis)


def test_each_half_of_an_equivalence_gets_its_own_bound():
    analysis = truncscore.run_plan(plan_of(["y > -1", "y < 5"], estimands=BOUNDS), TRIAL)
    by_hand = fit_at().test(["always_lower > -1", "always_upper < 5"])
    assert_rows_are(rows_of(analysis, "survivor_bounds"), by_hand)
    assert "monotonicity" in repr(analysis)


def test_bounds_on_a_difference_do_not_assess_a_ratio():
    plan = plan_of(
        ["ratio_high > 0.9"], estimands={"always": {"kind": "survivor-bounds", "score": "high"}}
    )
    plan["analysis"] = ANALYSIS | {"responders": {"high": "y > 45"}, "ratio": "high"}
    (row,) = rows_of(truncscore.run_plan(plan, TRIAL), "survivor_bounds").itertuples()
    assert row.decision == "not assessed"
    assert np.isnan(row.estimate)


@pytest.mark.parametrize(
    ("claims", "test", "decision"),
    [
        (["win > 1", "y > 0"], {"graph": {"fixed_sequence": 2}}, "depends on H1"),
        (["win > 1", "y > 9"], {"graph": {"fixed_sequence": 2}}, "holds: not shown"),
        (["win > 1", "y > 0"], {"test": "holm"}, "holds: shown"),
    ],
)
def test_a_claim_that_cannot_jump_stays_in_the_family(claims, test, decision):
    plan = plan_of(claims, test, estimands=WIN, jump_to_reference=[{}])
    analysis = truncscore.run_plan(plan, TRIAL)
    win, score = rows_of(analysis, "jump_to_reference").itertuples()
    assert analysis.test.rejected.iloc[0]
    assert (win.decision, score.decision) == ("not assessed", decision)
    assert np.isnan(win.estimate)
    assert pd.isna(win.holds)
    assert pd.isna(score.holds) == decision.startswith("depends")
    if "test" in test:  # the score keeps only its own half of alpha
        alone = fit_at().jump_to_reference().test("y > 0").adjusted_pvalues.iloc[0]
        assert score.adjusted_pvalue == pytest.approx(2 * alone)


def test_a_family_of_which_no_claim_can_jump():
    plan = plan_of(["win > 1"], estimands=WIN, jump_to_reference=[{}])
    rows = rows_of(truncscore.run_plan(plan, TRIAL[:400]), "jump_to_reference")
    assert rows["decision"].tolist() == ["not assessed"]


def test_a_failed_claim_keeps_its_correlation():
    plan = plan_of(["win > 1", "y > 0"], estimands=WIN, jump_to_reference=[{}])
    row = rows_of(truncscore.run_plan(plan, TRIAL), "jump_to_reference").iloc[1]
    both = swald.stack(fit_at().contrasts["log_win"], fit_at().jump_to_reference().contrasts["y"])
    expected = swald.closed_test(both, ["win > 3", "y > 0"]).adjusted_pvalues.iloc[1]
    assert row["adjusted_pvalue"] == pytest.approx(expected, rel=1e-3)


def test_a_jump_is_said_to_favour_only_non_inferiority():
    for claim, is_favoured in (("y > -1", True), ("y > 0", False)):
        analysis = truncscore.run_plan(plan_of([claim, CLAIMS[1]], jump_to_reference=[{}]), TRIAL)
        assert ("conservative check of H1." in " ".join(repr(analysis).split())) == is_favoured


def sequential_by_hand(change, claims=CLAIMS, **options):
    looks = [change(fit_at(look["cut"])).contrasts for look in LOOKS]
    return swald.sequential_test(looks, claims, **{"information": [0.6, 1], **options})


def test_a_tipping_point_at_a_look_flips_the_sequential_decision():
    plan = plan_of(test={"test": "holm"}, looks=LOOKS, tipping_points=[{"values": [-60, 0]}])
    analysis = truncscore.run_plan(plan, TRIAL)
    (point,) = analysis.sweeps[0].changes.query("claim == 'y > 0'")["value"]
    for offset, is_shown in ((0.01, True), (-0.01, False)):
        shifts = {1: point + offset}
        test = sequential_by_hand(lambda fit, shifts=shifts: fit.shift_missing(shifts), test="holm")
        assert test.rejected["y > 0"] == is_shown
    (at_full_alpha,) = (
        fit_at().tipping_points(CLAIMS, test="holm", values=[-60, 0]).changes["value"]
    )
    assert at_full_alpha < point


@pytest.mark.system
def test_an_interim_tipping_point_has_that_looks_boundary(without_pictures):
    looks = [LOOKS[0], {"information": 1}]
    analysis = truncscore.run_plan(plan_of(["y > 0"], looks=looks, tipping_points=[{}]), TRIAL)
    (point,) = analysis.sweeps[0].changes["value"]
    z = fit_at(3.8).shift_missing({1: point}).test("y > 0").to_frame()["z"].iloc[0]
    assert z == pytest.approx(swald.sequential_boundaries([0.6])["z"].iloc[0], abs=1e-3)
    assert "changes at this shift" in text_of(analysis.to_html())


@pytest.mark.system
def test_every_analysis_at_looks_that_differ_by_claim(without_pictures):
    claims = [*CLAIMS, "win > 1"]
    looks = [LOOKS[0] | {"information": {"y": 0.6, "H3": 0.5}}, LOOKS[1]]
    spending = {"y": "pocock", "event_free": "obrien-fleming", "win": "power(2)"}
    options = {"test": "holm", "spending": spending}
    plan = plan_of(
        claims,
        options,
        looks=looks,
        estimands=BOUNDS | WIN,
        jump_to_reference=[{}],
        shift_missing=[{"shifts": {1: -4}}],
        tipping_maps=[{"values": [-40, 0]}],
    )
    analysis = truncscore.run_plan(plan, TRIAL)
    options = {
        "test": "holm",
        "spending": list(spending.values()),
        "information": [[0.6, 1], [None, 1], [0.5, 1]],
    }
    shifted = sequential_by_hand(lambda fit: fit.shift_missing({1: -4}), claims, **options)
    assert_rows_are(rows_of(analysis, "shift_missing"), shifted)
    bounded = sequential_by_hand(lambda fit: fit, ["always_lower > 0", *claims[1:]], **options)
    assert_rows_are(rows_of(analysis, "survivor_bounds"), bounded)

    class Jumped:
        def __init__(self, fit):
            self.contrasts = swald.stack(
                fit.jump_to_reference().contrasts, fit.contrasts["log_win"]
            )

    without_win = sequential_by_hand(Jumped, [*CLAIMS, "win > 50"], **options)
    jumped = rows_of(analysis, "jump_to_reference")
    assert_allclose(jumped["adjusted_pvalue"][:2], without_win.adjusted_pvalues[:2])
    assert jumped["decision"].iloc[2] == "not assessed"
    assert "every look so far" in table_text(text_of(analysis.to_html()))


@pytest.mark.system
def test_a_shift_at_a_cut_counts_those_who_are_not_yet_due(tmp_path, without_pictures):
    active = TRIAL[(TRIAL["a"] == 1) & (TRIAL["entry"] < 3.8)]
    had_event = (active["status"] > 0) & (active["entry"] + active["time"] <= 3.8)
    count = ((active["entry"] + 2 > 3.8) & ~had_event).sum()
    with pytest.warns(AssumptionWarning, match=f"{count} of"):
        shifted = fit_at(3.8).shift_missing({1: -1})
    with pytest.warns(AssumptionWarning, match=f"{count} of"):
        sweep = fit_at(3.8).tipping_points("y > 0", values=[-1, 0])
    for text in (repr(shifted), repr(sweep), *map(" ".join, (shifted.assumptions, sweep.notes))):
        assert f"covers the {count} subjects" in " ".join(text.split())
    fit = fit_at(3.8)
    for reported, sweeps in ((shifted, []), (fit, [sweep]), (fit, [shifted])):
        page = report_text(tmp_path, reported, reported.test("y > 0"), sweeps)
        assert f"covers the {count} subjects" in page
    with warnings.catch_warnings(action="error"):
        assert "covers the" in repr(fit_at(4.97).shift_missing({1: -1}))
        assert "covers the" not in repr(fit_at().shift_missing({1: -1}))


@pytest.mark.system
def test_a_report_from_python_has_the_table_of_the_plan(tmp_path, without_pictures):
    options = {"graph": {"fixed_sequence": 3}}
    claims = ["y > 0", "win > 1", CLAIMS[1]]
    plan = plan_of(
        claims,
        options,
        estimands=BOUNDS | WIN,
        jump_to_reference=[{}],
        shift_missing=[{"shifts": {1: -30}}],
        tipping_points=[{"values": [-30, 0]}],
    )
    fit = fit_at()
    graph = swald.Graph.fixed_sequence(3)
    sweep = fit.tipping_points(claims, graph=graph, values=[-30, 0])
    sweeps = [fit.jump_to_reference(), fit.shift_missing({1: -30}), sweep]
    page = report_text(tmp_path, fit, fit.test(claims, graph=graph), sweeps)
    assert table_text(page) == table_text(text_of(truncscore.run_plan(plan, TRIAL).to_html()))
    for words in ("not assessed", "depends on H2", "unchanged", "lower bound", "monotonicity"):
        assert words in table_text(page)


@pytest.mark.system
def test_scans_that_do_not_start_from_the_main_analysis(tmp_path, without_pictures):
    fit = fit_at()
    of_jump = fit.jump_to_reference().tipping_points(CLAIMS, values=[-30, 0])
    page = table_text(report_text(tmp_path, fit, fit.test(CLAIMS), [of_jump]))
    assert "from a jump to reference:" in page
    assert "missing at random" not in page
    of_holm = fit.tipping_points(CLAIMS, test="holm", values=[-30, 0])
    page = table_text(report_text(tmp_path, fit, fit.test(CLAIMS), [of_holm]))
    assert "Tipping-point scan" not in page
    assert "does not start from the main test" in page


def test_a_report_refuses_fits_that_it_cannot_retest(tmp_path):
    fit = fit_at()
    sequential = swald.sequential_test([fit.contrasts], CLAIMS, information=[0.9], test="holm")
    for test, other in (
        (fit.test(CLAIMS), fit),
        (fit.test(CLAIMS), fit_at(3.8).shift_missing({1: -1})),
        (sequential, fit.shift_missing({1: -1})),
    ):
        with pytest.raises(InputError, match="sweeps"):
            fit.to_report(tmp_path / "report.html", test, sweeps=[other])


def with_rescue():
    rescue = np.random.default_rng(0).uniform(0, 12, len(TRIAL))
    return TRIAL.assign(t_rescue=np.where(rescue < TRIAL["time"], rescue, np.nan))


RESCUE = {"rescue": {"time": "t_rescue", "strategy": "hypothetical"}}


@pytest.mark.system
def test_analyses_after_an_event_leave_those_who_are_not_yet_due():
    after = {"after": "rescue"}
    plan = plan_of(
        test={"test": "holm"},
        looks=LOOKS,
        intercurrent=RESCUE,
        jump_to_reference=[after],
        shift_missing=[{"shifts": {1: -6}, **after}],
        tipping_points=[{"values": [-6, 0], **after}],
    )
    analysis = truncscore.run_plan(plan, with_rescue())
    cutting = {"entry": "entry", "time": "time", "status": "status", "measured": {"y": 2}}
    fits = [
        truncscore.estimate(
            truncscore.data_cut(with_rescue(), look["cut"], **cutting, intercurrent=RESCUE),
            **COLUMNS,
            **ANALYSIS,
            intercurrent=RESCUE,
        )
        for look in LOOKS
    ]
    varied = {
        "jump_to_reference": [fit.jump_to_reference(**after) for fit in fits],
        "shift_missing": [fit.shift_missing({1: -6}, **after) for fit in fits],
    }
    for kind, by_look in varied.items():
        contrasts = [fit.contrasts for fit in by_look]
        by_hand = swald.sequential_test(contrasts, CLAIMS, information=[0.6, 1], test="holm")
        assert_rows_are(rows_of(analysis, kind), by_hand)
    assert_allclose(analysis.sweeps[0].to_frame()["adjusted_pvalue"][:2], by_hand.adjusted_pvalues)
    assert "not yet reached" not in " ".join(repr(analysis).split())


def test_a_scan_after_an_event_refuses_a_claim_that_it_cannot_test():
    scans = [{"after": "rescue"}]
    plan = plan_of(["win > 1", "y > 0"], estimands=WIN, intercurrent=RESCUE, tipping_points=scans)
    with pytest.raises(InputError, match=r"after.*'win > 1'"):
        truncscore.run_plan(plan, with_rescue()[:400])


@pytest.mark.system
def test_the_command_and_a_plan_agree(tmp_path):
    with_rescue().to_csv(tmp_path / "trial.csv", index=False)
    plan = plan_of(
        data={"file": "trial.csv"},
        intercurrent=RESCUE,
        jump_to_reference=[{"score": "y"}, {"after": "rescue"}],
        tipping_points=[{"arm": 0, "after": "rescue"}],
        shift_missing=[{"score": "y", "shifts": {"0": 1, "1": -4.5}}],
    )
    (tmp_path / "plan.toml").write_text(tomli_w.dumps(plan))
    command = ["truncscore", "analyze", tmp_path / "trial.csv"]
    command += [f"--{key}={value}" for key, value in (COLUMNS | ANALYSIS).items()]
    command += [f"--claim={claim}" for claim in CLAIMS]
    command += ["--intercurrent=rescue=hypothetical,time=t_rescue"]
    command += ["--jump-to-reference=y", "--jump-to-reference=y,after=rescue"]
    result = run_json(*command, "--shift-missing=y,0=1,1=-4.5", "--tipping-points=y=0,after=rescue")
    assert len(result["sensitivity"]) == 10
    of_plan = run_json("truncscore", "run", tmp_path / "plan.toml")
    assert result["sensitivity"] == of_plan["sensitivity"]
    assert "--shift-missing" in error_line(*command, "--shift-missing=y")


@pytest.mark.parametrize(
    ("tables", "named"),
    [
        ({"shift_missing": [{}]}, "shift_missing.shifts"),
        ({"shift_missing": [{"shifts": -2}]}, "shift_missing.shifts"),
        ({"shift_missing": [{"shifts": {"drug": 1}}]}, "shift_missing.*'drug'"),
        ({"jump_to_reference": {}}, r"\[\[jump_to_reference\]\]"),
        ({"jump_to_reference": [{"score": "z"}]}, "jump_to_reference.*'z'"),
        ({"tipping_maps": [{"after": "rescue"}]}, "tipping_maps.*'rescue'"),
    ],
)
def test_refused_tables(tables, named):
    with pytest.raises(InputError, match=named):
        truncscore.run_plan(plan_of(**tables), TRIAL[:300])


@settings(max_examples=4)
@given(st.floats(0.01, 0.99), st.floats(0.5, 30), st.floats(2.3, 5))
def test_the_search_finds_the_point_of_bisection_in_fewer_tests(point, slope, other):
    @cache
    def result_at(value):
        estimates = swald.Estimates([1.96 + slope * (value - point), other], se=[1, 1])
        return swald.closed_test(estimates, test="holm")

    estimate, (below, above) = tipping_point(result_at, 0, 0.0, 1.0)
    assert result_at.cache_info().misses < 20
    low, high = 0.0, 1.0
    for _ in range(24):
        middle = (low + high) / 2
        low, high = (low, middle) if result_at(middle).rejected.iloc[0] else (middle, high)
    assert estimate == (low + high) / 2
    assert [result_at(value).rejected.iloc[0] for value in (below, above)] == [False, True]
