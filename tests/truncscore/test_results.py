"""What a fit's tests and sensitivity analyses report, refuse and warn of."""

import re
from functools import partial

import numpy as np
import pytest

import swald
from truncscore._base.notes import ModelWarning, UtilityWarning
from truncscore._results.claims import NO_CLAIMS

from .trials import assert_same, fit, make_trial, says

DATA = make_trial(800)
FIT = fit(DATA, utility={"y": 0.0})


def test_a_score_is_never_printed_without_the_event_free_contrast():
    value = f"{FIT.contrasts.values['event_free']:.4f}"
    test = FIT.test("y > 0")
    assert says(test, "event_free", value)
    assert value in repr(test)
    assert value in repr(FIT.details())
    assert f"{FIT.contrasts.values['event_free']:.3f}" in repr(FIT)
    assert says(FIT.tipping_points("y > 0", values=[0, 1]), value)
    assert not says(FIT.test(["y > 0", "event_free > 0"]), "event_free")


def test_default_claims_are_stated():
    test = fit(DATA, causes=[1]).test()
    assert list(test.rejected.index) == ["y > 0", "event_free > 0", "risk_1 < 0"]
    assert NO_CLAIMS in test.notes


def by_fit(analysis, claims):
    return analysis.test(claims)


def by_closed_test(analysis, claims):
    return swald.closed_test(analysis.contrasts, claims)


@pytest.mark.parametrize("route", [by_fit, by_closed_test])
@pytest.mark.parametrize(
    ("gamma", "claim"), [(50.0, "utility_y > 0"), (0.0, "utility_y < 0"), (0.0, "0 < -utility_y")]
)
def test_a_favourable_utility_value_draws_a_warning(gamma, claim, route):
    analysis = fit(DATA, utility={"y": gamma})
    with pytest.warns(UtilityWarning, match=rf"\b{gamma:g}\b.*'utility_y'") as caught:
        test = route(analysis, claim)
    assert says(test, str(caught[0].message))


def test_shifting_equals_filling_in_the_missing_scores():
    data = DATA[(DATA["status"] > 0) | (DATA["time"] >= 2)]
    scores = data["y"][(data["a"] == 1) & (data["time"] >= 2)]
    analysis = fit(data, method="naive").shift_missing({1: -4.0})
    assert analysis.arms.values["y[1]"] == pytest.approx(scores.fillna(scores.mean() - 4).mean())
    assert any(re.search(r"\+0\b.*\b0\b.*-4\b.*\b1\b", line) for line in analysis.assumptions)


@pytest.mark.parametrize("method", ["naive", "adjusted", "doubly-robust"])
def test_with_nothing_unobserved_a_shift_does_nothing(method):
    data = DATA[DATA["y"].notna() | ((DATA["status"] > 0) & (DATA["time"] < 2))]
    plain = fit(data, method=method)
    assert_same(plain.shift_missing({0: 5, 1: -5}).arms, plain.arms)


@pytest.mark.parametrize("arm", [0, 1])
def test_at_a_tipping_point_the_adjusted_pvalue_is_alpha(arm):
    claims = ["y > 0", "utility_y > -0.5"]
    changes = FIT.tipping_points(claims, arm=arm).changes
    assert set(changes["claim"]) == set(claims)
    assert (changes["shown_above"] == bool(arm)).all()
    for row in changes.itertuples():
        at = FIT.shift_missing({arm: row.value}).test(claims)
        assert at.adjusted_pvalues[row.claim] == pytest.approx(0.025, rel=1e-4)


def test_a_utility_sweep_equals_refitting():
    sweep = FIT.utility_sweep("utility_y > 0", values=np.linspace(-100, 40, 8))
    assert len(sweep.changes)
    for row in sweep.changes.itertuples():
        contrasts = fit(DATA, utility={"y": row.value}).contrasts
        assert contrasts.values["utility_y"] / contrasts.se["utility_y"] == pytest.approx(
            1.959964, rel=1e-5
        )
    assert says(sweep, "20, 40", "utility")


def test_sweeps_need_to_know_what_to_vary():
    with pytest.raises(swald.InputError, match=r"score.*'y', 'z'"):
        fit(DATA, score=["y", "z"]).tipping_points()
    with pytest.raises(swald.InputError, match="values"):
        FIT.utility_sweep(values=[0])


@pytest.mark.parametrize("claim", ["event_free > -5", "exp(event_free) > 0.9"])
def test_a_margin_that_is_no_difference_of_probabilities_is_refused(claim):
    with pytest.raises(swald.InputError, match=rf"{re.escape(repr(claim))}.*-1\b"):
        FIT.test(claim)


# Every function that takes claims about estimates, with the other arguments that it needs.
ROUTES = {
    "closed_test": swald.closed_test,
    "sequential_test": lambda estimates, claims: swald.sequential_test(
        [estimates], claims, information=[1]
    ),
    "intersection_test": swald.intersection_test,
    "confidence_bounds": partial(swald.confidence_bounds, test="bonferroni"),
    "compare_tests": partial(swald.compare_tests, test=["holm", "hommel"]),
    "power": partial(swald.power, test="holm", replicates=1000),
    "sample_size": partial(swald.sample_size, test="holm", reference_n=800, replicates=1000),
}


def stacked(contrasts):
    other = swald.Estimates([1.0], influence=contrasts.influence["y"].to_frame("other"))
    return swald.stack(other, contrasts)


# Ways to derive estimates from a fit's contrasts, each with the name that event_free then has.
DERIVATIONS = {
    "unchanged": (lambda contrasts: contrasts, "event_free"),
    "selected": (lambda contrasts: contrasts[["event_free"]], "event_free"),
    "contrast": (lambda contrasts: contrasts.contrast({"alive": "event_free"}), "alive"),
    "stacked": (stacked, "event_free"),
}


@pytest.mark.parametrize("derivation", DERIVATIONS)
@pytest.mark.parametrize("route", ROUTES)
def test_a_margin_in_percentage_points_is_refused_on_every_route(route, derivation):
    derive, name = DERIVATIONS[derivation]
    estimates = derive(FIT.contrasts)
    with pytest.raises(swald.InputError, match=rf"'{name} > -5'.*-1\b"):
        ROUTES[route](estimates, [f"{name} > -5"])
    ROUTES[route](estimates, [f"{name} > -0.05"])


@pytest.mark.parametrize("route", [by_fit, by_closed_test])
def test_a_claim_on_very_few_events_draws_a_warning(route):
    data = DATA.assign(status=DATA["status"].mask((DATA["status"] == 1) & (DATA["a"] == 1), 2))
    analysis = fit(data, causes=[1])
    with pytest.warns(ModelWarning, match="'risk_1'.*arm '1'"):
        route(analysis, "risk_1 < 0.05")


def test_without_covariates_the_result_does_not_call_itself_adjusted():
    assert repr(fit(DATA, covariates=None)).startswith("Naive")
