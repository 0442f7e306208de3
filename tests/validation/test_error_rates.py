"""The family-wise error of closed tests, and the joint coverage of bounds."""

import itertools

import numpy as np
import pytest
from joblib import Parallel, delayed

import swald
from tests.swald.coverage import coverage
from tests.swald.error_rates import correlation, worst_error
from tests.swald.families import equicorrelation, estimates, holm_graph
from tests.tables import markdown, publish, with_error

pytestmark = pytest.mark.slow
FAMILIES = list(itertools.product([2, 3, 6], ["negative", "high", "singular"]))
REPLICATES, TRIALS = 400_000, 1500


def test_family_wise_error():
    columns = [(how, "signed-wald") for how in ("equal", "shares", "scale", "graph")]
    columns += [("graph", "holm"), ("graph", "max-z")]
    rates = [
        [worst_error(*family, how, REPLICATES, test) for how, test in columns]
        for family in FAMILIES
    ]
    header = ["Claims", "Correlation", *(f"{test}, {how}" for how, test in columns)]
    rows = [
        [*family, *(with_error(*one) for one in row)]
        for family, row in zip(FAMILIES, rates, strict=True)
    ]
    publish("error-rates", markdown(header, rows))
    assert all(rate <= 0.025 + 4 * se for row in rates for rate, se in row)


def test_joint_coverage_of_bounds():
    rows, tests = [], ["max-z", "bonferroni", "signed-wald"]
    for seed, (size, kind) in enumerate(FAMILIES):
        corr = correlation(kind, size)
        errors = np.random.default_rng(seed).multivariate_normal(np.zeros(size), corr, REPLICATES)
        rows.append([size, kind])
        for test in tests:
            bounds = swald.confidence_bounds(estimates(np.zeros(size), corr), test=test)["bound"]
            covered = (errors + bounds.to_numpy() <= 0).all(axis=1).mean()
            se = np.sqrt(covered * (1 - covered) / REPLICATES)
            rows[-1].append(with_error(covered, se))
            assert covered >= 0.975 - 4 * se
    publish("bounds", markdown(["Claims", "Correlation", *tests], rows))


def test_coverage_of_closed_bounds_and_discoveries():
    """With two claims false, one on its margin; one false; and none."""
    rows, graph = [], holm_graph([3, 2, 1])
    blocks = np.array([[1, 1, np.nan], [1, 1, np.nan], [np.nan, np.nan, 1]])
    for kind, seed in zip(["negative", "high", "singular"], itertools.count(0, 3), strict=False):
        corr = correlation(kind, 3)
        procedures = {
            "signed Wald": {},
            "signed Wald, graph": {"graph": graph, "draws": 20_000},
            "signed Wald, blocks": {"known": corr * blocks},
            "max-z, graph": {"test": "max-z", "graph": graph, "draws": 2000},
            "Holm, gates": {"test": "holm", "graph": swald.Graph.serial_gatekeeping([2, 1])},
        }
        if kind == "high":
            procedures |= {"Hommel": {"test": "hommel"}, "Hochberg": {"test": "hochberg"}}
        for name, options in procedures.items():
            found = Parallel(n_jobs=-1)(
                delayed(coverage)(effects, corr, TRIALS, seed + i, **options)
                for i, effects in enumerate(([0, -0.3, 0], [3, 3.5, 0], [3.5, 3, 3.5]))
            )
            worst = [min(column) for column in zip(*found, strict=True)]
            rows.append([name, kind, *(with_error(*one, 3) for one in worst)])
            assert all(rate >= 0.975 - 3.5 * se for rate, se in worst), rows[-1]
    header = ["Test", "Correlation", "Bounds", "Discoveries"]
    publish("closed-bounds", markdown(header, sorted(rows)))


def test_power_on_standard_graphs():
    halves = [0.5, 0.5, 0, 0]
    graphs = {
        "Holm, 4:2:1:1": holm_graph([4, 2, 1, 1]),
        "Parallel gates": swald.Graph.parallel_gatekeeping([2, 2]),
        "Successive": swald.Graph(
            halves, [[0, 0.5, 0.5, 0], [0.5, 0, 0, 0.5], [0, 1, 0, 0], [1, 0, 0, 0]]
        ),
    }
    situations = [
        ([2.8] * 4, 0.0),
        ([2.8] * 4, 0.5),
        ([3.2, 0, 3.2, 0], 0.0),
        ([0, 3.2, 0, 3.2], 0.5),
    ]
    rows, tests = [], ["signed-wald", "holm", "max-z"]
    for (name, graph), (effects, rho) in itertools.product(graphs.items(), situations):
        est = estimates(effects, equicorrelation(4, rho))
        found = swald.power(est, graph=graph, test=tests, replicates=REPLICATES)
        cells = []
        for i, effect in enumerate(effects):
            ours, *others = (found.probability(f"e{i} > 0", test=test) for test in tests)
            assert effect or max(ours, *others) <= 0.026
            mark = "**" * (ours < max(others) - 0.005)
            cells.append(
                f"{mark}{ours:.2f}{mark} / {others[0]:.2f} / {others[1]:.2f}" if effect else "–"
            )
        rows.append([name, ", ".join(f"{effect:g}" for effect in effects), rho, *cells])
    publish("graph-power", markdown(["Graph", "Effects", "ρ", "H1", "H2", "H3", "H4"], rows))
