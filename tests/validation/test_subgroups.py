"""The level and power of the test of interaction, with small and unequal levels."""

import warnings

import numpy as np
import pandas as pd
import pytest
from joblib import Parallel, delayed

import truncscore
from tests.tables import markdown, publish
from tests.validation.resume import checkpointed

pytestmark = pytest.mark.slow
BATCH, ALPHA = 100, 0.05
CONTRASTS = ["y", "event_free", "log_hr"]
# The expected sizes of the levels, the block of allocations, further options, the trials, and the
# score's extra effect in the first level.
ROWS = {
    "equal": ((100, 100), (0, 1), {}, 1000, 0.0),
    "small and unequal": ((40, 60, 200), (0, 1, 1), {}, 1000, 0.0),
    "many": ((30, 45, 60, 75, 90), (0, 1, 1), {}, 600, 0.0),
    "strata": ((80, 220), (0, 1, 1), {"strata": "site"}, 1000, 0.0),
    "strata and bootstrap": ((80, 220), (0, 1, 1), {"strata": "site", "bootstrap": 20}, 400, 0.0),
    "an interaction": ((100, 100), (0, 1), {}, 200, 1.0),
}


def generate(row, seed):
    """Blocks within sites, which predict the outcomes. The levels differ in mean and in spread."""
    sizes, block, _, _, extra_effect = ROWS[row]
    rng, n = np.random.default_rng([*row.encode(), seed]), sum(sizes)
    level = rng.choice(len(sizes), n, p=np.divide(sizes, n))
    site, x = np.sort(rng.integers(0, 3, n)), rng.normal(size=n)
    arm = rng.permuted(np.tile(block, (n, 1)), axis=1).ravel()[:n]
    if "strata" not in row:
        arm = rng.choice(block, n)
    error = (rng.gamma(4, size=n) - 4) / 2 * np.where(level == 0, 1.5, 1.0)
    y = level + site + 0.5 * x + arm * (0.5 + extra_effect * (level == 0)) + error
    time = rng.exponential(1 / (0.4 * np.exp(0.3 * x + 0.3 * (site - 1) - 0.3 * arm)))
    censoring = rng.uniform(0.5, 4, n)
    data = pd.DataFrame({"a": arm, "x": x, "site": site, "level": level})
    data["time"], data["status"] = np.minimum(time, censoring), 1 * (time <= censoring)
    data["y"] = np.where((data["time"] >= 1) & (rng.random(n) > 0.1), y, np.nan)
    return data


def pvalues(row, seed):
    with warnings.catch_warnings(action="ignore"):
        fit = truncscore.estimate(
            generate(row, seed), "a", "time", "status", 1, "y", "x", rng=seed,
            estimands={"hr": truncscore.HazardRatio()}, **ROWS[row][2],
        )  # fmt: skip
        return fit.by_subgroup("level", CONTRASTS).interactions["pvalue"].to_numpy()


def batch(row, start):
    def run():
        return np.array([pvalues(row, seed) for seed in range(start, start + BATCH)])

    return checkpointed(f"subgroups: {row}: {start}", run)


def test_the_level_of_the_interaction_test():
    table, excesses = [], []
    for row, (sizes, block, _, trials, extra_effect) in ROWS.items():
        batches = Parallel(-1)(delayed(batch)(row, start) for start in range(0, trials, BATCH))
        cells = []
        for name, column in zip(CONTRASTS, np.concatenate(batches).T, strict=True):
            tested = column[~np.isnan(column)]
            rate = np.mean(tested <= ALPHA)
            cells.append(f"{rate:.3f} ({np.sqrt(rate * (1 - rate) / len(tested)):.3f})")
            if not (extra_effect and name == "y"):
                excesses.append((rate - ALPHA) / np.sqrt(ALPHA * (1 - ALPHA) / len(tested)))
        allocation = f"{sum(block)}:1"
        table.append([row, ", ".join(map(str, sizes)), allocation, f"{trials:,}", *cells])
    header = ["Design", "Subjects by level", "Allocation", "Trials"]
    publish("interaction", markdown([*header, "Score", "Event-free", "Hazard ratio"], table))
    assert max(excesses) < 3
