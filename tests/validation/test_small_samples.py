"""The level and the power of the default analyses where they are weakest."""

import itertools
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from joblib import Parallel, delayed
from scipy import stats

import swald
import truncscore
from tests.swald import small_fits
from tests.tables import markdown, publish, with_error
from tests.truncscore.small_trials import Cell, rejections

pytestmark = pytest.mark.slow
TRIALS, TOLERATED = 4000, 1.2
SIZES, SHARES = (40, 100, 200, 400, 1000), (1 / 2, 2 / 3, 1 / 3)
RISKS = (0.01, 0.03, 0.05, 0.1, 0.2, 0.3)


def rates(simulate, trials=TRIALS):
    parts = Parallel(n_jobs=-1)(delayed(simulate)(range(i, trials, 8)) for i in range(8))
    return np.concatenate(parts).mean(axis=0)


def holds(levels, alpha=0.025, trials=TRIALS):
    """At most 1.2 times the nominal level, within three Monte Carlo errors."""
    most = TOLERATED * alpha
    return bool(np.all(np.array(levels) <= most + 3 * np.sqrt(most * (1 - most) / trials)))


def change(paper, default):
    mark = "**" * (bool(default > TOLERATED * 0.025 + 5e-4))
    return f"{paper:.3f} → {mark}{default:.3f}{mark}"


def grid():
    """Each size and allocation twice, with the other factors in rotation; then the worst known."""
    settings = [(8, 0.3), (0, 0.01), (4, 0.1), (2, 0.03), (8, 0.03), (2, 0.3), (4, 0.01)]
    pairs = itertools.product(SIZES, SHARES, (False, True))
    cells = [
        Cell(round(n * share), n - round(n * share), *setting, censored)
        for (n, share, censored), setting in zip(pairs, itertools.cycle(settings))
    ]
    return [
        *cells,
        Cell(67, 33, 8, 0.1, False),
        Cell(67, 33, 8, 0.1, True, method="doubly-robust"),
        Cell(67, 133, 0, 0.03, False),
        Cell(500, 500, 0, 0.01, False),
        Cell(50, 100, 0, 0.04, False, response=0.97),
        Cell(50, 100, 0, 0.04, False),
        Cell(150, 150, 2, 0.2, False),
    ]


def test_level_and_power_of_the_correction():
    rows, ours = [], []
    for number, cell in enumerate(grid()):
        paper, default = (
            rates(partial(rejections, cell, small_sample=choice, first=number * TRIALS))
            for choice in (False, "auto")
        )
        ours.append(default[0])
        levels = map(change, paper[0], default[0])
        powers = [f"{old:.2f} → {new:.2f}" for old, new in zip(paper[1], default[1], strict=True)]
        kind = ["censored"] * cell.censored + ["0/1"] * bool(cell.response)
        kind += [cell.method] * (cell.method != "adjusted")
        design = [f"{cell.active}:{cell.control}", cell.covariates, f"{cell.risk:.0%}"]
        rows.append([*design, ", ".join(kind), *levels, *powers[:3]])
        print(rows[-1])
    claims = ["score", "event-free", "utility"]
    header = ["Arms", "Covariates", "Risk", "", *(f"Level, {c}" for c in [*claims, "family"])]
    publish("small-trials", markdown([*header, *(f"Power, {c}" for c in claims)], rows))
    assert holds(ours)


def shown(events, sizes, margin, small_sample):
    status = np.concatenate([np.arange(n) < k for k, n in zip(events, sizes, strict=True)])
    data = pd.DataFrame({"a": np.repeat([0, 1], sizes), "t": 2 - 1.5 * status, "s": status})
    with warnings.catch_warnings(action="ignore"):
        try:
            fit = truncscore.estimate(data, "a", "t", "s", 1, small_sample=small_sample)
            return fit.test(f"event_free > {-margin}").rejected.item()
        except swald.InputError:  # the paper's test, without any event
            return False


def exact_level(sizes, margin, small_sample):
    """The largest over the risks, summed over all tables, by following the edge of rejection."""
    most, edge = min(int(stats.binom.isf(1e-7, sizes[0], max(RISKS))), sizes[0] - 1), 0
    test = partial(shown, sizes=sizes, margin=margin, small_sample=small_sample)
    rejected = np.zeros((most + 1, sizes[1] + 1), dtype=bool)
    for control in range(most + 1):
        while edge + 2 < sizes[1] and test((control, edge + 1)):
            edge += 1
        while edge >= 0 and not test((control, edge)):
            edge -= 1
        rejected[control, : edge + 1] = True
    rejected[0, 0] = test((0, 0))
    return max(
        stats.binom.pmf(range(most + 1), sizes[0], risk)
        @ rejected
        @ stats.binom.pmf(range(sizes[1] + 1), sizes[1], risk + margin)
        for risk in RISKS
    )


def test_exact_level_for_probabilities():
    arms = [(n - round(n * share), round(n * share)) for n in SIZES for share in SHARES]
    margins = (0.0, 0.02, 0.05, 0.1)
    cases = itertools.product(arms, margins, (False, "auto"))
    found = Parallel(n_jobs=-1)(delayed(exact_level)(*case) for case in cases)
    found = np.reshape(found, (len(arms), len(margins), 2))
    rows = [
        [f"{active}:{control}", *(change(*pair) for pair in levels)]
        for (control, active), levels in zip(arms, found, strict=True)
    ]
    publish("small-probabilities", markdown(["Arms", *(f"Margin {m:g}" for m in margins)], rows))
    # Three cells miss the target, where a small control arm makes the binomial's steps too coarse.
    # They are under limits in the manual, and may get no worse.
    most = np.full(found.shape[:2], TOLERATED * 0.025)
    most[[arms.index((13, 27)), arms.index((67, 133))], margins.index(0.02)] = 0.0375, 0.0312
    most[arms.index((13, 27)), margins.index(0.0)] = 0.0302
    assert (found[:, :, 1] <= most).all()


def test_level_with_degrees_of_freedom():
    trials, rows = 10_000, []
    families = [(4, 0.0, 10, True), (3, 0.5, 5, True), (2, 0.6, 20, False), (2, -0.5, 6, False)]
    for family in [*families, (4, 0.0, 10, False), (4, 0.7, 12, False), (6, 0.5, 50, False)]:
        found = rates(partial(small_fits.global_rejections, family), trials)
        kind = "pooled" if family[3] else "estimated"
        rows.append([kind, *family[:3], *(f"{rate:.3f}" for rate in found)])
        assert holds(found[1:], trials=trials), rows[-1]
    tests = ["Without df", "Signed Wald", "Shares", "Scaled", "Max-z"]
    publish("small-families", markdown(["Covariance", "Claims", "ρ", "df", *tests], rows))


def test_level_of_fitted_models():
    experiments = [
        ("Crossover of 24, bioequivalence", small_fits.crossover, "signed-wald", 0.05, True),
        ("Dunnett, arms of 20, 3, 3 and 15", small_fits.dunnett, "max-z", 0.05, True),
        ("The same, signed Wald", small_fits.dunnett, "signed-wald", 0.05, True),
        ("24 against 8 with twice the SD", small_fits.unequal_variances, "holm", 0.025, False),
        ("Twelve unequal sites, OLS with `id`", small_fits.clusters, "holm", 0.025, False),
        ("The same, logistic GEE", small_fits.gee, "holm", 0.025, False),
        ("Overdispersed Poisson, 40 subjects", small_fits.counts, "holm", 0.025, False),
    ]
    rows, kinds = [], ("HC0", "robust", "model")
    for title, experiment, test, alpha, model_holds in experiments:
        found = rates(partial(small_fits.fitted_rejections, experiment, test, kinds))
        rows.append([title, alpha, *(f"{level:.3f} / {power:.2f}" for level, power in found)])
        assert holds(found[1 : 2 + model_holds, 0], alpha), rows[-1]
    publish("small-fits", markdown(["Experiment", "α", *(f"`{kind}`" for kind in kinds)], rows))


def test_coverage_with_the_bootstrap():
    cases = {
        "all four right": [],
        "score and censoring right": ["missingness", "event"],
        "missingness and censoring right": ["score", "event"],
        "score and event right": ["missingness", "censoring"],
    }
    rows, coverages, names = [], [], ["y", "event_free", "utility_y"]
    for seed, (title, wrong) in enumerate(cases.items()):
        options = {f"{role}_model": "x2" for role in wrong} | {"utility": {"y": 0.0}, "rng": seed}
        cells = []
        for bootstrap in (None, 40):
            study = truncscore.simulate(
                "covariate-dependent",
                1000,
                1200,
                method="doubly-robust",
                bootstrap=bootstrap,
                **options,
            )
            cells.append(study.estimators.xs("doubly-robust", level="method").loc[names])
        coverages.append(cells[1]["coverage"])
        rows.append(
            [title]
            + [
                f"{plain:.3f} → {with_error(*resampled, 3)}"
                for plain, resampled in zip(
                    cells[0]["coverage"],
                    cells[1][["coverage", "coverage_mcse"]].values,
                    strict=True,
                )
            ]
        )
        print(rows[-1])
    publish("bootstrap", markdown(["Models", *(f"`{name}`" for name in names)], rows))
    assert np.min(coverages) >= 0.935
