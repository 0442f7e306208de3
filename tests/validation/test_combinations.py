"""Bias and standard errors for every pair of truncscore's options, on untidy trials.

Subjects leave in the most informative way that each method allows for.
"""

import itertools

import numpy as np
import pandas as pd
import pytest
from joblib import Parallel, delayed
from scipy import stats

from swald import InputError
from tests.combinations.analyses import FEATURES, Combination, analyse, true_values
from tests.combinations.untidy import CUT, as_wide
from tests.tables import markdown, publish
from tests.validation.resume import checkpointed
from truncscore._options.declared import METHODS

ALL_ESTIMANDS = "arms landmarks ratio responder utility shift rmst"
COMPARISONS = "change hazard-ratio win bounds"
# Each combination, with its number of subjects.
DESIGN = {
    f"naive strata subgroup population cut {ALL_ESTIMANDS}": 3000,
    f"naive small strata subgroup population cut {ALL_ESTIMANDS}": 1000,
    f"adjusted strata subgroup population cut {ALL_ESTIMANDS}": 3000,
    "adjusted small strata subgroup responder utility rmst": 300,
    "adjusted learners strata subgroup population responder utility shift cut": 2000,
    "adjusted learners small arms landmarks ratio rmst": 400,
    f"doubly-robust strata subgroup population cut {ALL_ESTIMANDS}": 4000,
    "doubly-robust small strata responder utility shift": 250,
    "doubly-robust learners subgroup responder": 1500,
    "longitudinal strata subgroup population responder utility shift": 3000,
    "longitudinal arms landmarks ratio cut rmst": 2500,
    "longitudinal small strata responder utility rmst": 300,
    "longitudinal learners": 1500,
    f"naive bootstrap strata subgroup population cut {ALL_ESTIMANDS}": 2000,
    "adjusted bootstrap learners small": 300,
    "doubly-robust bootstrap strata population cut": 1200,
    "longitudinal bootstrap": 800,
    # A row's text seeds its trials, so new rows go last and the others stay as they are.
    f"naive bootstrap small strata causes {COMPARISONS}": 500,
    f"adjusted strata subgroup population cut causes {ALL_ESTIMANDS} {COMPARISONS}": 3000,
    f"doubly-robust learners {COMPARISONS}": 1500,
    f"longitudinal strata shift {COMPARISONS}": 2000,
    "naive bootstrap small strata jump": 500,
    f"adjusted strata subgroup population cut {ALL_ESTIMANDS} change jump": 3000,
    f"doubly-robust learners {COMPARISONS} jump": 1500,
    "longitudinal responder change jump": 2000,
    "naive bootstrap small strata intercurrent": 500,
    f"adjusted subgroup population cut {ALL_ESTIMANDS} {COMPARISONS} intercurrent": 3000,
    "doubly-robust learners intercurrent": 1500,
    "longitudinal jump intercurrent": 2000,
}
TRIALS, BOOTSTRAP_TRIALS, BATCH = 1000, 400, 100
# In this row's first 1,000 trials, one arm's events vary far less than they should, also for
# Kaplan-Meier. More trials tell that from a fault.
EXTENDED = f"adjusted strata subgroup population cut {ALL_ESTIMANDS}"
COHORTS, COHORT_SIZE, LARGE_TRIAL = 8, 500_000, 60_000
# The chance that a row of the study fails although every figure in it is right.
FALSE_ALARM = 0.002
COLUMNS = ["estimate", "se", "lower", "upper"]


def test_the_design_has_every_pair():
    rows = [{row.method, *row.features} for row in map(Combination.of, DESIGN)]
    pairs = [*itertools.combinations(FEATURES, 2), *itertools.product(METHODS, FEATURES)]
    uncovered = [pair for pair in pairs if not any(set(pair) <= row for row in rows)]
    assert uncovered == [("naive", "learners")]  # which has no models to learn


def seed_of(text, *more):
    return np.random.default_rng([*text.encode(), *more])


def truth(text):
    """The true values and their simulation errors."""
    combination = Combination.of(text)
    cohorts = (combination.generate(seed_of(text, 0, i), COHORT_SIZE) for i in range(COHORTS))
    values = pd.DataFrame([true_values(combination, cohort) for cohort in cohorts])
    return pd.DataFrame({"value": values.mean(), "error": values.sem()})


def batch(text, start):
    """A row for each trial and contrast. A trial that is refused has none."""
    combination, tables = Combination.of(text), {}
    for trial in range(start, start + BATCH):
        cohort = combination.generate(seed_of(text, 1, trial), DESIGN[text])
        try:
            # With one seed, every trial's resamples would have much the same simulation error.
            fit = analyse(combination, as_wide(cohort, combination.landmarks), rng=trial)
        except InputError:
            continue
        tables[trial] = fit.contrasts.to_frame()[COLUMNS]
    return pd.concat(tables, names=["trial", "name"])


def stored_batch(text, start):
    return checkpointed(f"combinations: {text}: {start}", lambda: batch(text, start))


def trial_count(text):
    if text == EXTENDED:
        return 3 * TRIALS
    return BOOTSTRAP_TRIALS if "bootstrap" in text else TRIALS


def summary(text):
    """By contrast: the bias in standard deviations, the ratio of SE to SD, and their errors."""
    true = checkpointed(f"combinations: {text}: truth", lambda: truth(text))
    starts = range(0, trial_count(text), BATCH)
    trials = pd.concat(Parallel(n_jobs=-1)(delayed(stored_batch)(text, i) for i in starts))
    rows = {}
    for name, table in trials.groupby("name", sort=False):
        (value, error), estimates, count = true.loc[name], table["estimate"], len(table)
        sd, variances = estimates.std(), table["se"] ** 2
        ratio = np.sqrt(variances.mean()) / sd
        relative = variances / variances.mean() - ((estimates - estimates.mean()) / sd) ** 2
        rows[name] = {
            "trials": count,
            "bias": (estimates.mean() - value) / sd,
            "bias_error": np.sqrt(1 / count + (error / sd) ** 2),
            "ratio": ratio,
            "ratio_error": ratio * relative.sem() / 2,
            "farthest": (estimates - value).abs().max() / table["se"].median(),
            "coverage": ((table["lower"] <= value) & (value <= table["upper"])).mean(),
            "too_high": (value < table["lower"]).mean(),
            "too_low": (table["upper"] < value).mean(),
        }
    return pd.DataFrame.from_dict(rows, "index")


def stored_summary(text):
    return checkpointed(f"combinations: {text}", lambda: summary(text))


def expected_ratio(text):
    """The ratio of SE to SD that each contrast should have: 1, unless strata meet a cut.

    Blocks are filled in order of entry, so they also balance those who entered early enough to be
    followed for long. The analysis does not use that, and is conservative. One very large trial
    shows by how much, when the period of entry is added to its strata.
    """
    combination = Combination.of(text)
    if not {"strata", "cut"} <= combination.features:
        return 1.0
    plain = Combination(combination.method, combination.features - {"bootstrap", "learners"})
    wide = as_wide(plain.generate(seed_of(text, 2), LARGE_TRIAL), plain.landmarks)
    wide["period"] = (CUT - wide["entry"]) // 90
    by_site = analyse(plain, wide).contrasts.se
    return by_site / analyse(plain, wide, strata=["site", "period"]).contrasts.se


def is_bound(table):
    """Survival is nearly equal here, so survivor bounds are near their kink, and conservative."""
    return table.index.str.contains("always")


def is_liberal(bounds, limit):
    """Whether each bound is biased inwards, or its outer limit misses it too often."""
    is_lower = bounds.index.str.contains("_lower")
    inward_bias = bounds["bias"].where(is_lower, -bounds["bias"])
    level = bounds["too_high"].where(is_lower, bounds["too_low"])
    most_level = 0.025 + limit * np.sqrt(0.025 * 0.975 / bounds["trials"])
    return (inward_bias > limit * bounds["bias_error"]) | (level > most_level)


@pytest.mark.slow
@pytest.mark.parametrize("text", DESIGN)
def test_bias_and_standard_errors(text):
    table = stored_summary(text)
    limit = stats.norm.isf(FALSE_ALARM / 2 / (2 * len(table)))
    is_biased = table["bias"].abs() > limit * table["bias_error"]
    is_misjudged = (table["ratio"] - expected_ratio(text)).abs() > limit * table["ratio_error"]
    fails = (is_biased | is_misjudged).reindex(table.index)
    fails = fails.mask(is_bound(table), is_liberal(table, limit))
    assert not fails.any(), table[fails].to_string()
    # A wild estimate with a standard error to match would pass both of those.
    assert table["farthest"].max() < 8
    assert table["trials"].min() >= 0.99 * trial_count(text)


@pytest.mark.slow
def test_the_table():
    rows = []
    for text, subjects in DESIGN.items():
        table, (method, _, features) = stored_summary(text), text.partition(" ")
        table = table[~is_bound(table)]
        worst = table.loc[table["bias"].abs().idxmax()]
        rows.append(
            [
                method,
                ", ".join(features.split()),
                f"{subjects:,}",
                f"{table['trials'].min():,}",
                len(table),
                f"{worst['bias']:+.2f} ({worst['bias_error']:.2f})",
                f"{table['ratio'].min():.2f} to {table['ratio'].max():.2f} "
                f"({table['ratio_error'].max():.2f})",
                f"{table['coverage'].min():.3f} to {table['coverage'].max():.3f}",
            ]
        )
    header = ["Method", "Options", "Subjects", "Trials", "Contrasts"]
    publish("combinations", markdown([*header, "Largest bias", "SE / SD", "Coverage"], rows))
    assert len(rows) == len(DESIGN)
