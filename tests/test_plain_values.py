"""What leaves a result holds only Python's own types, so that any library can store it."""

import html

import numpy as np
import pandas as pd
import pytest

import swald
import truncscore
from tests.releases.pins import foreign_types
from tests.truncscore.trials import fit, make_trial

pytestmark = pytest.mark.filterwarnings("ignore::swald.SwaldWarning")
DATA = make_trial(200).assign(id=np.arange(200), entry=0.0)
# NumPy's text is a subclass of str, and its float64 one of float.
ESTIMATES = swald.Estimates(
    [2.5, 1.0], np.eye(2), names=np.array(["a", "b"]), df=8, notes={"a": np.str_("Few events.")}
)


def cautioned_fit():
    return fit(DATA, utility={"y": 1000}, subgroups={"p": "group == 'p'"})


def analysis():
    plan = {
        "columns": {"treatment": "a", "time": "time", "status": "status", "score": "y"},
        "analysis": {"landmark": 2, "utility": {"y": 1000}},
    }
    return truncscore.run_plan(plan, DATA)


RESULTS = {
    "estimates": lambda: ESTIMATES,
    "graph": lambda: swald.Graph.fixed_sequence(2),
    "intersection": lambda: swald.intersection_test(ESTIMATES),
    "closed": lambda: swald.closed_test(ESTIMATES).annotated([np.str_("Per protocol.")]),
    "comparison": lambda: swald.compare_tests(ESTIMATES, test=["holm", "hommel"]),
    "sequential": lambda: swald.sequential_test([ESTIMATES], information=[0.5], test="holm"),
    "power": lambda: swald.power(ESTIMATES, test="holm", replicates=1000),
    "size": lambda: swald.sample_size(ESTIMATES, test="holm", reference_n=50, replicates=1000),
    "fit": cautioned_fit,
    "fit's test": lambda: cautioned_fit().test("utility_y > 0"),
    "sweep": lambda: cautioned_fit().tipping_points("utility_y > 0", values=[0, 0.1]),
    "map": lambda: cautioned_fit().tipping_map("utility_y > 0", values=[0, 0.1]),
    "analysis": analysis,
    "scenario": lambda: truncscore.scenarios.scenario("dropout", accrual=np.float64(2)),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result(name):
    result = RESULTS[name]()
    assert not foreign_types(result.to_dict())
    for attribute in ("notes", "conclusions", "assumptions"):
        assert not foreign_types(getattr(result, attribute, None))
    if not isinstance(result, swald.ClosedTest | swald.SequentialTest):  # theirs keep their classes
        assert not foreign_types(getattr(result, "warnings", None))


def from_visits():
    rows = pd.concat(
        [DATA.assign(when=when, y=DATA["y"] + when) for when in (0, 1, 2)], ignore_index=True
    )
    names = {"id": "id", "visit_time": "when", "time": "time", "score": "y"}
    times = {"landmark": np.float64(2), "window": 0.1, "history": np.array([1.0])}
    return truncscore.from_visits(rows, **names, **times)


def from_adam():
    adsl = pd.DataFrame({"USUBJID": [1], "ITTFL": "Y"})
    adtte = adsl.assign(PARAMCD="OS", AVAL=400, CNSR=1)
    adlb = pd.DataFrame({"USUBJID": 1, "PARAMCD": "Y", "PARAM": "y", "AVISITN": [1, 2], "AVAL": 5})
    options = {"event": "OS", "score": "Y", "visit": 2, "history": {np.int64(100): 1}}
    return truncscore.from_adam(adsl, adtte, adlb, **options)


def data_cut():
    return truncscore.data_cut(DATA, 3, entry="entry", time="time", status="status", measured={})


def bounds():
    return swald.confidence_bounds(ESTIMATES, test="bonferroni")


@pytest.mark.parametrize("make", [from_visits, from_adam, data_cut, bounds])
def test_a_frame(make):
    frame = make()
    assert type(frame) is pd.DataFrame
    assert frame.attrs["notes"]
    assert not foreign_types(frame.attrs)


def test_a_report_still_tells_warnings_from_remarks(tmp_path):
    result = cautioned_fit()
    test = result.test(["y > 0", "utility_y > 0"])
    result.to_report(tmp_path / "r.html", test)
    warnings = (tmp_path / "r.html").read_text().partition("<h2>Warnings")[2].partition("<h2>")[0]
    assert "1000" in warnings
    assert "utility" in warnings
    # The remark that gives the event-free contrast beside the score is no warning.
    (remark,) = [note for note in test.notes if "event_free" in note]
    assert remark not in html.unescape(warnings)
