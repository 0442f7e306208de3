"""Which BDS rows are a subject's score: derivation types, time points and baseline types."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from swald import InputError, SwaldWarning
from truncscore import from_adam

NAN = np.nan
ADSL = pd.DataFrame({"USUBJID": ["1", "2", "3"], "ITTFL": "Y"})
ADTTE = ADSL.assign(PARAMCD="OS", AVAL=800, CNSR=1)


def join(rows, columns, **options):
    bds = pd.DataFrame(rows, columns=["USUBJID", "AVAL", *columns])
    bds = bds.assign(PARAMCD="EGFR", AVISIT="Week 52")
    return from_adam(ADSL, ADTTE, bds, event="OS", score="EGFR", visit="Week 52", **options)


DERIVED = [
    *(("1", 50, "", "Y"), ("2", 20, "", ""), ("2", 30, "", "")),
    *(("2", 25, "AVERAGE", "Y"), ("3", 2.5, "HALFLLOQ", "Y")),
]


@pytest.mark.parametrize("flag", ["auto", None])
def test_averages_and_limits_are_measurements(flag):
    result = join(DERIVED, ["DTYPE", "ANL01FL"], analysis_flag=flag)
    assert result["EGFR"].tolist() == [50, 25, 2.5]
    assert "Derived values used: DTYPE AVERAGE 1, HALFLLOQ 1." in result.attrs["notes"][-1]


@pytest.mark.parametrize(("dtype", "scores"), [([], [50, NAN, NAN]), ("average", [50, 25, NAN])])
def test_the_user_chooses_by_dtype(dtype, scores):
    assert_array_equal(join(DERIVED, ["DTYPE", "ANL01FL"], dtype=dtype)["EGFR"], scores)


def test_a_misspelt_dtype():
    with pytest.raises(InputError, match="Did you mean 'AVERAGE'"):
        join(DERIVED, ["DTYPE", "ANL01FL"], dtype="AVERGE")


IMPUTED = [("1", 50, "", "Y"), ("1", 55, "LOCF", ""), ("2", 40, "LOCF", "Y"), ("3", 9, "", "Y")]


def test_flagged_imputations_are_dropped_with_a_warning():
    with pytest.warns(SwaldWarning, match=r"1 row of .* \(DTYPE LOCF 1\) although ANL01FL = Y"):
        assert_array_equal(join(IMPUTED, ["DTYPE", "ANL01FL"])["EGFR"], [50, NAN, 9])
    assert_array_equal(join(IMPUTED, ["DTYPE", "OTHER"])["EGFR"], [50, NAN, 9])


def test_imputations_that_were_asked_for_only_fill_gaps():
    with pytest.warns(SwaldWarning, match="uses 1 imputed value"):
        assert join(IMPUTED, ["DTYPE", "OTHER"], dtype="LOCF")["EGFR"].tolist() == [50, 40, 9]


def test_a_sponsors_own_dtype_is_never_dropped_in_silence():
    with pytest.warns(SwaldWarning, match="DTYPE TRIPLICATE 1"):
        join([("1", 50, ""), ("2", 40, "Triplicate")], ["DTYPE"])


BASELINES = [("1", 50, 55, "LAST"), ("1", 50, 56, "MEAN"), ("2", 40, None, "")]


def test_a_subject_without_a_baseline_keeps_the_score():
    result = join([*BASELINES, ("3", 60, 61, "LAST")], ["BASE", "BASETYPE"], basetype="LAST")
    assert_array_equal(result[["EGFR", "EGFR_base"]].T, [[50, 40, 60], [55, NAN, 61]])
    with pytest.warns(SwaldWarning, match=r"\('3'\) had this visit only under another BASETYPE"):
        join([*BASELINES, ("3", 60, 61, "MEAN")], ["BASE", "BASETYPE"], basetype="LAST")


@pytest.mark.parametrize("column", ["ATPT", "ATPTN"])
def test_time_points_do_not_mix(column):
    first, second = ("PRE", "POST") if column == "ATPT" else (1.0, 2.0)
    rows = [("1", 50, first), ("2", 80, second), ("3", 51, first)]
    with pytest.raises(InputError, match=r"mix the time points .* Set timepoint"):
        join(rows, [column])
    assert_array_equal(join(rows, [column], timepoint=first)["EGFR"], [50, NAN, 51])
    with pytest.raises(InputError, match="Unknown timepoint"):
        join(rows, [column], timepoint="NOON")


def test_each_time_point_may_have_its_own_baseline():
    rows = [("1", 50, "PRE", 1, 49), ("1", 80, "POST", 2, 79), ("2", 81, "POST", 2, 78)]
    result = join(rows, ["ATPT", "ATPTN", "BASE"], timepoint="2")
    assert_array_equal(result[["EGFR", "EGFR_base"]].T, [[80, 81, NAN], [79, 78, NAN]])


def test_an_average_over_time_points_needs_no_choice():
    rows = [("1", 50, "AM", ""), ("1", 60, "PM", ""), ("1", 55, "", "AVERAGE")]
    assert join(rows, ["ATPT", "DTYPE"])["EGFR"].iloc[0] == 55


def test_the_event_alone():
    assert list(from_adam(ADSL, ADTTE, event="OS").columns[2:]) == ["time", "status"]
    with pytest.raises(InputError, match="needs all three"):
        from_adam(ADSL, ADTTE, event="OS", score="EGFR")


@pytest.mark.parametrize("point", ["", "PM"])
def test_an_average_does_not_settle_the_time_point_for_others(point):
    rows = [("1", 50, "AM", ""), ("1", 60, "PM", ""), ("1", 55, point, "AVERAGE")]
    with pytest.raises(InputError, match="mix the time points"):
        join(rows + [("2", 40, "AM", "")] * (not point), ["ATPT", "DTYPE"])


def test_a_value_at_a_limit_does_not_replace_another_measurement():
    with pytest.raises(InputError, match="more than one AVAL"):
        join([("1", 1, "LLOQ"), ("1", 30, "")], ["DTYPE"])


def test_a_visit_spelt_almost_alike():
    bds = ADSL.assign(PARAMCD="EGFR", AVAL=1, AVISIT=["Week 52", "Ｗeek 52", "Week 52."])
    with pytest.warns(SwaldWarning, match="both 'Week 52' and 'Week 52.'"):
        result = from_adam(ADSL, ADTTE, bds, event="OS", score="EGFR", visit="Week 52")
    assert_array_equal(result["EGFR"], [1, 1, NAN])
