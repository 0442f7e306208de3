import itertools

import pytest

from .error_rates import worst_error

KINDS = ["negative", "high", "singular"]
# The study of error rates has six claims in every combination.
FAMILIES = [
    *itertools.product([2, 3], KINDS, ["equal", "scale", "shares", "graph"]),
    (6, "negative", "equal"),
    (6, "high", "scale"),
    (6, "singular", "graph"),
]


@pytest.mark.parametrize(("size", "kind", "weighting"), FAMILIES)
@pytest.mark.system
def test_signed_wald_controls_the_family_wise_error(size, kind, weighting):
    rate, se = worst_error(size, kind, weighting, 40_000)
    assert 0.005 < rate <= 0.025 + 4 * se


@pytest.mark.parametrize("test", ["holm", "max-z"])
@pytest.mark.parametrize("kind", KINDS)
def test_other_tests_control_it_under_a_graph(test, kind):
    rate, se = worst_error(3, kind, "graph", 100_000, test)
    assert 0.005 < rate <= 0.025 + 4 * se
