"""Which history columns belong to a score, and so share its logarithm."""

import numpy as np
import pandas as pd
import pytest

import truncscore
from swald import InputError, SwaldWarning
from tests.commands import run_json

from .trials import assert_same

pytestmark = pytest.mark.filterwarnings("ignore:Positivity:swald.SwaldWarning")
NAMES = ["u_base", "u@13", "u@26", "u@52"]


def make(n=600):
    rng = np.random.default_rng(0)
    time = rng.exponential(300, n)
    values = np.exp(5 + np.cumsum(rng.normal(0, 0.5, (n, 4)), axis=1))
    attending = np.cumprod(rng.random((n, 4)) > [0, 0, 0.15, 0.15], axis=1)
    values[(attending == 0) | (time[:, None] < [0, 13, 26, 52])] = np.nan
    data = pd.DataFrame(values, columns=NAMES)
    return data.assign(a=np.arange(n) % 2, time=time.clip(max=60), status=1 * (time < 60))


DATA = make()


def analyse(names, history=None, visits=2):
    base, *earlier, score = names
    return truncscore.estimate(
        DATA.rename(columns=dict(zip(NAMES, names, strict=True))), "a", "time", "status", 52, score,
        f"log({base})", method="longitudinal", ratio=score,
        history=history or dict(zip(earlier[:visits], (13, 26), strict=False)),
    ).arms  # fmt: skip


@pytest.mark.parametrize("visits", [1, 2])
@pytest.mark.parametrize(
    "names",
    [
        "uacr_base uacr_w13 uacr_w26 uacr_w52",
        "uacr_base uacr_week_13 uacr_week_26 uacr",
        "uacr_base uacr13 uacr26 uacr52",
        "uacr_base uacr_13wk uacr_6m uacr",
        "hba1c_base hba1c.v1 hba1c.v2 hba1c.v3",
    ],
)
def test_usual_names_are_one_marker(names, visits):
    assert_same(analyse(names.split(), visits=visits), analyse(NAMES, visits=visits))


def test_other_names_draw_a_warning_until_they_are_declared(tmp_path):
    names, groups = ["start", "spring", "summer", "final"], {"start": 0, "spring": 13, "summer": 26}
    with pytest.warns(SwaldWarning, match="'spring', 'summer'.*same marker"):
        analyse(names)
    expected = analyse(NAMES)
    assert_same(analyse(names, {"uacr": groups | {"final": 52}}), expected)
    DATA.rename(columns=dict(zip(NAMES, names, strict=True))).to_csv(
        tmp_path / "t.csv", index=False
    )
    options = "--treatment a --time time --status status --landmark 52 --score final --ratio final "
    options += "--method longitudinal --covariates log(start) --history uacr=final=52"
    options += "".join(f" --history uacr={name}={time}" for name, time in groups.items())
    found = run_json("truncscore", "analyze", tmp_path / "t.csv", *options.split())
    assert [arm["estimate"] for arm in found["arms"].values()] == pytest.approx(expected.values)


@pytest.mark.parametrize(
    ("history", "named"),
    [
        ({"u": {"u@13": 13}, "u@13": 13}, "'u@13' twice"),
        ({"u": {"u@13": 13, "a": 13}}, "another role"),
        ({"u": {"u@13": 13, "u_base": 13}}, "same time"),
        ({"u": {"u@13": 13, "u@52": 26}}, "score at 52"),
        ({"u": {"u@13": 13, "nothing": 0}}, "nothing"),
        ({"u": {"u@13": {"deeper": 13}}}, "'u@13'"),
        ({f"u{i}": 1 + i / 100 for i in range(1001)}, "at most 1,000"),
    ],
)
def test_refused_declarations(history, named):
    with pytest.raises(InputError, match=named):
        analyse(NAMES, history)
