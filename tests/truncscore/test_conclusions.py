"""Conclusions that must not mislead: harm, selection, earlier looks and tipping points."""

import html
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import swald
import truncscore
from swald.plugin import HarmWarning
from truncscore._base.labels import in_sentence
from truncscore._results.harm import SelectionWarning

from .trials import fit, make_trial

LABELS = {"names": {"y": "KCCQ (points)"}, "arms": {0: "placebo", 1: "drug"}, "event_free": "alive"}
pytestmark = pytest.mark.filterwarnings("ignore::truncscore._base.notes.DataWarning")


def trial_of(hazard, gain, n=3000):
    """Simulate a trial whose hazard depends on the arm, on frailty and on the time of entry."""
    rng = np.random.default_rng(6)
    arm, health, entry = rng.integers(0, 2, n), rng.normal(size=n), rng.uniform(0, 3, n)
    time = rng.exponential(1 / hazard(arm, health, entry))
    columns = {"id": range(n), "entry": entry, "a": arm, "time": np.minimum(time, 5)}
    score = np.where(time > 1, 60 + 15 * health + gain * arm, np.nan)
    return pd.DataFrame({**columns, "status": 1 * (time < 5), "y": score})


def fit_of(data):
    return truncscore.estimate(data, "a", "time", "status", 1, "y", id="id").labelled(**LABELS)


@pytest.fixture(scope="module")
def kills_the_frail():
    """A drug that changes nobody's score."""
    return fit_of(trial_of(lambda a, u, _: 0.1 * np.exp(np.where(a, 0.55 - 1.3 * u, -0.3 * u)), 0))


@pytest.fixture
def report(tmp_path, monkeypatch):
    """Return the text of a report, without drawing its figures."""
    monkeypatch.setattr("swald._io.report.page.render_image", lambda picture, kind: b"")

    def text(fitted, test, **options):
        fitted.to_report(tmp_path / "r.html", test, **options)
        body = (tmp_path / "r.html").read_text(encoding="utf-8").partition("<body>")[2]
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())

    return text


def warned_by(function, *arguments):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = function(*arguments)
    kinds = [warning.category for warning in caught]
    return result, [kind for kind in kinds if kind in (HarmWarning, SelectionWarning)]


def points(fitted):
    return f"{-100 * fitted.contrasts.values['event_free']:.1f} percentage points lower"


@pytest.mark.parametrize("claims", [["y > 0", "event_free > -0.05"], ["y > 0"]])
def test_harm_is_stated_first_and_warned_of_even_if_unclaimed(kills_the_frail, report, claims):
    test, kinds = warned_by(kills_the_frail.test, claims)
    assert kinds == [HarmWarning, SelectionWarning]
    assert test.rejected.iloc[0]
    for text in (report(kills_the_frail, test), " ".join(str(test).split())):
        assert text.count("Evidence of harm") == 1
        assert text.index("Evidence of harm") < text.index(points(kills_the_frail))
        assert text.index("Evidence of harm") < text.index("H1")
        assert ("beyond the margin" in text) == (len(claims) == 2)
        assert text.count("H1 may reflect selection") == 1
        assert "may still be true" not in text


def test_a_claim_of_worse_survival_is_not_called_a_benefit(kills_the_frail, report):
    test, kinds = warned_by(kills_the_frail.test, "event_free < 0")
    assert kinds == [HarmWarning]
    text = report(kills_the_frail, test)
    assert "Inferiority in survival" in text
    assert "uperiority" not in text + str(test)


def test_a_sound_trial_has_no_such_warning():
    fitted = fit_of(trial_of(lambda a, u, _: np.full(len(a), 0.1), 4, n=1000))
    assert warned_by(fitted.test, ["y > 0", "event_free > -0.05"])[1] == []


def test_better_survival_is_no_harm_but_may_be_selection():
    fitted = fit_of(trial_of(lambda a, u, _: np.where(a, 0.1, 0.3), 0, n=1000))
    assert warned_by(fitted.test, "y > 0")[1] == [SelectionWarning]


def test_a_claim_has_the_numbers_of_the_look_that_showed_it(report):
    data = trial_of(lambda a, _, entry: np.where((a == 1) & (entry > 1.6), 0.5, 0.1), 4)
    cut = truncscore.data_cut(
        data, 2, entry="entry", time="time", status="status", measured={"y": 1}
    )
    first, last = fit_of(cut), fit_of(data)
    claims = ["y > 0", "event_free > -0.1"]
    with pytest.warns(swald.SwaldWarning):
        test = swald.sequential_test(
            [first.contrasts, last.contrasts], claims, information=[0.4, 1], spending="pocock"
        )
    text = report(last, test)
    verdict = text[text.index("H2: shown at look 1") : text.index("This was the final look")]
    stated = re.findall(r"At look (\d), [^(]*was ([\d.]+) percentage points lower", verdict)
    losses = [-100 * fitted.contrasts.values["event_free"] for fitted in (first, last)]
    assert [look for look, _ in stated] == ["1", "2"]
    assert [float(loss) for _, loss in stated] == pytest.approx(losses, abs=0.05)
    assert "data at look 1 ruled out" in verdict
    assert "contradict" in verdict
    assert "rules out" not in text

    plan = {
        "data": {"entry": "entry"},
        "columns": {"id": "id", "treatment": "a", "time": "time", "status": "status", "score": "y"},
        "analysis": {"landmark": 1},
        "test": {"claims": claims, "spending": "pocock"},
        "looks": [{"cut": 2, "information": 0.4}, {"cut": 4.5, "information": 1}],
    }
    assert warned_by(truncscore.run_plan, plan, data)[1] == [HarmWarning, SelectionWarning]


def test_more_markers_can_improve_than_can_be_named(report):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"a": np.arange(600) % 2, "time": 2.0, "status": 0})
    data.loc[:119, ["time", "status"]] = 0.5, 1
    alive = data["status"] == 0
    for name in "uvwx":
        noise = pd.Series(rng.normal(size=600)).where(alive)
        noise = noise.groupby(data["a"]).transform(lambda arm: (arm - arm.mean()) / arm.std())
        data[name] = noise + data["a"] * 1.9 * np.sqrt(4 / alive.sum())  # each z is 1.9
    fitted = truncscore.estimate(data, "a", "time", "status", 1, list("uvwx"))
    test = fitted.test([*(f"{name} > 0" for name in "uvwx"), "event_free > -0.3"])
    improved = test.discoveries(["H1", "H2", "H3", "H4"])
    assert improved > test.rejected.iloc[:4].sum() == 0
    assert f"At least {improved} of the 4 markers" in report(fitted, test)


@pytest.mark.parametrize(
    ("claim", "outcome"), [("y > 0", "no longer be shown if"), ("y > 2", "be shown only if")]
)
def test_the_tipping_point_is_a_sentence_with_the_labels_of_the_report(report, claim, outcome):
    fitted = fit(make_trial(600))
    sweep = fitted.tipping_points(claim, values=[-8, 0, 8])
    (shift,) = sweep.changes["value"]
    labelled = fitted.labelled({"y": "Serum albumin (g/dL)"}, arms={1: "drug"})
    text = report(labelled, fitted.test(["event_free > -0.2", claim]), sweeps=[sweep])
    assert (
        f"Superiority in serum albumin (H2) would {outcome} the missing values on drug were at "
        f"least {abs(shift):.2f} g/dL {'lower' if shift < 0 else 'higher'} than assumed." in text
    )
    assert "not the main test" in text
    shifted = fitted.shift_missing({1: 8}).contrasts.values["y"]
    assert f" 8 {shifted:.1f} (" in text


def test_the_tables_count_causes_and_subjects_and_follow_the_order_of_the_claims(report):
    data = make_trial(600)
    fitted = fit(data, score=["y", "z"], estimands={"rmst": truncscore.RestrictedMean(1.5)})
    fitted = fitted.labelled(time_unit="years", landmarks={"2": "month 24"})
    text = report(fitted, fitted.test(["z > 0", "y > 0"]))
    control = data[data["a"] == 0]
    events = ((control["status"] == 2) & (control["time"] < 2)).sum()
    assert f"cause 2 {events} ({events / len(control):.1%})" in text.partition("At month 24")[2]
    assert f"event-free Arm 0 {control['z'].count()} " in text
    for section in text.split("Table ")[2:]:
        assert re.findall(r"Mean ([yz]) ", section) in ([], ["z", "y"])
    assert text.index("Z: observed") < text.index("Y: observed")
    assert "up to 1.5 years, in years" in text
    assert not re.search(r"at 2 years|1\.0000|\binf\b|\bnan\b|[ (]-\d|−0%|\(s\)", text)
    assert not re.search("treatment policy|stopping treatment|rescue", text)


@pytest.mark.parametrize("landmarks", [{3: "three"}, {"two": "two"}, {2: ""}, ["two"]])
def test_a_landmark_name_needs_a_time_of_the_analysis(kills_the_frail, landmarks):
    with pytest.raises(swald.InputError, match="landmarks"):
        kills_the_frail.labelled(landmarks=landmarks)


def test_a_label_loses_its_capital_in_a_sentence_unless_it_is_a_name():
    kept = ["eGFR", "CD4 count", "Karnofsky score", "Kansas City summary", "Parkinson's tremor"]
    assert [in_sentence(label) for label in kept] == kept
    assert [in_sentence(label) for label in ("Serum albumin", "Vitamin D")] == [
        "serum albumin",
        "vitamin D",
    ]
