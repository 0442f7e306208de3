"""An intercurrent event is compared with the ADY of a score, or else a warning says it is not."""

import numpy as np
import pandas as pd
import pytest

import truncscore
from swald import InputError
from truncscore._base.notes import DataWarning

pytestmark = pytest.mark.filterwarnings("ignore::swald.SwaldWarning")

RESCUE = {"rescue": truncscore.Intercurrent("RDY", "hypothetical")}
ROW = np.arange(200)
RESCUED = (ROW % 2 == 1) & (ROW < 80)


def read(days_per_unit=1, intercurrent=RESCUE):
    """Every visit is on day 182, and only the rescue on day 175 raises a score."""
    ids = {"USUBJID": ROW.astype(str)}
    rescue = np.where(RESCUED, 175 / days_per_unit, np.nan)
    adsl = pd.DataFrame(ids | {"TRT01P": ROW % 2, "ITTFL": "Y", "RDY": rescue})
    time = np.where(ROW >= 170, 100, 300) / days_per_unit
    adtte = pd.DataFrame(ids | {"PARAMCD": "OS", "AVAL": time, "CNSR": (ROW < 170).astype(int)})
    score = np.random.default_rng(0).normal(size=len(ROW)) + 5 * RESCUED
    bds = pd.DataFrame(ids | {"PARAMCD": "Y", "AVISIT": "W24", "AVAL": score, "ADY": 182})[:170]
    return truncscore.from_adam(
        adsl, adtte, bds, event="OS", score="Y", visit="W24", intercurrent=intercurrent
    )


def test_a_day_that_all_subjects_share_dates_the_score():
    data = read()
    fit = truncscore.estimate(data, "TRT01P", "time", "status", 168, "Y", intercurrent=RESCUE)
    control, active = data[~RESCUED].groupby("TRT01P")["Y"].mean()
    assert fit.contrasts.values["Y"] == pytest.approx(active - control)
    assert "Y_taken_at" not in read(intercurrent=None)


def test_a_shared_day_that_cannot_be_used_draws_a_warning():
    with pytest.warns(DataWarning, match="ADY"):
        read(days_per_unit=7)


@pytest.mark.parametrize("strategy", ["while on treatment", "principal-stratum"])
def test_no_other_estimand_is_suggested_for_a_strategy_that_is_not_supported(strategy):
    with pytest.raises(InputError, match="not supported"):
        truncscore.Intercurrent("RDY", strategy)
