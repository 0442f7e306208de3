"""Every method's estimator of the mean of g(min(T, horizon))."""

import warnings
from dataclasses import replace
from importlib import import_module
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter, WeibullAFTFitter
from numpy.testing import assert_allclose
from scipy.special import expit

import truncscore
from swald import SwaldWarning
from tests.shared import shared_file
from truncscore._base.notes import ModelWarning
from truncscore._estimators import censoring
from truncscore._models.hazards import kaplan_meier

from . import oracle
from .test_visit_dates import HISTORY
from .test_visit_dates import make as make_visits
from .trials import make_trial

METHODS = ["naive", "adjusted", "doubly-robust", "longitudinal"]


def identity(time):
    return time


def steps(time):
    """Rise in steps at multiples of a quarter, by half a step on the multiple itself."""
    return (np.floor(4 * time) + np.ceil(4 * time)) / 40


def prepare(data, landmark=2, method="adjusted", **options):
    """Return a fit, its estimator, and the working models of each arm."""
    module = import_module(f"truncscore._estimators.{method.replace('-', '_')}")
    arms = []
    spy = replace(module.ESTIMATOR, check_assumptions=lambda models, _: arms.extend(models))
    with mock.patch.object(module, "ESTIMATOR", spy), warnings.catch_warnings():
        warnings.simplefilter("ignore", SwaldWarning)
        fit = truncscore.estimate(
            data, "a", "time", "status", landmark, method=method, small_sample=False, **options
        )
    return fit, module.ESTIMATOR, arms


def time_mean(data, horizon, transform=identity, arm=1, **options):
    _, estimator, arms = prepare(data, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SwaldWarning)
        return estimator.time_mean(arms[arm], horizon, transform).estimate


def se(quantity):
    return np.linalg.norm(quantity.influence) / len(quantity.influence)


def assert_same(first, second, scale=1.0, tolerance=1e-9):
    assert first.value == pytest.approx(second.value * scale, rel=tolerance)
    assert_allclose(first.influence, second.influence * scale, atol=tolerance * scale * 10)


# From survRM2 1.0-4: the horizon, and each arm's restricted mean and standard error.
SURVRM2 = [
    ("appendix", 2, [1.9010158310209, 1.9216068262301], [0.0070896558666095, 0.0068308221169143]),
    ("appendix", 3.5, [3.0987907595367, 3.1925754570515], [0.017716735314809, 0.016646431925854]),
    ("pbc", 730, [679.88311688312, 691.51898734177], [12.085149869357, 10.66960862032]),
    ("pbc", 3650, [2471.3941163851, 2525.8555083113], [103.12887069331, 99.286208720044]),
]


@pytest.mark.parametrize(("name", "horizon", "values", "errors"), SURVRM2)
def test_the_area_under_kaplan_meier_is_survrm2s(name, horizon, values, errors):
    data = truncscore.appendix_trial()
    if name == "pbc":
        data = pd.read_csv(shared_file("pbc_day730.csv"))
        data = data.rename(columns={"trt": "a", "futime": "time"})
    means = [time_mean(data, horizon, arm=arm, method="naive") for arm in (0, 1)]
    assert_allclose([mean.value for mean in means], values, rtol=1e-10)
    assert_allclose([se(mean) for mean in means], errors, rtol=1e-8)


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("transform", [identity, steps])
def test_without_covariates_every_method_is_kaplan_meier(method, ties, transform):
    data = make_trial(1500, ties=ties)
    data.loc[:20, "time"] = 0
    for horizon in (0.6, 2, 4.5):
        naive = time_mean(data, horizon, transform, method="naive")
        assert_same(time_mean(data, horizon, transform, method=method), naive)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "naive"},
        {"causes": [1]},
        {"method": "doubly-robust", "folds": 3},
        {"method": "doubly-robust", "event_model": CoxPHFitter(), "folds": 1},
        {"event_model": WeibullAFTFitter(), "folds": 2},
    ],
)
@pytest.mark.system
def test_an_indicator_of_the_horizon_gives_the_event_free_probability(options):
    data = make_trial(ties=True)
    assert_event_free(data, 1.5, covariates=["x", "group"], **options)


@pytest.mark.parametrize("jitter", [0, 20])
@pytest.mark.parametrize("folds", [1, 3])
def test_with_visits_it_gives_the_event_free_probability(jitter, folds):
    data = make_visits(1500, jitter, lost_at=(1, 2, 3))
    options = {"method": "longitudinal", "history": HISTORY, "covariates": "y_base"}
    assert_event_free(data, 270, score="y", folds=folds, **options)


def assert_event_free(data, horizon, **options):
    fit, estimator, arms = prepare(data, horizon, **options)
    mean = estimator.time_mean(arms[1], horizon, lambda time: time >= horizon).estimate
    assert mean.value == pytest.approx(fit.arms.values["event_free[1]"], rel=1e-10)
    assert_allclose(mean.influence, fit.arms.influence["event_free[1]"], atol=1e-9)


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("transform", [identity, steps])
def test_the_adjusted_estimator_is_the_plain_one(ties, transform):
    data = make_trial(200, ties=ties)
    _, estimator, arms = prepare(data, covariates="x")
    terms = estimator.time_mean(arms[1], 3, transform)
    prediction, outcome = oracle.time_mean(data, 1, 3, transform)
    assert_allclose(terms.prediction, prediction, rtol=1e-6)
    assert_allclose(terms.outcome, outcome, rtol=1e-6)


def test_the_naive_influence_is_the_jackknifes():
    data = make_trial(2000, ties=True)
    mean = time_mean(data, 3, steps, method="naive")
    for row in data.index[data["a"] == 1][:8]:
        without = time_mean(data.drop(row), 3, steps, method="naive")
        jackknife = (mean.value - without.value) * (len(data) - 1)
        assert jackknife == pytest.approx(mean.influence[row], rel=0.01, abs=1e-3)


@pytest.mark.parametrize("method", ["adjusted", "doubly-robust"])
def test_the_influence_with_covariates_is_near_the_jackknifes(method):
    data = make_trial(2000)
    mean = time_mean(data, 3, method=method, covariates="x")
    rows = data.index[:10]
    without = [time_mean(data.drop(row), 3, method=method, covariates="x").value for row in rows]
    jackknife = (mean.value - np.array(without)) * (len(data) - 1)
    assert_allclose(jackknife, mean.influence[rows], atol=0.05 * mean.influence.std())


def test_bins_hardly_move_the_estimate(monkeypatch):
    data = make_trial(3000)
    binned = time_mean(data, 6, method="doubly-robust", covariates="x")
    monkeypatch.setattr(censoring, "MOST_BINS", 10**6)
    exact = time_mean(data, 6, method="doubly-robust", covariates="x")
    assert 0 < abs(binned.value - exact.value) < 0.01 * se(exact)
    assert se(binned) == pytest.approx(se(exact), rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("horizon", [85, 180, 270, 350])
def test_the_unit_of_time_does_not_matter(method, horizon):
    days = make_visits(1200, jitter=10)
    days["time"] = days["time"].where(days["status"] == 0, days["time"] - 0.5)
    means = {}
    for unit in (1, 365.25):
        data = days.copy()
        data[["time", *data.filter(like="taken_at")]] /= unit
        options = {"method": method, "landmark": 270 / unit, "covariates": "y_base"}
        if method == "longitudinal":
            options["history"] = {name: day / unit for name, day in HISTORY.items()}
        times = np.sort(data["time"])

        def rank(time, times=times):
            return (np.searchsorted(times, time) + np.searchsorted(times, time, "right")) / 2400

        means[unit] = [time_mean(data, horizon / unit, g, **options) for g in (identity, rank)]
    assert_same(means[1][0], means[365.25][0], scale=365.25)
    assert_same(means[1][1], means[365.25][1])


@pytest.mark.parametrize("method", METHODS)
def test_an_arm_without_events_reaches_the_horizon(method):
    data = make_trial()
    data.loc[data["time"] < 1, "status"] = 0
    mean = time_mean(data, 1, method=method, covariates="x")
    assert mean.value == 1
    assert not mean.influence.any()


def test_visits_after_the_horizon_are_unused():
    data = make_visits(1500, jitter=10)
    options = {"method": "longitudinal", "landmark": 270, "covariates": "y_base"}
    with_later = time_mean(data, 150, history=HISTORY, **options)
    assert_same(with_later, time_mean(data, 150, history={"y@90": 90}, **options))


@pytest.mark.parametrize("method", METHODS[2:])
def test_a_late_horizon_draws_the_warning_of_positivity(method):
    data = make_trial(1000).assign(marker=lambda data: data["x"].where(data["time"] >= 1) ** 2)
    late = 2 + np.random.default_rng(0).exponential(np.exp(-data["x"]))
    data["status"] *= data["time"] < late
    data["time"] = np.minimum(data["time"], late)
    history = {"marker": 1} if method == "longitudinal" else None
    options = {"method": method, "covariates": "x", "history": history}
    estimands = {"rmst": truncscore.RestrictedMean(horizon=4)}
    with pytest.warns(ModelWarning, match="horizon 4"):
        truncscore.estimate(data, "a", "time", "status", 2, estimands=estimands, **options)


class IgnoresCovariates:
    """A hazard model that is wrong wherever the covariates or the history matter."""

    def fit(self, X, time, event):
        self.curve = kaplan_meier(time, event)

    def predict_cumulative_hazard(self, X, times):
        return np.tile(self.curve.baseline(times), (len(X), 1))


def simulate(rng, n, jitter, on_visit):
    """Draw a trial whose censoring depends on x, or on a marker that is measured near time 1."""
    x, marker = rng.uniform(-1.5, 1.5, (2, n))
    day = 1 + jitter * rng.uniform(-1, 1, n)
    death = rng.exponential(np.exp(-x) / 0.25)
    if on_visit:
        death = np.where(death < day, death, day + rng.exponential(np.exp(-marker) / 0.4))
        lost = np.where(rng.random(n) < expit(marker - 1), day, day + rng.exponential(8, n))
    else:
        lost = rng.exponential(np.exp(-0.7 * x) / 0.2)
    time = np.minimum(death, lost)
    data = pd.DataFrame({"a": np.arange(n) % 2, "time": time, "status": 1 * (death <= lost)})
    data = data.assign(x=x, noise=rng.normal(size=n), m_taken_at=day, death=death)
    return data.assign(m=np.where(time >= day, marker, np.nan))


@pytest.mark.system
@pytest.mark.parametrize(
    ("options", "jitter", "exact_se"),
    [
        ({"method": "doubly-robust"}, 0, True),
        ({"method": "doubly-robust", "event_model": "noise"}, 0, False),
        ({"method": "doubly-robust", "censoring_model": "noise"}, 0, False),
        ({"method": "longitudinal", "history": {"m": 1}}, 0, True),
        ({"method": "longitudinal", "history": {"m": 1}}, 0.2, True),
    ],
)
def test_bias_and_standard_errors_under_dependent_censoring(options, jitter, exact_se):
    rng, on_visit, runs = np.random.default_rng(0), "history" in options, 200
    truth = simulate(rng, 2_000_000, jitter, on_visit)["death"].clip(upper=2.5).mean()
    means, naive = [], []
    for _ in range(runs):
        data = simulate(rng, 1000, jitter, on_visit)
        means.append(time_mean(data, 2.5, covariates="x", **options))
        naive.append(time_mean(data, 2.5, method="naive").value)
    values = np.array([mean.value for mean in means])
    ratio = np.mean([se(mean) for mean in means]) / values.std()
    assert abs(values.mean() - truth) < 3 * values.std() / np.sqrt(runs)
    assert np.mean(naive) - truth > 0.5 * values.std()
    assert 0.87 < ratio < (1.15 if exact_se else 1.3)


@pytest.mark.system
@pytest.mark.parametrize("jitter", [0, 0.2])
@pytest.mark.parametrize("wrong", ["event_model", "censoring_model"])
def test_with_visits_one_hazard_model_may_be_wrong(wrong, jitter):
    rng = np.random.default_rng(1)
    truth = simulate(rng, 2_000_000, jitter, True)["death"].clip(upper=2.5).mean()
    data = simulate(rng, 60_000, jitter, True)
    options = {"method": "longitudinal", "history": {"m": 1}, "covariates": "x", "folds": 1}
    mean = time_mean(data, 2.5, **options, **{wrong: IgnoresCovariates()})
    assert abs(mean.value - truth) < 3 * se(mean)
    assert time_mean(data, 2.5, method="naive").value - truth > 4 * se(mean)
