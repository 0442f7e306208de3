"""Run replicates of a study through the estimators and tests that users call."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Generator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

import swald

from .._base.notes import IdleModelWarning
from .._estimate import estimate
from .._estimators.base import estimator_named
from .._options.declared import OPTIONS
from .._results.fit import Fit
from .scenario import Scenario

Record = dict[str, Any]
Batches = Generator[tuple[range, list[Record]], None, None]

# Warning filters and BLAS limits belong to the process, and a Dask worker may have threads.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Protocol:
    """Everything that decides the outcome of replicate number i."""

    scenario: Scenario
    n: int
    methods: tuple[str, ...]
    claims: tuple[str, ...]
    alpha: float
    tests: tuple[str, ...]
    weights: tuple[float, ...] | None
    graph: swald.Graph | None
    options: Mapping[str, Any]
    rng: int
    weighting: str | None = None

    def fit(self, data: pd.DataFrame, method: str) -> Fit:
        scenario, scores = self.scenario, self.scenario.scores
        options = {
            "covariates": ["x1", "x2"],
            "observed": [f"r_{name}" for name in scores],
            "rng": self.rng,
        }
        if "covariates" not in self.options:
            models = ("score_model", "missingness_model", "event_model")
            options |= {name: getattr(scenario, name) for name in models}
        options |= self.options
        unused = set(OPTIONS["models"]) - {
            f"{role}_model" for role in estimator_named(method).roles
        }
        used: dict[str, Any] = {key: value for key, value in options.items() if key not in unused}
        return estimate(
            data, "a", "time", "status", scenario.landmark, scores, method=method, **used
        )

    def closed_test(self, estimates: swald.Estimates, test: str) -> swald.ClosedTest:
        return swald.closed_test(
            estimates,
            self.claims,
            self.alpha,
            test=test,
            weights=self.weights,
            graph=self.graph,
            weighting=self.weighting,
            progress=False,
        )

    def outcome(self, fit: Fit) -> Record:
        contrasts, adjusted = fit.contrasts, {}
        for test in self.tests:
            result = self.closed_test(contrasts, test)
            adjusted[test] = result.adjusted_pvalues.tolist()
        return {
            "estimate": contrasts.values.tolist(),
            "se": contrasts.se.tolist(),
            "unadjusted": result.pvalues.tolist(),
            "intersection": swald.intersection_test(contrasts, self.claims).pvalue,
            "adjusted": adjusted,
        }


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)

    return ThreadpoolController()


def _replicate(protocol: Protocol, number: int) -> Record:
    stream = np.random.SeedSequence(protocol.rng, spawn_key=(number,))
    data, record = protocol.scenario.generate(protocol.n, np.random.default_rng(stream)), {}
    for method in protocol.methods:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", swald.SwaldWarning)
            warnings.simplefilter("ignore", IdleModelWarning)  # a study shows the bias itself
            try:
                record[method] = protocol.outcome(protocol.fit(data, method)) | {
                    "warned": bool(caught)
                }
            except MemoryError:  # says nothing of the trial, and must not be stored as if it did
                raise
            except Exception as error:  # a failure is a result of the study, and is reported
                record[method] = {"error": f"{type(error).__name__}: {error}"}
    return record


def run_batch(protocol: Protocol, numbers: range) -> tuple[range, list[Record]]:
    """One BLAS thread fixes the order of sums, so every engine gives the same bits."""
    with _ONE_AT_A_TIME, _libraries().limit(limits=1):
        return numbers, [_replicate(protocol, number) for number in numbers]
