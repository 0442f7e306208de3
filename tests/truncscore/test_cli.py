"""The commands of truncscore, against the library and the reference values."""

import re

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import truncscore
from tests import reference
from tests.commands import error_line, run, run_json
from tests.shared import shared_file

from .trials import fit, make_trial

DATA = make_trial()
COLUMNS = ["--treatment", "a", "--time", "time", "--status", "status"]
USUAL = [*COLUMNS, "--score", "y", "--landmark", 2, "--covariates", "x"]
REAL = [case for case in reference.load("trials")["cases"] if "appendix" not in case["file"]]


def estimates(result):
    return {name: contrast["estimate"] for name, contrast in result["contrasts"].items()}


@pytest.fixture
def file(tmp_path):
    DATA.to_csv(tmp_path / "trial.csv", index=False)
    return tmp_path / "trial.csv"


def test_demo():
    text = run("truncscore", "demo", "--verbose").stdout
    assert all(
        part in text for part in ("3.133", "0.03009", "133.77", "Shown: the difference in eGFR")
    )


@pytest.mark.parametrize("case", REAL, ids=lambda case: case["name"])
def test_the_real_trials(case):
    keys = ("treatment", "time", "status", "score", "landmark", "control", "active")
    options = [part for key in keys for part in (f"--{key}", case[key])]
    output = run_json(
        "truncscore",
        "analyze",
        shared_file(case["file"]),
        *options,
        "--covariates",
        " + ".join(case["covariates"]),
    )
    assert_allclose(estimates(output)[case["score"]], case["adjusted"]["estimate"][2], rtol=1e-6)


def test_pbc_with_several_markers_a_utility_and_causes():
    common = [
        "truncscore",
        "analyze",
        shared_file("pbc_day730.csv"),
        "--treatment",
        "trt",
        "--time",
        "futime",
    ]
    common += [
        "--status",
        "status",
        "--landmark",
        730,
        "--covariates",
        "age + albumin_base + log(bili_base)",
    ]
    claims = ["albumin > 0", "bili < 0", "event_free > -0.05", "utility_albumin > 0"]
    markers = ["--score", "albumin", "--score", "bili", "--utility", "albumin=0"]
    output = run_json(*common, *markers, *(part for claim in claims for part in ("--claim", claim)))
    assert [claim["claim"] for claim in output["test"]["claims"]] == claims
    causes = ["--cause", "1=transplant", "--cause", "2=death", "--claim", "risk_death < 0.05"]
    risks = estimates(run_json(*common, *causes))
    assert list(risks) == ["event_free", "risk_transplant", "risk_death"]
    assert sum(risks.values()) == pytest.approx(0, abs=1e-12)


def test_actg175_with_three_active_arms_and_strata():
    options = [
        "--treatment",
        "arms",
        "--control",
        0,
        "--time",
        "days",
        "--status",
        "cens",
        "--score",
        "cd496",
    ]
    options += ["--landmark", 672, "--covariates", "cd40 + zprior"]
    plain = run_json("truncscore", "analyze", shared_file("ACTG175.csv"), *options)
    output = run_json(
        "truncscore", "analyze", shared_file("ACTG175.csv"), *options, "--strata", "strat"
    )
    assert len(output["test"]["intersections"]) == 63
    for name, contrast in output["contrasts"].items():
        assert 0.95 < contrast["se"] / plain["contrasts"][name]["se"] < 1


def test_options_reach_the_library(file):
    output = run_json(
        *(
            "truncscore",
            "analyze",
            file,
            *COLUMNS,
            "--covariates",
            "x",
            "--method",
            "doubly-robust",
        ),
        *(
            "--landmark",
            1,
            "--landmark",
            2,
            "--score",
            "early=1",
            "--score",
            "y=2",
            "--score",
            "z=2",
        ),
        *("--score-model", "z=random-forest ~ x + group", "--score-model", "poly(x, degree=2)"),
        *("--censoring-model", "1", "--folds", 2, "--seed", 3, "--cause", 1, "--utility", "y=-1"),
        *("--claim", "y > 0", "--claim", "risk_1@2 < 0.1", "--test", "holm", "--weights", "2,1"),
        *("--tipping-points", "y=0", "--utility-sweep", "y=-5,0"),
    )
    expected = fit(
        DATA,
        method="doubly-robust",
        landmark=[1, 2],
        score={"early": 1, "y": 2, "z": 2},
        score_model={"early": "poly(x, 2)", "y": "poly(x, 2)", "z": "random-forest ~ x + group"},
        censoring_model="1",
        folds=2,
        rng=3,
        causes=[1],
        utility={"y": -1},
    )
    assert estimates(output) == pytest.approx(expected.contrasts.values.to_dict())
    assert (output["test"]["test"], output["test"]["weights"], len(output["sweeps"])) == (
        "holm",
        [2, 1],
        2,
    )


@pytest.mark.parametrize("form", ["excel", "european", "parquet", "stata"])
def test_other_forms_of_a_file_give_the_same_result(form, file, tmp_path):
    path = (
        tmp_path
        / {"excel": "t.xlsx", "european": "t.csv", "parquet": "t.parquet", "stata": "t.dta"}[form]
    )
    if form == "excel":
        DATA.to_excel(path, index=False, startrow=2)
    elif form == "european":
        DATA.rename(columns=str.upper).to_csv(
            path, sep=";", decimal=",", na_rep=".", index=False, encoding="utf-16"
        )
    elif form == "parquet":
        DATA.to_parquet(path)
    else:
        labels = {"a": {0: "placebo", 1: "drug"}, "status": {0: "alive", 1: "kidney", 2: "death"}}
        DATA.to_stata(path, write_index=False, value_labels=labels)
    output = run_json("truncscore", "analyze", path, *USUAL, "--control", 0)
    assert estimates(output) == pytest.approx(fit(DATA).contrasts.values.to_dict(), rel=1e-9)


def test_long_visits_equal_the_cut_file():
    options = ["--treatment", "trt", "--time", "futime", "--status", "status", "--score", "albumin"]
    options += [
        "--landmark",
        730,
        "--covariates",
        "age + albumin_base + log(bili_base)",
        "--id",
        "id",
    ]
    cut = run_json("truncscore", "analyze", shared_file("pbc_day730.csv"), *options)
    long = run_json(
        "truncscore",
        "analyze",
        shared_file("pbcseq.csv"),
        *options,
        "--visit-time",
        "day",
        "--window",
        183,
    )
    assert sum(arm["scores_set_aside"] for arm in long["counts"].values()) == 3
    assert estimates(long) == pytest.approx(estimates(cut))
    assert "--visit-time" in error_line(
        "truncscore", "analyze", shared_file("pbcseq.csv"), *options[:-4]
    )


def test_adam():
    adsl, adtte, bds = (shared_file(f"adam/{name}.xpt") for name in ("adsl", "adtte", "adqscibc"))
    output = run_json(
        *(
            "truncscore",
            "analyze",
            adsl,
            "--adtte",
            adtte,
            "--bds",
            bds,
            "--event",
            "TTDE",
            "--visit",
            "Week 8",
        ),
        *("--treatment", "TRT01P", "--control", "Placebo", "--score", "CIBICVAL", "--landmark", 56),
        *("--covariates", "AGE + SEX"),
    )
    events = pd.read_sas(adtte).query("CNSR < 0.5 and AVAL < 56")
    assert sum(arm["events"] for arm in output["counts"].values()) == len(events)
    assert len(output["provenance"]["sha256"]) == 3


def test_warnings_go_to_standard_error_and_into_the_result(file):
    DATA.assign(y=DATA["y"].fillna(0)).to_csv(file, index=False)
    result = run("truncscore", "analyze", file, *USUAL, "--json")
    warning = run_json("truncscore", "analyze", file, *USUAL)["warnings"][0]
    assert "'y'" in warning
    assert str((DATA["time"] < 2).sum()) in warning  # the scores that are set aside
    assert result.stderr.count(warning) == 1


@pytest.mark.parametrize(
    ("extra", "pattern"),
    [
        (["--strata", "gruop"], "'gruop'[^']*'group'"),
        (["--utility", "y"], "--utility.*SCORE=VALUE"),
        (["--window", 3], "--window.*--visit-time"),
        (["--covariates", "group"], "--covariates"),
        (["--alpha", 0.7], r"alpha.*0\.7"),
        (["--report", "no/such/folder.html"], "no/such"),
    ],
)
def test_mistakes(file, extra, pattern):
    assert re.search(pattern, error_line("truncscore", "analyze", file, *USUAL, *extra))


def test_the_plan_behind_the_options_repeats_the_analysis(file, tmp_path):
    first = run_json("truncscore", "analyze", file, *USUAL)
    (tmp_path / "plan.toml").write_text(first["provenance"]["plan"])
    again = run_json("truncscore", "run", tmp_path / "plan.toml")
    assert again["test"]["claims"] == first["test"]["claims"]


def test_errors_name_the_row_of_the_file(file):
    DATA.assign(time=DATA["time"].mask(DATA.index == 0, -1)).to_csv(file, index=False)
    assert re.search(r"'time'.*\b2\b", error_line("truncscore", "analyze", file, *USUAL))


@pytest.mark.parametrize("option", ["--report", "--output"])
def test_an_input_is_never_overwritten(file, option):
    before = file.read_bytes()
    message = error_line("truncscore", "analyze", file, *USUAL, option, file)
    assert file.name in message
    assert "input" in message.replace(str(file), "")
    assert file.read_bytes() == before


def test_simulate_an_edited_scenario(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(
        run("truncscore", "scenario", "two-markers").stdout.replace(
            "landmark = 2.0", "landmark = 1.5"
        )
    )
    output = run_json(
        "truncscore",
        "simulate",
        path,
        "--n",
        400,
        "--replicates",
        6,
        "--seed",
        4,
        "--claim",
        "y2 < 0",
    )
    scenario = truncscore.scenarios.scenario("two-markers", landmark=1.5)
    assert output == truncscore.simulate(scenario, 400, 6, claims="y2 < 0", rng=4).to_dict()
