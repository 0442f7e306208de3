"""How often the adjusted method warns that the covariates predict who lacks a score."""

import warnings

import numpy as np
import pytest
from joblib import Parallel, delayed

import truncscore
from tests.combinations.analyses import Combination, options_of
from tests.combinations.untidy import as_wide, generate
from tests.tables import markdown, publish, with_error
from tests.truncscore.test_missingness import make
from tests.validation.resume import checkpointed
from truncscore._base.notes import AssumptionWarning

pytestmark = pytest.mark.slow
TRIALS = 2000
PLAIN = {"treatment": "a", "time": "time", "status": "status", "landmark": 1, "score": "y"}


def two_arms(**slopes):
    return lambda seed, n: (make(seed, n, **slopes), PLAIN | {"covariates": "base"})


def untidy(seed, n):
    combination = Combination.of("adjusted arms responder")
    cohort = generate(np.random.default_rng(seed), n, arms=3)
    return as_wide(cohort, [360]), options_of(combination) | {"small_sample": "auto"}


# Each row's trials, their sizes, and whether the method's assumption holds.
ROWS = {
    "Nothing": (two_arms(), (60, 400, 4000), True),
    "Nothing; three arms, two scores, irregular visits": (untidy, (150, 1500), True),
    "Missing scores in one arm": (two_arms(missing=(0, 0.8)), (400, 1500, 4000), False),
    "Censoring in one arm": (two_arms(censoring=(0, 0.8)), (1500,), False),
}


def trial(make_trial, seed, n):
    """Whether it warns, and whether it claims that the score is higher."""
    data, options = make_trial(seed, n)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        contrasts = truncscore.estimate(data, **options).contrasts
    texts = [str(warning.message) for warning in caught if warning.category is AssumptionWarning]
    # The warning about missing scores is the one that recommends this method.
    warned = any("doubly-robust" in text for text in texts)
    return warned, contrasts.to_frame()["lower"].iloc[0] > 0


def trials(make_trial, n):
    return np.array(Parallel(-1)(delayed(trial)(make_trial, seed, n) for seed in range(TRIALS)))


def rate(flags):
    return with_error(flags.mean(), flags.std() / np.sqrt(len(flags)), 3)


def test_false_alarms_and_misses():
    rows, alarms = [], []
    for name, (make_trial, sizes, holds) in ROWS.items():
        for n in sizes:
            key = f"missingness: {name}: {n}"
            warned, claimed = checkpointed(key, lambda m=make_trial, n=n: trials(m, n)).T
            false_claims = ["", ""] if holds else [rate(claimed), rate(claimed & ~warned)]
            rows.append([name, f"{n:,}", rate(warned), *false_claims])
            if holds:
                alarms.append(warned.mean())
    header = ["The baseline predicts", "Subjects", "Warned", "False claims", "Without a warning"]
    publish("missingness", markdown(header, rows))
    assert max(alarms) <= 0.01 + 3 * np.sqrt(0.01 * 0.99 / TRIALS)
