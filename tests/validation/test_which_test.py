"""The power of each test for each aim, and the two cautions, for the page "Which test?"."""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest

import swald
from swald._claims.weighting import Weighting
from swald._numerics.closure.decisions import decision_procedure
from swald._numerics.draws import Draws
from swald._numerics.local.registry import local_test
from swald._numerics.reference.normal import NORMAL
from tests.shared import ROOT
from tests.swald.families import equicorrelation, estimates
from tests.tables import markdown, publish
from tests.validation.resume import checkpointed

pytestmark = pytest.mark.slow
TRIALS = 10_000
COLUMNS = {
    "signed-wald": "Signed Wald",
    "consonant": "Consonant",
    "holm": "Holm",
    "hommel": "Hommel",
    "max-z": "Max-z",
    "hierarchy": "Hierarchy",
    "all-or-none": "All or none",
}
# These can establish that more claims are true than they show.
DISSONANT = ("signed-wald", "hommel")
# A test that trails the best one by more than this is marked as losing.
LOSS = 0.05


class Row(NamedTuple):
    """An aim, with the number of true claims and their effect in standard errors.

    The true claims come first in the hierarchy, unless ``misordered``.
    """

    aim: str
    size: int
    true: int
    effect: float
    corr: float
    misordered: bool = False

    @property
    def effects(self):
        effects = self.effect * (np.arange(self.size) < self.true)
        return effects[::-1] if self.misordered else effects


ROWS = [
    Row("Individual claim", 2, 1, 3, 0),
    Row("Individual claim", 6, 1, 3, 0),
    Row("Individual claim", 6, 1, 3, 0, misordered=True),
    Row("Individual claim", 6, 3, 3, 0.5),
    Row("Individual claim", 6, 6, 3, 0),
    Row("Individual claim", 6, 6, 3, 0.8),
    Row("At least one", 6, 1, 3, 0),
    Row("At least one", 6, 6, 1.5, 0),
    Row("At least three", 6, 6, 2, 0),
    Row("All", 2, 2, 3, 0.8),
    Row("All", 4, 4, 3, 0.5),
]
COUNTS = {"At least one": 1, "At least three": 3}


def power(row, test):
    """The chance of meeting a row's aim; for naming, its mean over the true claims."""
    corr = equicorrelation(row.size, row.corr)
    if row.aim in COUNTS and test in DISSONANT:
        trials = np.random.default_rng(0).multivariate_normal(row.effects, corr, TRIALS)
        counts = [swald.closed_test(estimates(z, corr), test=test).discoveries() for z in trials]
        return float(np.mean(np.array(counts) >= COUNTS[row.aim]))
    options = {"test": test}
    if test == "hierarchy":
        options = {"test": "holm", "graph": swald.Graph.fixed_sequence(row.size)}
    success = COUNTS.get(row.aim, row.size)
    result = swald.power(estimates(row.effects, corr), success=success, **options)
    if row.aim == "Individual claim":
        return float(result.to_frame()["power"][: row.size][row.effects > 0].mean())
    return result.probability("success")


def test_power_by_aim():
    lines = []
    for row in ROWS:
        powers = {
            test: checkpointed(f"which-test {row} {test}", partial(power, row, test))
            for test in COLUMNS
        }
        if row.aim == "Individual claim":
            assert powers["consonant"] >= powers["signed-wald"]
        if row.aim == "All":
            assert powers["all-or-none"] == max(powers.values())
        # A hierarchy rests on knowing the order, so the others are not measured against it.
        best = max(value for test, value in powers.items() if test != "hierarchy")
        cells = [f"**{x:.2f}**" if x < best - LOSS else f"{x:.2f}" for x in powers.values()]
        true = f"{row.true} of {row.size}"
        if row.misordered:
            true += ", last"
        lines.append([row.aim, true, f"{row.effect:g}", f"{row.corr:g}", *cells])
    publish("which-test", markdown(["Aim", "True", "Effect", "ρ", *COLUMNS.values()], lines))


def page():
    return (ROOT / "docs" / "which-test.md").read_text(encoding="utf-8")


def test_the_error_rates_with_too_low_a_correlation():
    z = np.random.default_rng(0).multivariate_normal(np.zeros(4), equicorrelation(4, 0.7), 400_000)
    rates = {}
    for test in ("signed-wald", "consonant", "max-z"):
        local = local_test(test, NORMAL, Draws(100_000, 0))
        procedure = decision_procedure(local, np.eye(4), Weighting(), 0.025, False)
        rates[test] = procedure.decide(z).any(axis=1).mean()
    assert rates["max-z"] < 0.025 < min(rates["signed-wald"], rates["consonant"])
    assert all(f"{rate:.3f}" in page() for rate in rates.values()), rates


def test_the_power_that_a_claim_with_few_df_costs():
    def primary_power(df, test):
        effects = swald.Estimates([3.0, 0.0], equicorrelation(2, 0.3), df=[800, df])
        with warnings.catch_warnings(action="ignore"):
            return swald.power(effects, test=test).probability("H1")

    powers = [primary_power(800, "signed-wald"), primary_power(6.5, "signed-wald")]
    powers.append(primary_power(6.5, "holm"))
    assert all(f"{value:.2f}" in page() for value in powers), powers
