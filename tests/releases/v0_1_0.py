"""A program written for 0.1.0.

It avoids what the changelog lists as corrected since: small samples, a graph's unequal weights
under the signed Wald test, and the sandwich of a statsmodels fit.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import swald
import truncscore

from .interface import command, error_of, flags, public_names

CLAIMS = ["egfr > 0", "uacr < 0.05"]
ANALYZE = [
    *("truncscore", "analyze", "trial.csv", "--treatment", "a", "--time", "time"),
    *("--status", "status", "--landmark", 2, "--score", "y", "--observed", "r"),
]
PLAN = """format_version = 1
[data]
file = "trial.csv"
[columns]
treatment = "a"
time = "time"
status = "status"
score = "y"
observed = "r"
[analysis]
landmark = 2
covariates = "x1 + x2"
[test]
claims = ["y > 0", "event_free > -0.05"]
weights = [3, 1]
"""


def two_estimates():
    return swald.Estimates([2.1, -0.17], cov=[[1, -0.03], [-0.03, 0.01]], names=["egfr", "uacr"])


def trial_fit(**options):
    data = truncscore.appendix_trial()
    return truncscore.estimate(data, "a", "time", "status", 2, "y", observed="r", **options)


def estimates():
    given = two_estimates()
    influence = pd.DataFrame({"a": [1.0, -2, 0.5, 0.5], "b": [0.3, 0.1, -0.9, 0.5]})
    parts = [swald.Estimates({name: 1.0}, influence=influence[[name]]) for name in "ab"]
    return [given, given.values, given.se, given.corr, given.to_frame(), swald.stack(*parts).cov]


def tests_of_claims():
    given = two_estimates()
    closed = swald.closed_test(given, CLAIMS)
    intersection = swald.intersection_test(given, CLAIMS, weights=[2, 1])
    return {
        "closed": [closed, closed.rejected, closed.to_frame(), closed.intersections],
        "notes": closed.notes,
        "intersection": [intersection, intersection.pvalue, intersection.statistic],
        "graph": swald.closed_test(given, CLAIMS, test="holm", graph=swald.Graph.fixed_sequence(2)),
        "comparison": swald.compare_tests(given, CLAIMS, test=["hommel", "max-z"]).to_frame(),
        "bounds": swald.confidence_bounds(given, CLAIMS),
        "null": [swald.chibar_weights(given.corr), swald.critical_value(given.corr)],
    }


def power():
    design = {"reference_n": 100, "replicates": 2000}
    curves = swald.power(two_estimates(), CLAIMS, n=200, **design)
    size = swald.sample_size(two_estimates(), CLAIMS, **design)
    return [curves, curves.probability("all"), size, size.n]


def fit():
    result = trial_fit(covariates=["x1", "x2"], causes=[1], utility={"y": 100})
    test = result.test("utility_y > 0")
    return {
        "fit": [result, result.to_frame(), result.counts, result.method],
        "notes": result.notes,
        "test": {"result": test, "notes": test.notes},
    }


def other_estimators():
    robust = trial_fit(covariates="x1 + x2", method="doubly-robust")
    sweep = robust.tipping_points("y > 2.2", values=[-60, 60])
    return [trial_fit(method="naive").contrasts, robust.contrasts, robust.positivity, sweep.changes]


def visits():
    rows = pd.DataFrame(
        {
            "id": [1, 1, 1, 2, 2],
            "day": [0, 350, 380, 0, 100],
            "end": [900, 900, 900, 200, 200],
            "y": [60, 57, 55, 48, 47],
        }
    )
    names = {"id": "id", "visit_time": "day", "time": "end", "score": "y"}
    subjects = truncscore.from_visits(rows, **names, landmark=365, window=30)
    return [subjects, subjects.attrs]


def _from_adam(*derived):
    adsl = pd.DataFrame({"USUBJID": ["a", "b", "c"], "ITTFL": "Y"})
    adtte = adsl.assign(PARAMCD="OS", AVAL=[400, 500, 600], CNSR=[1, 0, 2])
    adlb = adsl.assign(PARAMCD="EGFR", AVISIT="Week 52", AVAL=[50.0, 60, 70], BASE=55.0, DTYPE="")
    rows = [adlb, *(adlb.assign(DTYPE=kind, AVAL=value) for kind, value in derived)]
    bds = pd.concat(rows, ignore_index=True)
    return truncscore.from_adam(adsl, adtte, bds, event="OS", score="EGFR", visit="Week 52")


def adam():
    subjects = _from_adam()
    return [subjects, subjects.attrs]


def adam_with_derived_rows():
    kinds = [("MAXIMUM", 99.0), ("MINIMUM", 1.0), ("HALFLLOQ", 2.5), ("LOCF", 40.0)]
    return [_from_adam(*derived)["EGFR"] for derived in (kinds[:1], kinds[1:2], kinds)]


def files():
    Path("table.csv").write_text("id;value;when\n007;1,5;a\n008;NA;b\n")
    table = swald.read_table("table.csv", numeric=["value"], text=["id"])
    two_estimates().to_json("estimates.json")
    return [table, table.attrs, swald.read_result("estimates.json")]


def plan():
    truncscore.appendix_trial().to_csv("trial.csv", index=False)
    Path("plan.toml").write_text(PLAN)
    analysis = truncscore.run_plan("plan.toml")
    return {"analysis": analysis, "warnings": analysis.warnings, "tables": analysis.tables()}


def study():
    scenario = truncscore.scenarios.scenario("base")
    result = truncscore.simulate(scenario, 3000, 3, method="naive")
    return [scenario, scenario.generate(3, np.random.default_rng(0)), result.estimators]


def errors():
    return [
        error_of(lambda: swald.closed_test(two_estimates(), "egrf > 0")),
        error_of(lambda: swald.Estimates([1.0, 2.0], cov=[[1, 2], [2, 1]])),
        error_of(lambda: swald.read_table("absent.csv")),
        error_of(lambda: trial_fit(covariates="absent")),
    ]


def commands():
    Path("estimates.csv").write_text("name,estimate,a,b\na,2.5,1,0.2\nb,2,0.2,1\n")
    truncscore.appendix_trial().to_csv("trial.csv", index=False)
    return {
        "test": command("swald", "test", "estimates.csv", "--json"),
        "nothing shown": command("swald", "test", "estimates.csv", "--claim", "a < 0"),
        "unknown name": command("swald", "test", "estimates.csv", "--claim", "c > 0"),
        "unknown flag": command("swald", "test", "estimates.csv", "--absent"),
        "over an input": command("swald", "test", "estimates.csv", "--output", "estimates.csv"),
        "analyze": command(*ANALYZE, "--claim", "y > 0", "--json"),
        "init": command("truncscore", "init", "trial.csv"),
        "no plan": command("truncscore", "run", "absent.toml"),
    }


def empty_df_column():
    Path("estimates.csv").write_text("name,estimate,df,a,b\na,2.5,NA,1,0.2\nb,2,NA,0.2,1\n")
    return command("swald", "test", "estimates.csv", "--json")


def report_with_another_extension():
    truncscore.appendix_trial().to_csv("trial.csv", index=False)
    outcome = command(*ANALYZE, "--claim", "y > 0", "--report", "report.txt")
    return [outcome, Path("report.txt").exists() and Path("report.txt").read_text("utf-8")[:15]]


STEPS = [
    public_names,
    flags,
    estimates,
    tests_of_claims,
    power,
    fit,
    other_estimators,
    visits,
    adam,
    adam_with_derived_rows,
    files,
    plan,
    study,
    errors,
    commands,
    empty_df_column,
    report_with_another_extension,
]
