"""Level, coverage and bias of the win odds, in small trials and under each method."""

import warnings
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pytest
from joblib import Parallel, delayed
from scipy.special import expit, logit

import truncscore
from tests.combinations import untidy
from tests.tables import markdown, publish
from tests.validation.resume import checkpointed
from tests.validation.warned import warns

pytestmark = pytest.mark.slow
BATCH = 250
SUBJECTS_FOR_TRUTH = 1_000_000
MOST_LEVEL = 0.03


@dataclass(frozen=True)
class Trials:
    """Trials with a landmark at 1, a skewed score and a covariate that predicts everything.

    The active arm has 30% of its scores missing and 18% censoring, and the control arm 10% and 5%.
    With ``selective``, both depend on the covariate, in opposite directions in the two arms.
    With an ``effect``, the active arm has fewer events, and higher and more variable scores.
    """

    active: int
    control: int
    score: str | None = "continuous"
    margin: float | None = None
    hazard: float = 0.22
    effect: bool = False
    selective: bool = False
    shift: float = 0.0  # of the active arm's unobserved scores
    options: dict = field(default_factory=dict)

    def draw(self, rng, sizes):
        """The data as they are seen, and each subject's true time and score."""
        arm = np.repeat([0, 1], sizes)
        treated = arm * self.effect
        x = rng.normal(size=len(arm))
        time = rng.exponential(1 / (self.hazard * np.exp(-0.5 * x - 0.4 * treated)))
        y = x + 0.5 * treated + (1 + 0.5 * treated) * (rng.gamma(4, size=len(arm)) - 4) / 2
        if self.score == "0/1":
            y = 1.0 * (y < -1.2)
        selection = self.selective * np.where(arm, -0.8, 0.5) * x
        censoring = rng.exponential(1 / (np.where(arm, 0.2, 0.05) * np.exp(0.6 * selection)))
        is_missing = rng.random(len(arm)) < expit(logit(np.where(arm, 0.3, 0.1)) + selection)
        follow_up = np.minimum(np.minimum(time, censoring), 1.2)
        is_seen = (follow_up >= 1) & ~is_missing
        data = pd.DataFrame(
            {"a": arm, "x": x, "time": follow_up, "status": 1 * (time == follow_up)}
        )
        data["y"] = np.where(is_seen, y, np.nan)
        return data, time, y + self.shift * arm * ~is_seen

    def truth(self):
        if not (self.effect or self.shift):
            return 0.0
        data, time, y = self.draw(np.random.default_rng(1), [SUBJECTS_FOR_TRUTH] * 2)
        return log_win_odds(data["a"].to_numpy() == 1, time, y, 1, self.margin or 0)

    def fit(self, rng):
        data, _, _ = self.draw(rng, [self.control, self.active])
        score = "y" if self.score else None
        estimands = {"win": truncscore.WinOdds(score, self.margin)}
        fit = truncscore.estimate(
            data, "a", "time", "status", 1, score, "x", estimands=estimands, **self.options
        )
        return fit.shift_missing({1: self.shift}) if self.shift else fit


@dataclass(frozen=True)
class UntidyTrials:
    """Trials of 600 in which dropout and censoring depend on the earlier visits."""

    method: str

    def truth(self):
        cohort = untidy.generate(np.random.default_rng(1), SUBJECTS_FOR_TRUTH, leaving="visits")
        is_active = (cohort.subjects["arm"] == "low").to_numpy()
        change = cohort.y[:, -1] - cohort.y[:, 0]
        return log_win_odds(is_active, cohort.event_time, change, 360, 2)

    def fit(self, rng):
        cohort = untidy.generate(rng, 600, blocks=False, leaving="visits")
        data = untidy.as_wide(cohort, [360])
        history = {f"y@{day}": day for day in untidy.DAYS[1:-1]}
        return truncscore.estimate(
            data, "arm", "time", "status", 360, "y", ["x", "y_base", "site"], control="placebo",
            method=self.method, history=history if self.method == "longitudinal" else None,
            estimands={"win": truncscore.WinOdds("y", 2, "y_base")},
        )  # fmt: skip


def log_win_odds(is_active, time, score, landmark, margin):
    """The log win odds of complete data. An event counts as a score far below any other."""
    is_event = time < landmark
    outcome = np.where(is_event, time - landmark - 1000, score)
    control = np.sort(outcome[~is_active])
    active = np.sort(outcome[is_active])
    gap = np.where(active < -1000, 0, margin)
    twice_won = control.searchsorted(active - gap) + control.searchsorted(active + gap, "right")
    return float(logit(twice_won.mean() / 2 / len(control)))


ROBUST = {"method": "doubly-robust"}
NO_WEIGHTS = ROBUST | {"missingness_model": "1", "censoring_model": "1"}
NO_OUTCOMES = ROBUST | {"score_model": "1", "event_model": "1"}
LARGE = {"active": 400, "control": 200, "selective": True, "effect": True}
# The title, the number of trials, the design, and whether the method's assumptions hold.
ROWS = [
    ("50:50, identical arms", 3000, Trials(50, 50), True),
    ("67:33, identical arms", 4000, Trials(67, 33), True),
    ("67:33, a margin of 3 SD", 3000, Trials(67, 33, margin=4.2), True),
    ("67:33, a 0/1 score", 3000, Trials(67, 33, "0/1"), True),
    ("67:33, no score", 3000, Trials(67, 33, None), True),
    ("67:33, an effect", 3000, Trials(67, 33, effect=True), True),
    ("67:33, selective, doubly robust", 3000, Trials(67, 33, selective=True, options=ROBUST), True),
    ("400:200, identical arms", 2000, Trials(400, 200), True),
    ("400:200, selective, an effect, adjusted", 250, Trials(**LARGE), False),
    ("The same, doubly robust", 1500, Trials(**LARGE, options=ROBUST), True),
    ("The same, wrong models of the weights", 1500, Trials(**LARGE, options=NO_WEIGHTS), True),
    ("The same, wrong models of the outcomes", 1500, Trials(**LARGE, options=NO_OUTCOMES), True),
    ("The same, right models and a shift", 1500, Trials(**LARGE, shift=-1, options=ROBUST), True),
    ("360:240, dropout by visits, doubly robust", 250, UntidyTrials("doubly-robust"), False),
    ("The same, longitudinal", 1000, UntidyTrials("longitudinal"), True),
]


def analyse(design, seed):
    """The estimate, its standard error and limits, and whether its test warns of its own level."""
    with warnings.catch_warnings(action="ignore"):
        contrast = design.fit(np.random.default_rng(seed)).contrasts["log_win"]
    warned = warns(contrast)
    return *contrast.to_frame().loc["log_win", ["estimate", "se", "lower", "upper"]], warned


def batch(design, row, start):
    return np.array([analyse(design, [row, seed]) for seed in range(start, start + BATCH)])


def simulate(design, row, count):
    batches = Parallel(-1)(delayed(batch)(design, row, start) for start in range(0, count, BATCH))
    return design.truth(), np.concatenate(batches)


def test_level_coverage_and_bias():
    rows, failures = [], []
    for row, (title, count, design, is_valid) in enumerate(ROWS):
        true, results = checkpointed(
            f"win odds: {row}", lambda d=design, r=row, c=count: simulate(d, r, c)
        )
        estimate, se, lower, upper, warned = results.T
        errors = lower > true, upper < true
        unwarned = max(np.mean(error & (warned == 0)) for error in errors)
        bias = (estimate.mean() - true) / estimate.std()
        se_ratio = np.sqrt(np.mean(se**2)) / estimate.std()
        figures = f"{np.exp(true):.2f}", f"{bias:+.2f}", f"{se_ratio:.2f}"
        levels = [f"{error.mean():.3f}" for error in errors]
        rows.append([title, f"{count:,}", *figures, *levels, f"{warned.mean():.0%}"])
        holds = unwarned <= MOST_LEVEL + 2 * np.sqrt(MOST_LEVEL * (1 - MOST_LEVEL) / count)
        if holds != is_valid:
            failures.append(title)
    header = ["Design", "Trials", "True odds", "Bias / SD", "SE / SD"]
    publish("win-odds", markdown([*header, "Level, higher", "Level, lower", "Warned"], rows))
    assert not failures


def test_the_bootstrap_has_the_right_standard_error_with_wrong_weights():
    trials, resamples = 60, 40
    row = [title for title, *_ in ROWS].index("The same, wrong models of the weights")
    _, count, design, _ = ROWS[row]
    _, results = checkpointed(f"win odds: {row}", lambda: simulate(design, row, count))

    def standard_error(seed):
        resampled = replace(design, options=NO_WEIGHTS | {"bootstrap": resamples, "rng": seed})
        return analyse(resampled, [row, seed])[1]

    errors = checkpointed(
        "win odds: bootstrap", lambda: np.array([standard_error(seed) for seed in range(trials)])
    )
    ratio = np.sqrt(np.mean(errors**2)) / results[:, 0].std()
    error = np.sqrt(np.var(errors**2) / np.mean(errors**2) ** 2 / 4 / trials + 1 / 2 / count)
    assert abs(ratio - 1) <= 2 * error
