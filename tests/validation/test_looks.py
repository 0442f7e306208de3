"""The family-wise error and the power of tests with interim analyses."""

import itertools
import warnings

import numpy as np
import pytest
from joblib import Parallel, delayed
from scipy import stats

import swald
import truncscore
from tests.tables import markdown, publish, with_error
from truncscore.scenarios import scenario

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::swald.SwaldWarning")]
LOOKS, TESTS, ALPHA = [0.4, 0.7, 1], ["signed-wald", "max-z", "holm"], 0.025


def effects(z, rho):
    return swald.Estimates(z, rho + (1 - rho) * np.eye(len(z)))


def error(rate, trials):
    return np.sqrt(rate * (1 - rate) / trials)


def test_error_rates_of_normal_estimates():
    rows, trials = [], 400_000
    designs = [(2, -0.8, "pocock", False), (2, 0.9, "obrien-fleming", True)]
    designs += [(4, -0.3, "obrien-fleming", False), (4, 0.6, "pocock", True)]
    for size, rho, spending, gates in designs:
        graph = swald.Graph.parallel_gatekeeping([size // 2] * 2) if gates else None
        options = {"information": LOOKS, "spending": spending, "graph": graph, "test": TESTS}
        rates = []
        for false in sorted({size, size // 2, 1}):
            found = swald.power(
                effects([8.0] * (size - false) + [0.0] * false, rho),
                success=lambda shown, false=false: shown.iloc[:, -false:].any(axis=1),
                replicates=trials,
                rng=false,
                **options,
            )
            rates.append([found.probability("success", test=test) for test in TESTS])
        worst = np.max(rates, axis=0)
        rows.append([size, rho, spending, "gates" * gates, *(f"{rate:.4f}" for rate in worst)])
        assert worst.max() < ALPHA + 3.5 * error(ALPHA, trials)
    publish("looks-normal", markdown(["Claims", "Correlation", "Spending", "Graph", *TESTS], rows))


TRIALS = 3000
DESIGNS = {
    "adjusted; 1,000 subjects, three looks": ("base", 1000, {3: 0.35, 4: 0.68, np.inf: 1}),
    "longitudinal; 600 subjects, two looks": ("dropout", 600, {3.2: 0.5, np.inf: 1}),
}


def one_trial(design, truth, number):
    """With both margins at the truth. Each claim alone is what a partial null can reach at most."""
    name, n, looks = design
    setting = scenario(name, accrual=3.0)
    data, fits = setting.generate(n, np.random.default_rng([15, number])), []
    options = {"method": "longitudinal", "history": setting.history} if setting.history else {}
    with warnings.catch_warnings(action="ignore"):
        for at in looks:
            names = {"entry": "entry", "time": "time", "status": "status"}
            cut = truncscore.data_cut(data, at, **names, measured=setting.history | {"y": 2})
            fit = truncscore.estimate(
                cut, "a", "time", "status", 2, "y", "x1 + x2", id="id", **options
            )
            fits.append(fit.contrasts)
        claims = [f"{name} > {truth[name]:.12f}" for name in fits[0]]
        found = swald.sequential_test(
            fits,
            claims,
            information=list(looks.values()),
            spending="pocock",
            draws=8192,
            rng=number,
        )
    both, score, event_free = found.intersections.xs(len(looks), level="look")["rejected"]
    return both, found.rejected.any(), score, event_free


def test_error_rates_of_trials_with_staggered_entry():
    rows, rates = [], []
    for title, design in DESIGNS.items():
        truth = scenario(design[0]).truth()
        found = Parallel(-1)(delayed(one_trial)(design, truth, i) for i in range(TRIALS))
        rates.append(np.mean(found, axis=0))
        rows.append([title, *(with_error(r, error(r, TRIALS), 3) for r in rates[-1])])
        print(rows[-1])
    header = ["Trial", "Intersection", "Both false", "Score false", "Event-free false"]
    publish("looks-trials", markdown(header, rows))
    assert np.max(rates) < ALPHA + 3 * error(ALPHA, TRIALS)


def test_nominal_levels_hold_for_t_statistics():
    rng, trials, rows = np.random.default_rng(0), 400_000, []
    for first, spending in itertools.product((6, 21), ("pocock", "obrien-fleming")):
        data = rng.standard_normal((trials, 3 * first))
        levels = swald.sequential_boundaries([1 / 3, 2 / 3, 1], spending=spending)["nominal_p"]
        pvalues = [
            stats.ttest_1samp(data[:, : k * first], 0, axis=1, alternative="greater").pvalue
            for k in (1, 2, 3)
        ]
        rate = (np.transpose(pvalues) <= levels.to_numpy()).any(axis=1).mean()
        rows.append([first - 1, spending, with_error(rate, error(rate, trials))])
        assert rate < ALPHA * (1.2 if first < 20 else 1.05)
    publish("looks-df", markdown(["df at the first of three looks", "Spending", "Level"], rows))


def test_power_beside_maurer_and_bretz():
    rows = []
    cases = [[2.8, 2.8], [2.8, 0], [2.5] * 4, [2.8, 2.8, 0, 0], [3.2, 0, 0, 0]]
    for z, rho in itertools.product(cases, (0, 0.6)):
        true = np.count_nonzero(z)
        found = swald.power(
            effects(z, rho),
            information=LOOKS,
            success=lambda shown, true=true: shown.iloc[:, :true].all(axis=1),
            test=["signed-wald", "holm"],
        )
        table = found.to_frame().set_index(["goal", "test"]).sort_index()
        cells = [
            "{:.3f} / {:.3f}".format(*table.loc[goal].loc[["signed-wald", "holm"], column])
            for goal, column in (("any", "power"), ("success", "power"), ("any", "expected_size"))
        ]
        rows.append([", ".join(f"{one:g}" for one in z), rho, *cells])
        gain = found.probability("any", test="signed-wald") - found.probability("any", test="holm")
        assert gain > 0 or true < len(z)
    header = ["Effects", "Correlation", "Any claim", "All true claims", "Expected size"]
    publish("looks-power", markdown(header, rows))
