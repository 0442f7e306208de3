"""Level of the survivor bounds, and coverage of the effect, where the frail die."""

import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest
from joblib import Parallel, delayed
from scipy.special import expit, logit, ndtr

import truncscore
from tests.combinations import untidy
from tests.tables import markdown, publish
from tests.truncscore import bounds_oracle
from tests.validation.resume import checkpointed
from tests.validation.warned import warns

pytestmark = pytest.mark.slow
BATCH = 250
SUBJECTS_FOR_TRUTH = 1_000_000
MOST_LEVEL = 0.03
MOST_MISSES = 0.06


@dataclass(frozen=True)
class Trials:
    """Trials of a drug that changes no score, with a landmark at 1 and a prognostic covariate.

    Each subject has one score and one rank of frailty. A share ``risk`` dies on either arm. The
    drug kills the ``extra`` share who are next in frailty, or saves them if that is negative. With
    ``sharp``, they are exactly those with the lowest scores, so that the effect is at a bound.

    The active arm has 20% of its scores missing and 10% censoring, and the control arm 10% and 5%.
    With ``selective``, both depend on the covariate, in opposite directions in the two arms.
    """

    active: int
    control: int
    extra: float
    risk: float = 0.15
    sharp: bool = True
    cuts: tuple = ()  # they turn the score into one of a few levels
    skewed: bool = False
    selective: bool = False
    baseline: str | None = None
    shift: float = 0.0  # of the control arm's unobserved scores
    options: dict = field(default_factory=dict)

    def draw(self, rng, sizes):
        """The data as they are seen, who is truly event-free, and their true outcomes."""
        arm = np.repeat([0, 1], sizes)
        x, residual, noise = rng.normal(size=(3, len(arm)))
        latent = 0.6 * x + 0.8 * residual
        y = np.exp(0.7 * latent) if self.skewed else latent
        if self.cuts:
            y = np.digitize(latent, self.cuts).astype(float)
        frailty = ndtr(latent if self.sharp else 0.8 * latent + 0.6 * noise)
        is_harmed = arm == (1 if self.extra > 0 else 0)
        dies = rng.random(len(arm)) < self.risk
        dies |= is_harmed & (frailty < abs(self.extra) / (1 - self.risk))
        time = np.where(dies, rng.random(len(arm)), 2.0)
        selection = self.selective * np.where(arm, -0.8, 0.5) * x
        censoring = rng.exponential(1 / (np.where(arm, 0.1, 0.05) * np.exp(0.6 * selection)))
        is_missing = rng.random(len(arm)) < expit(logit(np.where(arm, 0.2, 0.1)) + selection)
        follow_up = np.minimum(np.minimum(time, censoring), 1.2)
        is_seen = (follow_up >= 1) & ~is_missing
        columns = {"a": arm, "x": x, "time": follow_up, "status": 1 * (time == follow_up)}
        data = pd.DataFrame(columns | {"y": np.where(is_seen, y, np.nan)})
        outcome = y + self.shift * (arm == 0) * ~is_seen - (x if self.baseline else 0)
        return data, ~dies, outcome

    def truth(self):
        """The two bounds, and the effect; which under a shift is only known to be between them."""
        data, is_alive, outcome = self.draw(np.random.default_rng(1), [SUBJECTS_FOR_TRUTH] * 2)
        event_free = [1 - self.risk + min(self.extra, 0), 1 - self.risk - max(self.extra, 0)]
        scores = [outcome[is_alive & (data["a"] == arm)] for arm in (0, 1)]
        lower, upper = bounds_oracle.bounds(scores, event_free)
        return lower, upper, lower if self.shift else 0.0

    def fit(self, rng):
        data, _, _ = self.draw(rng, [self.control, self.active])
        estimands = {"always": truncscore.SurvivorBounds("y", self.baseline)}
        fit = truncscore.estimate(
            data, "a", "time", "status", 1, "y", "x", estimands=estimands, **self.options
        )
        return fit.shift_missing({0: self.shift}) if self.shift else fit


@dataclass(frozen=True)
class UntidyTrials:
    """Trials of 600 in which dropout and censoring depend on the earlier visits."""

    def truth(self):
        """The two bounds, and an effect that is taken to be at the lower."""
        cohort = untidy.generate(np.random.default_rng(1), SUBJECTS_FOR_TRUTH, leaving="visits")
        arms = [(cohort.subjects["arm"] == arm).to_numpy() for arm in ("placebo", "low")]
        is_alive, change = cohort.event_time >= 360, cohort.y[:, -1] - cohort.y[:, 0]
        scores = [change[is_alive & members] for members in arms]
        lower, upper = bounds_oracle.bounds(scores, [is_alive[members].mean() for members in arms])
        return lower, upper, lower

    def fit(self, rng):
        data = untidy.as_wide(untidy.generate(rng, 600, blocks=False, leaving="visits"), [360])
        return truncscore.estimate(
            data, "arm", "time", "status", 360, "y", ["x", "y_base", "site"], control="placebo",
            method="longitudinal", history={f"y@{day}": day for day in untidy.DAYS[1:-1]},
            estimands={"always": truncscore.SurvivorBounds("y", "y_base")},
        )  # fmt: skip


ROBUST = {"selective": True, "options": {"method": "doubly-robust"}}
# The title, the number of trials and the design.
ROWS = [
    ("300:300, equal survival", 1000, Trials(300, 300, 0.0)),
    ("3 points more deaths, of the frail", 1000, Trials(300, 300, 0.03, sharp=False)),
    ("10 points more, of the frail", 1000, Trials(300, 300, 0.1, sharp=False)),
    ("The same, bounding the change", 500, Trials(300, 300, 0.1, sharp=False, baseline="x")),
    ("3 points more, of the lowest", 1000, Trials(300, 300, 0.03)),
    ("10 points more, of the lowest", 1500, Trials(300, 300, 0.1)),
    ("30 points more, of the lowest", 1000, Trials(300, 300, 0.3)),
    ("10 points fewer, of the lowest", 1000, Trials(300, 300, -0.1)),
    ("10 points more, selective, doubly robust", 1000, Trials(300, 300, 0.1, **ROBUST)),
    ("The same, with a shift", 500, Trials(300, 300, 0.1, shift=-1, **ROBUST)),
    ("Four levels, 10 points more, a whole level", 1000, Trials(300, 300, 0.1, cuts=(-1.19, 0, 1))),
    ("0/1, 50% respond, 10 points more", 1000, Trials(300, 300, 0.1, cuts=(0,))),
    ("0/1, 10 points more, all non-responders", 1000, Trials(300, 300, 0.1, cuts=(-1.19,))),
    ("0/1, 93% respond, 3 points more", 1000, Trials(300, 300, 0.03, 0.3, cuts=(-1.5,))),
    ("67:33, 20 points more", 1000, Trials(67, 33, 0.2)),
    ("33:67, a skewed score, 20 points more", 1000, Trials(33, 67, 0.2, skewed=True)),
    ("67:33, 0/1, 20 points more", 750, Trials(67, 33, 0.2, cuts=(0,))),
    ("50:50, 3% die, on the drug alone", 750, Trials(50, 50, 0.03, risk=0.0)),
    ("360:240, dropout by visits, longitudinal", 500, UntidyTrials()),
]
# These miss the level on the upper side, as the methods page says, so their tests must warn.
LIBERAL = ["33:67, a skewed score, 20 points more", "50:50, 3% die, on the drug alone"]


def analyse(design, seed):
    """The lower limit of the survivors' contrast, and the limits of each bound and the effect."""
    with warnings.catch_warnings(action="ignore"):
        fit = design.fit(np.random.default_rng(seed))
    limits = fit.contrasts.to_frame()[["lower", "upper"]]
    effect = fit.related_measures().loc["always_lower", "effect"]
    return (
        limits.loc["y", "lower"],
        *limits.loc["always_lower"],
        *limits.loc["always_upper"],
        *effect[["lower", "upper"]],
    )


def batch(design, row, start):
    return np.array([analyse(design, [row, seed]) for seed in range(start, start + BATCH)])


def simulate(design, row, count):
    batches = Parallel(-1)(delayed(batch)(design, row, start) for start in range(0, count, BATCH))
    return design.truth(), np.concatenate(batches)


@pytest.mark.parametrize("title", LIBERAL)
def test_a_liberal_test_warns(title):
    row = [name for name, _, _ in ROWS].index(title)
    _, count, design = ROWS[row]
    (_, upper, _), results = checkpointed(
        f"survivor bounds: {row}", lambda: simulate(design, row, count)
    )
    upper_to = results[:, 4]
    unwarned = 0
    for seed in np.flatnonzero(upper_to < upper):
        with warnings.catch_warnings(action="ignore"):
            contrasts = design.fit(np.random.default_rng([row, seed])).contrasts
        unwarned += not warns(contrasts, f"always_upper < {upper}")
    assert unwarned / count <= MOST_LEVEL


def is_within(rate, most, count):
    return rate <= most + 2 * np.sqrt(most * (1 - most) / count)


def test_level_and_coverage():
    rows, failures = [], []
    for row, (title, count, design) in enumerate(ROWS):
        (lower, upper, effect), results = checkpointed(
            f"survivor bounds: {row}", lambda d=design, r=row, c=count: simulate(d, r, c)
        )
        survivors, lower_from, lower_to, upper_from, upper_to, start, end = results.T
        claims = [f"{np.mean(limit > 0):.3f}" for limit in (survivors, lower_from)]
        levels = np.mean(lower_from > lower), np.mean(upper_to < upper)
        covered = np.mean((lower_from <= lower) & (lower <= lower_to))
        covered = min(covered, np.mean((upper_from <= upper) & (upper <= upper_to)))
        missed = np.mean((effect < start) | (end < effect))
        figures = [f"{figure:.3f}" for figure in (*levels, covered, 1 - missed)]
        rows.append([title, f"{count:,}", *(["", ""] if effect else claims), *figures])
        if not (
            is_within(max(levels), MOST_LEVEL, count) and is_within(missed, MOST_MISSES, count)
        ):
            failures.append(title)
    header = ["Design", "Trials", "Survivors > 0", "Lower bound > 0", "Level, lower"]
    header += ["Level, upper", "Coverage of a bound", "Coverage of the effect"]
    publish("survivor-bounds", markdown(header, rows))
    assert failures == LIBERAL
