"""A program written for what 0.2.0 added.

It avoids what the changelog lists as corrected since, such as the class of the frames that
``from_adam`` and ``from_visits`` return, and that of a fit's notes.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import swald
import truncscore
from truncscore.scenarios import scenario

from .interface import command, error_of, flags, public_names

CLAIMS = ["egfr > 0", "uacr < 0"]
FIRST = {"values": {"egfr": 3.4, "uacr": -0.10}, "cov": [[1, -0.02], [-0.02, 0.006]]}
SECOND = {"values": {"egfr": 3.0, "uacr": -0.16}, "cov": [[0.65, -0.013], [-0.013, 0.004]]}
PLAN = """format_version = 3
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
covariates = "x1"
[test]
claims = ["y > 0", "event_free > -0.05"]
weights = [3, 1]
"""


def trial_fit(size, **options):
    data = truncscore.appendix_trial().iloc[:: 4000 // size]
    return truncscore.estimate(data, "a", "time", "status", 2, "y", "x1", observed="r", **options)


def degrees_of_freedom():
    data = truncscore.appendix_trial().iloc[::100]
    regression = swald.Estimates.from_statsmodels(smf.ols("x1 ~ a", data).fit())
    imputations = [swald.Estimates({"a": value}, [[1.0]], df=30) for value in (2.0, 2.4, 2.9)]
    pooled = swald.Estimates(**SECOND, df=12, pooled=True)
    return [regression, regression.df, swald.pool(imputations), swald.closed_test(pooled, CLAIMS)]


def shares_and_unknown_correlations():
    shares = swald.closed_test(
        swald.Estimates(**SECOND), CLAIMS, weights=[3, 1], weighting="shares"
    )
    pvalues = swald.Estimates.from_pvalues({"a": 0.004, "b": 0.02, "c": 0.3})
    gates = swald.Graph.serial_gatekeeping([2, 1])
    return [
        [shares, shares.bounds(), shares.intervals(), shares.discoveries()],
        swald.closed_test(pvalues, test="holm", graph=gates).to_frame(),
    ]


def looks():
    estimates = [swald.Estimates(**FIRST), swald.Estimates(**SECOND)]
    result = swald.sequential_test(estimates, CLAIMS, information=[0.65, 1], test="holm")
    design = {"information": [0.5, 1], "replicates": 2000, "test": "holm"}
    return [
        [result, result.rejected_at, result.looks],
        swald.sequential_boundaries([0.5, 1], corr=0.26),
        swald.power(estimates[1], CLAIMS, **design),
    ]


def small_trial():
    fit = trial_fit(100)
    return [json.loads(fit.to_json()), fit.to_frame(), trial_fit(100, small_sample=False).contrasts]


def estimands():
    fit = trial_fit(2000, ratio="risk", responders={"high": "y >= 45"}, where="x1 > -1")
    return [fit.contrasts, fit.baseline, trial_fit(2000, subgroups={"g": "x2 == 1"}).contrasts]


def earlier_visits():
    setting = scenario("dropout")
    data = setting.generate(600, np.random.default_rng(0))
    options = {"method": "longitudinal", "history": setting.history}
    fit = truncscore.estimate(data, "a", "time", "status", 2, "y", "x1", **options)
    return [fit.contrasts, fit.attendance]


def data_cut():
    data = pd.DataFrame({"entry": [0.0, 2, 4], "time": [5.0, 3, 1], "status": 1, "y": [7.0, 8, 9]})
    cut = truncscore.data_cut(
        data, 3, entry="entry", time="time", status="status", measured={"y": 2}
    )
    return [cut, cut.attrs]


def adam_averages_and_limits():
    adsl = pd.DataFrame({"USUBJID": ["a", "b"], "ITTFL": "Y"})
    adtte = adsl.assign(PARAMCD="OS", AVAL=400, CNSR=1)
    rows = [("a", 20, ""), ("a", 30, ""), ("a", 25, "AVERAGE"), ("b", 2.5, "HALFLLOQ")]
    adlb = pd.DataFrame(rows, columns=["USUBJID", "AVAL", "DTYPE"]).assign(PARAMCD="Y", AVISITN=1)
    return [
        truncscore.from_adam(adsl, adtte, adlb, event="OS", score="Y", visit=1, dtype=dtype)["Y"]
        for dtype in (None, "AVERAGE")
    ]


def assumptions():
    trial = truncscore.Assumptions(event_free=(0.88, 0.9), difference=2.5, sd=15, dropout=0.1)
    return trial.estimates(1000)


def errors():
    return [
        error_of(lambda: swald.sequential_boundaries([1, 0.5])),
        error_of(lambda: trial_fit(100, where="absent > 1")),
    ]


def commands():
    Path("estimates.csv").write_text("name,estimate,se,df\na,2.5,1,9\nb,2,1,inf\n")
    Path("plan.toml").write_text(PLAN)
    truncscore.appendix_trial().to_csv("trial.csv", index=False)
    return {
        "test": command("swald", "test", "estimates.csv", "--test", "holm", "--json"),
        "report": command("swald", "test", "estimates.csv", "--report", "report.docx"),
        "report's signature": Path("report.docx").read_bytes()[:2].decode(),
        "plan": command("truncscore", "run", "plan.toml", "--json"),
        "no assumptions": command("truncscore", "size"),
    }


STEPS = [
    public_names,
    flags,
    degrees_of_freedom,
    shares_and_unknown_correlations,
    looks,
    small_trial,
    estimands,
    earlier_visits,
    data_cut,
    adam_averages_and_limits,
    assumptions,
    errors,
    commands,
]
