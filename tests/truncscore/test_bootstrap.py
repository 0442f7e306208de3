"""Standard errors from resampled trials."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.neighbors import KNeighborsRegressor

import swald
import truncscore
from truncscore._base.notes import ModelWarning
from truncscore._estimators import bootstrap

from .trials import assert_same, fit, make_trial, says

DATA = make_trial(600)
ROBUST = {"method": "doubly-robust", "causes": [1, 2], "utility": {"y": 0}, "small_sample": False}


@pytest.mark.filterwarnings("ignore:.*positivity:truncscore._base.notes.ModelWarning")
@pytest.mark.system
def test_it_is_the_covariance_of_analyses_of_resampled_data():
    rng, options = np.random.default_rng(1), {**ROBUST, "causes": None, "censoring_model": "group"}
    resamples = (
        DATA.groupby("a").sample(frac=1, replace=True, random_state=rng) for _ in range(200)
    )
    fits = (fit(resample.reset_index(drop=True), **options) for resample in resamples)
    expected = pd.DataFrame([refit.shift_missing({1: -2}).contrasts.values for refit in fits])
    bootstrapped, plain = fit(DATA, bootstrap=200, **options), fit(DATA, **options)
    shifted = bootstrapped.shift_missing({1: -2}).contrasts
    assert_allclose(shifted.se, expected.std(), rtol=3 / np.sqrt(200))
    assert_allclose(shifted.corr, expected.corr(), atol=3 * np.sqrt(2 / 200))
    assert bootstrapped.contrasts.values.equals(plain.contrasts.values)
    assert bootstrapped.contrasts.df.tolist() == pytest.approx([199] * 3)
    assert says(plain.test("y > 0"), "bootstrap", "working model")
    assert not says(bootstrapped, "bootstrap", "working model")


@pytest.mark.system
def test_it_is_seeded_blind_to_row_order_and_the_same_in_processes(monkeypatch):
    contrasts = fit(DATA, bootstrap=30, **ROBUST).contrasts
    shuffled = fit(DATA.sample(frac=1, random_state=0), bootstrap=30, **ROBUST).contrasts
    assert_same(contrasts, shuffled, 1e-6)
    assert not contrasts.se.equals(fit(DATA, bootstrap=30, rng=1, **ROBUST).contrasts.se)
    assert contrasts.contrast({"sum": "event_free + risk_1 + risk_2"}).se.item() == 0
    monkeypatch.setattr(bootstrap, "_SECONDS_WORTH_PROCESSES", 0.0)
    assert contrasts.cov.equals(fit(DATA, bootstrap=30, **ROBUST).contrasts.cov)


def test_strata_keep_the_variance_between_them():
    data = DATA.assign(y=DATA.y + 8 * (DATA.group == "p") * (1 + DATA.a))
    options = {"strata": "group", "method": "naive", "covariates": None}
    bootstrapped, plain = fit(data, bootstrap=600, **options), fit(data, **options)
    for name in ("arms", "contrasts"):
        assert_allclose(
            getattr(bootstrapped, name).se, getattr(plain, name).se, rtol=3 / np.sqrt(1200)
        )


def test_copies_of_a_subject_share_a_fold():
    seen = []

    class Spy(KNeighborsRegressor):
        def predict(self, X):
            seen.append(self.kneighbors(X)[0].min())
            return super().predict(X)

    fit(DATA, score_model=Spy(), folds=2, bootstrap=20)
    assert len(seen) == 84
    assert min(seen) > 0


def test_failed_resamples_are_counted():
    def with_scores(count):
        extra = DATA.index.isin(DATA[DATA.a == 1].y.dropna().index[count:])
        return fit(DATA.assign(y=DATA.y.mask(extra)), bootstrap=50, method="naive")

    with pytest.warns(ModelWarning, match=r"\b50\b.*'1'.*'y'"):
        bootstrapped = with_scores(3)
    failed = bootstrapped.to_dict()["failed_resamples"]
    assert 0 < failed < 25
    assert f"{failed} failed" in str(bootstrapped.details())


@pytest.mark.parametrize("count", [True, 5, 100.5, "many"])
def test_a_bad_number_of_resamples(count):
    for call in (lambda: fit(DATA, bootstrap=count), lambda: truncscore.simulate(bootstrap=count)):
        with pytest.raises(swald.InputError, match=rf"bootstrap.*\b20\b.*{count}"):
            call()
