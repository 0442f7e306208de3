"""Bias and coverage of every quantity, where the truth is known."""

import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

import swald
import truncscore
from tests.tables import markdown, publish, with_error

pytestmark = pytest.mark.slow
REPLICATES = 2000
EXTRAS = {"causes": [1, 2], "utility": {"y": 0.0}}
COVERAGE_SE = np.sqrt(0.95 * 0.05 / REPLICATES)


def cells(row):
    return [
        with_error(row[key], row[f"{key}_mcse"], digits)
        for key, digits in (("bias", 4), ("coverage", 3))
    ]


def unbiased(table):
    return (table["bias"].abs() < 4 * table["bias_mcse"]).all()


def covers(table):
    return ((table["coverage"] - 0.95).abs() < 4 * COVERAGE_SE).all()


def test_markers_causes_and_utility():
    methods = ["naive", "adjusted", "doubly-robust"]
    table = truncscore.simulate(
        "two-markers", 2000, REPLICATES, method=methods, **EXTRAS
    ).estimators
    rows = [[f"`{name}`", method, *cells(row)] for (name, method), row in table.iterrows()]
    publish("quantities", markdown(["Difference in", "Method", "Bias", "Coverage"], rows))
    assert (unbiased(table), covers(table), table["failed"].sum()) == (True, True, 0)


def test_double_robustness():
    cases = {
        "all four right": [],
        "score and censoring right": ["missingness", "event"],
        "missingness and censoring right": ["score", "event"],
        "score and event right": ["missingness", "censoring"],
    }
    rows, tables = [], []
    for seed, (title, wrong) in enumerate(cases.items()):
        models = {f"{role}_model": "x2" for role in wrong}
        study = truncscore.simulate(
            "covariate-dependent",
            2000,
            REPLICATES,
            method="doubly-robust",
            rng=seed,
            **EXTRAS,
            **models,
        )
        tables.append(study.estimators)
        rows += [
            [f"doubly robust, {title}", f"`{name}`", *cells(row)]
            for (name, _), row in tables[-1].iterrows()
        ]
    biased = truncscore.simulate(
        "covariate-dependent",
        2000,
        REPLICATES,
        method="adjusted",
        event_model="x2",
        rng=9,
        **EXTRAS,
    ).estimators
    rows += [
        ["adjusted, event model wrong", f"`{name}`", *cells(row)]
        for (name, _), row in biased.iterrows()
    ]
    publish("double-robustness", markdown(["Analysis", "Difference in", "Bias", "Coverage"], rows))
    assert all(map(unbiased, tables))
    assert covers(tables[0])
    assert (biased["bias"].abs() > 10 * biased["bias_mcse"]).all()


def blocked_trial(seed, n=1800):
    """Three arms in permuted blocks of six, within four strata that predict everything."""
    rng = np.random.default_rng(seed)
    stratum, x, arm = rng.integers(0, 4, n), rng.normal(size=n), np.empty(n, dtype=int)
    for rows in (np.flatnonzero(stratum == s) for s in range(4)):
        arm[rows] = rng.permuted(np.tile([0, 0, 1, 1, 2, 2], (n, 1)), axis=1).ravel()[: len(rows)]
    event, leaving = rng.exponential(1 / hazard(stratum, arm)), rng.exponential(10, n)
    data = pd.DataFrame(
        {
            "a": arm,
            "s": stratum,
            "x": x,
            "time": np.minimum(event, leaving),
            "status": event < leaving,
        }
    )
    for at in (1, 2):
        score = at * arm + 2 * stratum + np.sin(2 * x) + x + rng.normal(size=n)
        data[f"y{at}"] = np.where((data["time"] >= at) & (rng.random(n) < 0.8), score, np.nan)
    return data


def hazard(stratum, arm):
    return 0.05 * np.exp(0.7 * stratum - 0.2 * arm)


def blocked_truth():
    values, strata = {}, np.arange(4)
    for at in (1, 2):
        free = [np.exp(-at * hazard(strata, arm)) for arm in range(3)]
        means = [at * arm + 2 * np.average(strata, weights=free[arm]) for arm in range(3)]
        if at == 2:  # unobserved scores in arm 1 are 3 lower
            means[1] -= 3 * (1 - 0.8 * np.exp(-0.1 * at))
        for arm in (1, 2):
            values[f"y{at}[{arm} vs 0]"] = means[arm] - means[0]
            values[f"event_free@{at}[{arm} vs 0]"] = free[arm].mean() - free[0].mean()
    return pd.Series(values)


def blocked_replicate(seed):
    trees = {
        "score_model": DecisionTreeRegressor(min_samples_leaf=25),
        "missingness_model": DecisionTreeClassifier(min_samples_leaf=100),
    }
    analyses = {"ignored": {}, "strata": {"strata": "s"}, "trees": {"strata": "s", **trees}}
    data, tables = blocked_trial(seed), {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", swald.SwaldWarning)
        for name, options in analyses.items():
            fit = truncscore.estimate(
                data, "a", "time", "status", [1, 2], ["y1", "y2"], "x", control=0, **options
            )
            tables[name] = fit.shift_missing({1: -3}, score="y2").contrasts.to_frame()
    return pd.concat(tables, names=["analysis"])


def test_arms_landmarks_strata_shifts_and_learners():
    runs = pd.concat(
        joblib.Parallel(n_jobs=-1)(map(joblib.delayed(blocked_replicate), range(REPLICATES)))
    )
    truth = blocked_truth()[runs.index.get_level_values("name")].to_numpy()
    figures = pd.DataFrame(
        {
            "bias": runs["estimate"] - truth,
            "coverage": (runs["lower"] <= truth) & (truth <= runs["upper"]),
        }
    )
    groups = figures.astype(float).groupby(["analysis", "name"], sort=False)
    table = groups.mean().join(groups.sem(), rsuffix="_mcse")
    rows = [
        [
            f"`{name}`",
            *cells(row),
            cells(table.loc["ignored", name])[1],
            *cells(table.loc["trees", name]),
        ]
        for name, row in table.loc["strata"].iterrows()
    ]
    header = [
        "Difference",
        "Bias",
        "Coverage",
        "Coverage without `strata`",
        "Bias, trees",
        "Coverage, trees",
    ]
    publish("strata", markdown(header, rows))
    assert unbiased(table)
    assert covers(table.drop("ignored"))
    assert table.loc["ignored", "coverage"].mean() > 0.95 + 4 * COVERAGE_SE
