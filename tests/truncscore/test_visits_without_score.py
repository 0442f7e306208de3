"""A trial with a row per visit, of which only the events are analysed."""

import numpy as np
import pytest

import truncscore
from swald import InputError
from tests.combinations import untidy

from .trials import assert_same

pytestmark = pytest.mark.filterwarnings("ignore::swald.SwaldWarning")
COHORT = untidy.generate(np.random.default_rng(2), 200)
COLUMNS = {"treatment": "arm", "time": "time", "status": "status", "id": "id"}
ANALYSIS = {"control": "placebo", "covariates": "x + y_base"}
ESTIMANDS = {"hr": {"kind": "hazard-ratio"}}


def plan(**analysis):
    return {
        "format_version": 3,
        "data": {"visits": {"visit_time": "day"}},
        "columns": COLUMNS,
        "analysis": ANALYSIS | analysis,
        "estimands": ESTIMANDS,
    }


@pytest.mark.parametrize("options", [{}, {"landmark": 360}, {"landmark": [180, 360]}])
def test_it_is_the_analysis_of_a_row_per_subject(options):
    subjects = untidy.as_wide(COHORT, [360])
    expected = truncscore.estimate(subjects, **COLUMNS | ANALYSIS | options, estimands=ESTIMANDS)
    analysis = truncscore.run_plan(plan(**options), untidy.as_long(COHORT))
    assert_same(analysis.fit.contrasts, expected.contrasts)


def test_a_score_still_needs_a_window():
    with_score = plan(landmark=360) | {"columns": COLUMNS | {"score": "y"}}
    with pytest.raises(InputError, match="window"):
        truncscore.run_plan(with_score, untidy.as_long(COHORT))
