"""Bias, coverage and level of the jump to reference, with censoring and missing scores."""

from typing import NamedTuple

import numpy as np
import pytest
from joblib import Parallel, delayed

from tests.tables import markdown, publish
from tests.truncscore import jump_trials
from tests.validation.resume import checkpointed

pytestmark = pytest.mark.slow
TRIALS, BATCH, COHORT = 1000, 250, 2_000_000
EQUAL, UNEQUAL = (0.15, 0.15), (0.25, 0.1)


class Row(NamedTuple):
    """A method and a trial. Sizes and hazards are on control and on active treatment."""

    method: str
    sizes: tuple
    effect: float
    hazards: tuple
    leaving: str
    curved: float = 0.0
    after: str | None = None
    variant: str = ""

    def generate(self, rng, sizes):
        return jump_trials.generate(
            rng, sizes, self.effect, self.hazards, self.leaving, self.curved
        )


ROWS = [
    Row("naive", (150, 150), 1, EQUAL, "random"),
    Row("adjusted", (150, 150), 1, UNEQUAL, "random"),
    Row("adjusted", (30, 60), 0, EQUAL, "random"),
    Row("adjusted", (60, 30), 1, UNEQUAL, "random"),
    Row("adjusted", (150, 150), 0, EQUAL, "baseline", 0.5),
    Row("doubly-robust", (150, 150), 1, UNEQUAL, "baseline", after="rescue"),
    Row("doubly-robust", (150, 150), 1, EQUAL, "baseline", 0.5),
    Row("longitudinal", (150, 150), 0, EQUAL, "visit"),
    Row("longitudinal", (100, 200), 1, UNEQUAL, "visit"),
    Row("adjusted", (150, 150), 1, UNEQUAL, "random", variant="at a cut"),
    Row("adjusted", (120, 40), 0, EQUAL, "random", variant="0/1 score"),
]
# About 15% of the scores are above this.
RESPONSE = 1.5


def analyse(row, number, seed):
    data = row.generate(np.random.default_rng([number, seed]), row.sizes)
    if row.variant == "at a cut":
        data = jump_trials.cut(data)
    if row.variant == "0/1 score":
        data["y"] = (data["y"] > RESPONSE).astype(float).where(data["y"].notna())
    fit = jump_trials.fit(data, row.method, bool(row.after), small_sample="auto")
    contrasts = fit.jump_to_reference(after=row.after).contrasts
    return contrasts["y"].to_frame().loc["y", ["estimate", "se", "lower", "upper"]].tolist()


def batch(row, number, start):
    return np.array([analyse(row, number, seed) for seed in range(start, start + BATCH)])


def trials(row, number):
    starts = range(0, TRIALS, BATCH)
    return np.concatenate(Parallel(-1)(delayed(batch)(row, number, start) for start in starts))


def test_bias_coverage_and_level():
    lines, levels, coverages = [], [], []
    for number, row in enumerate(ROWS):
        results = checkpointed(f"jump: {tuple(row)}", lambda r=row, n=number: trials(r, n))
        estimate, se, lower, upper = results.T
        true = 0.0
        if row.effect or row.hazards != EQUAL:
            cohort = row.generate(np.random.default_rng(number), (COHORT // 2,) * 2)
            true = jump_trials.true_difference(cohort, row.after)
        sd = estimate.std(ddof=1)
        levels.append(np.mean(lower > true))
        coverages.append(np.mean((lower <= true) & (true <= upper)))
        design = [
            ", ".join(filter(None, [row.method, row.after and "after rescue", row.variant])),
            f"{row.sizes[1]}:{row.sizes[0]}",
            "equal" if row.hazards == EQUAL else "unequal",
            row.leaving,
            "wrong" if row.curved else "right",
        ]
        figures = true, estimate.mean() - true, sd / np.sqrt(TRIALS), np.sqrt(np.mean(se**2)) / sd
        lines.append(
            [
                *design,
                f"{figures[0]:z.2f}",
                f"{figures[1]:z.3f} ({figures[2]:.3f})",
                f"{figures[3]:.2f}",
                f"{coverages[-1]:.3f}",
                f"{levels[-1]:.3f}",
            ]
        )
    header = ["Method", "Subjects", "Survival", "Leaving", "Score model", "Truth", "Bias (SE)"]
    publish("jump-to-reference", markdown([*header, "SE / SD", "Coverage", "Level"], lines))
    assert max(levels) <= 0.025 + 3 * np.sqrt(0.025 * 0.975 / TRIALS)
    assert min(coverages) >= 0.95 - 3 * np.sqrt(0.05 * 0.95 / TRIALS)
