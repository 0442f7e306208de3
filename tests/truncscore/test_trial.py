import numpy as np
import pandas as pd
import pytest

import swald
import truncscore
from tests.truncscore.trials import allow_ties

from .trials import assert_same, fit, make_trial, says

DATA = make_trial()
EARLY = DATA["time"] < 2


def test_counts_account_for_everyone():
    counts, own = fit(DATA).counts.loc[1], DATA[DATA["a"] == 1]
    assert counts["events"] == ((own["time"] < 2) & (own["status"] > 0)).sum()
    assert counts["scores_used"] == own["y"].count()
    assert counts["randomised"] == len(own) == counts[1:].sum()


def test_scores_after_follow_up_ended_are_set_aside_and_counted():
    data = DATA.assign(y=DATA["y"].mask(EARLY, 99.0))
    with pytest.warns(
        swald.SwaldWarning, match=f"{EARLY.sum()} scores in 'y' were set aside"
    ) as caught:
        found = fit(data)
    assert caught[0].filename.endswith("trials.py")
    assert found.counts["scores_set_aside"].sum() == EARLY.sum()
    assert_same(found.arms, fit(DATA).arms)


def test_observed_says_outright_which_scores_to_use():
    data = DATA.assign(
        y=DATA["y"].mask(EARLY & (DATA["status"] == 0), 99.0), r=lambda d: d["y"].notna()
    )
    found = fit(data, observed="r", method="naive")
    assert found.arms.values["y[0]"] == pytest.approx(data["y"][data["a"] == 0].mean())
    with pytest.warns(swald.SwaldWarning, match="doubly robust estimator cannot use them"):
        general = fit(data, observed="r", method="doubly-robust")
    assert_same(general.arms, fit(DATA, method="doubly-robust").arms)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"a": DATA["a"] == 1}, {}),
        ({"a": DATA["a"].astype("Int64"), "y": DATA["y"].astype("Float64")}, {}),
        (
            {"a": DATA["a"].map({0: "Placebo", 1: "Active"}).astype("category")},
            {"control": " placebo"},
        ),
        ({"a": 1.0 * DATA["a"]}, {"control": "0", "active": "1"}),
        ({"status": DATA["status"] > 0}, {}),
        ({"status": DATA["status"] + 1}, {"censored": 1}),
        ({"status": DATA["status"].map({0: "Censored", 1: "death", 2: "death"})}, {}),
        (
            {"status": DATA["status"].map({0: "alive", 1: "dead", 2: "dead"})},
            {"censored": ["alive"]},
        ),
    ],
)
def test_codings_give_the_same_result(columns, options):
    assert_same(fit(DATA.assign(**columns), **options).arms, fit(DATA).arms)


def test_a_status_without_the_censoring_code_says_how_it_was_read():
    with pytest.warns(swald.SwaldWarning, match="every subject is read as having an event"):
        assert fit(DATA.assign(status=1 + (DATA["status"] > 0))).counts["censored"].sum() == 0


def test_a_mistyped_censoring_value_draws_a_warning():
    data = DATA.assign(
        status=DATA["status"].map({0: "completed", 1: "lost to follow-up", 2: "died"})
    )
    with pytest.warns(swald.SwaldWarning, match="'lost to followup', which is not among"):
        fit(data, censored=["completed", "lost to followup"])


@allow_ties
def test_single_precision_times_at_the_landmark_stay_there():
    data = make_trial(ties=True).assign(time=lambda d: (0.35 * d["time"]).round(4))
    found = fit(data.astype({"time": "float32"}), landmark=0.7)
    assert_same(found.arms, fit(data, landmark=0.7).arms)
    assert says(found, "single precision")


@pytest.mark.parametrize(
    "causes",
    [{"cv": "death", "other": "death"}, {"death": ["cv", "other"]}, {"cv": ["cv", "other"]}],
)
def test_causes_can_be_merged_from_either_side(causes):
    data = DATA.assign(status=DATA["status"].map({0: "alive", 1: "cv", 2: "other"}))
    free, risk = fit(data, score=None, censored="alive", causes=causes).contrasts.values
    assert risk == pytest.approx(-free)


def test_unequal_allocation_between_strata_draws_a_warning():
    data = DATA.assign(s=(DATA["a"] == 1) & (DATA["group"] != "p") | (DATA["group"] == "q"))
    with pytest.warns(swald.SwaldWarning, match="allocation ratio differs"):
        fit(data, strata="s")


def test_arms_that_are_not_named_are_counted():
    data = make_trial(600, arms=3)
    found = fit(data, control=0, active=2)
    assert says(found, f"{(data['a'] == 1).sum()} subjects in arms not named")
    assert_same(found.arms, fit(data[data["a"] != 1], control=0).arms)


def test_ids_index_the_influence_functions_and_the_data_are_untouched():
    data = DATA.assign(subject=[f"{i:04d}" for i in DATA.index])
    before = data.copy()
    assert fit(data, id="subject").contrasts.influence.index[7] == "0007"
    pd.testing.assert_frame_equal(data, before)
    with pytest.warns(swald.SwaldWarning, match="If the rows are visits"):
        fit(DATA.assign(id=DATA.index // 2))


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({}, {"score": "erly"}, "Unknown column 'erly'. Did you mean 'early'"),
        ({}, {"covariates": "x + gruop"}, "Did you mean 'group'"),
        ({"a": 1}, {}, "only one arm"),
        ({"a": DATA["a"] + 1}, {}, "unclear which arm.*one of 1, 2"),
        ({}, {"control": 3}, "Unknown arm"),
        ({}, {"control": 0, "active": 0}, "same arm twice"),
        ({"a": DATA["a"].mask(DATA.index == 5)}, {}, r"'a' is missing in 1 row \(5\)"),
        ({"a": np.resize(["drug", "Drug", "placebo"], 400)}, {"control": "placebo"}, "same label"),
        ({"time": DATA["time"].mask(DATA.index == 3, -1)}, {}, r"negative in 1 row \(3\)"),
        ({"time": DATA["time"].mask(DATA.index < 2)}, {}, r"'time' is missing in 2 rows \(0, 1\)"),
        ({"y": DATA["y"].astype(object).mask(DATA.index == 4, "<15")}, {}, r"'<15' in 1 row \(4\)"),
        ({"y": np.inf}, {}, "finite numbers"),
        ({}, {"landmark": 730}, "past the end of follow-up in arm '0'"),
        ({}, {"landmark": -1}, "positive time"),
        ({}, {"landmark": [1, 2]}, "a column for each landmark"),
        ({"y": DATA["y"].where(DATA["a"] == 0)}, {}, "Arm '1' has no observed score"),
        ({"s": DATA.index // 2}, {"id": "s"}, "duplicate subjects: 0, 1"),
        ({"r": 1, "y": 1.0}, {"observed": "r"}, "observed after a terminal event"),
        ({"r": ~EARLY}, {"observed": "r"}, "where 'y' is missing"),
        ({"r": 2}, {"observed": "r"}, "must hold 0 or 1"),
        ({"status": DATA["status"].map({0: "alive", 1: "dead", 2: "dead"})}, {}, "Set censored"),
        ({"r": DATA["y"].notna()}, {"observed": "r", "covariates": "r"}, "or an outcome"),
        ({}, {"strata": "status"}, "two roles"),
        ({}, {"censored": None}, "censored must name"),
        ({}, {"control": pd.NA}, "Unknown arm"),
        ({}, {"causes": [3]}, "Unknown cause"),
        ({}, {"causes": [0]}, "means censored"),
        ({}, {"utility": {"y": np.nan}}, "finite number"),
        ({}, {"method": "ajusted"}, "Did you mean 'adjusted'"),
        ({"s": DATA.index // 3}, {"strata": "s"}, "Merge small strata"),
        ({"event_free": DATA["y"]}, {"score": "event_free"}, "name of another result"),
    ],
)
def test_bad_input(columns, options, message):
    with pytest.raises(swald.InputError, match=message):
        fit(DATA.assign(**columns), **options)


@pytest.mark.filterwarnings("ignore:The covariates predict:swald.SwaldWarning")
def test_long_data_must_be_cut_first_and_at_the_right_landmark():
    visits = pd.concat([DATA.assign(day=day, y=DATA["x"] + day) for day in (0, 1, 2)])
    visits = visits.reset_index(names="id")
    with pytest.raises(swald.InputError, match="rows look like visits"):
        fit(visits)
    cut = truncscore.from_visits(
        visits, id="id", visit_time="day", time="time", score="y", landmark=2, window=0
    )
    with pytest.warns(swald.SwaldWarning, match=f"{EARLY.sum()} scores in 'y' were set aside"):
        fit(cut)
    with pytest.raises(swald.InputError, match="picked from visits at time 2"):
        fit(cut, landmark=1)
