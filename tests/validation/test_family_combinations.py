"""The family-wise error of swald's tests, over every supported pair of their options."""

import warnings
from functools import partial

import numpy as np
import pytest
from joblib import Parallel, delayed
from scipy import stats

from tests.swald.combinations import FACTORS, analyse, design, sample
from tests.tables import markdown, publish
from tests.validation.resume import checkpointed

pytestmark = pytest.mark.slow
ALPHA, TRIALS, DRAWS = 0.025, 8000, 2048
# A true claim lies so many standard errors from its margin that it is all but always shown.
CERTAIN = 25.0
# So many trials of each cell are analysed although no false claim is significant by itself.
UNSCREENED = 25


def false_claim_rate(cell, number, all_false):
    """With one claim false, the three take turns.

    A closed test shows no claim whose own statistic stays below the normal quantile at every look,
    so most trials need no analysis. The first few get one anyway, to check that.
    """
    errors = 0
    for trial in range(TRIALS):
        false = np.full(3, True) if all_false else np.arange(3) == trial % 3
        rng = np.random.default_rng([number, all_false, trial])
        summaries = sample(cell, np.where(false, 0.0, CERTAIN), rng)
        z = np.array([look.values / np.sqrt(look.cov.diagonal()) for look in summaries])
        could_err = z[:, false].max() >= stats.norm.isf(ALPHA)
        if could_err or trial < UNSCREENED:
            with warnings.catch_warnings(action="ignore"):
                result = analyse(cell, summaries, draws=DRAWS, rng=trial)
            erred = bool(result.rejected.to_numpy()[false].any())
            assert could_err or not erred, (cell, trial)
            errors += erred
    return errors / TRIALS


def rates_of(cell, number):
    return [
        checkpointed(
            f"family-combinations {cell} all false: {all_false}",
            partial(false_claim_rate, cell, number, all_false),
        )
        for all_false in (True, False)
    ]


def test_family_wise_error_of_every_pair_of_options():
    cells = design()
    rates = np.array(Parallel(-1)(delayed(rates_of)(cell, i) for i, cell in enumerate(cells)))
    defaults = ("equal", "none", "known", "one")
    rows = [
        [*("" if level in defaults else level for level in cell), *(f"{x:.4f}" for x in pair)]
        for cell, pair in zip(cells, rates, strict=True)
    ]
    header = [*(name if name == "df" else name.title() for name in FACTORS), "All false"]
    publish("family-combinations", markdown([*header, "One false"], rows))
    se = np.sqrt(ALPHA * (1 - ALPHA) / TRIALS)
    assert rates.max() < ALPHA + 3.5 * se
    # The last claim standing has all of α, so here a test that is too cautious fails as well.
    assert rates[:, 1].min() > ALPHA - 3.5 * se
    assert abs(rates[:, 1].mean() - ALPHA) < 3.5 * se / np.sqrt(len(cells))
