"""The family-wise error of closed tests, and the joint coverage of bounds."""

import itertools

import numpy as np
import pytest

import swald
from tests.swald.error_rates import correlation, worst_error
from tests.swald.families import estimates
from tests.tables import markdown, publish, with_error

pytestmark = pytest.mark.slow
FAMILIES = list(itertools.product([2, 3, 6], ["negative", "high", "singular"]))
REPLICATES = 400_000


def test_family_wise_error():
    columns = [("equal", "signed-wald"), ("weighted", "signed-wald"), ("graph", "signed-wald")]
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
