"""Each limit is checked before any work: the data here could not even be analysed."""

import pandas as pd
import pytest

import truncscore
from swald import InputError

UNUSABLE = pd.DataFrame({"other": [1]})


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"bootstrap": 10**9}, "bootstrap"),
        ({"subgroups": {f"s{i}": "age > 1" for i in range(101)}}, "subgroups"),
        ({"responders": {f"r{i}": "y > 1" for i in range(101)}}, "responders"),
        ({"history": {f"y{i}": 1 for i in range(1001)}, "method": "longitudinal"}, "history"),
    ],
)
def test_an_analysis(options, named):
    with pytest.raises(InputError, match=f"{named} .*at most"):
        truncscore.estimate(UNUSABLE, "a", "time", "status", 2, "y", **options)


def test_a_history_of_visits():
    with pytest.raises(InputError, match=r"history .*at most"):
        truncscore.from_visits(
            UNUSABLE, id="id", visit_time="day", time="time", score="y", landmark=2000, window=1,
            history=range(1, 1002),
        )  # fmt: skip


def test_a_plans_looks():
    plan = {
        "columns": {"id": "id", "treatment": "a", "time": "time", "status": "status"},
        "analysis": {"landmark": 2},
        "looks": [{"information": i / 21, "cut": i} for i in range(1, 22)],
    }
    with pytest.raises(InputError, match=r"21 looks.* at most 20"):
        truncscore.run_plan(plan, UNUSABLE)


def test_a_studys_bootstrap():
    with pytest.raises(InputError, match=r"bootstrap .*at most"):
        truncscore.simulate("base", 200, 2, bootstrap=10**9)
