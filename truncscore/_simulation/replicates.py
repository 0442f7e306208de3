"""Run replicates of a study through the estimators and tests that users call."""

from __future__ import annotations

import warnings
from collections.abc import Generator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import swald

from .._base.notes import IdleModelWarning
from .._base.parallel import one_thread
from .._estimate import estimate
from .._estimators.base import estimator_named
from .._options.declared import OPTIONS
from .._results.fit import Fit
from .scenario import Scenario

Record = dict[str, Any]
Batches = Generator[tuple[range, list[Record]], None, None]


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
    small_sample: str | bool = "auto"

    def fit(self, data: pd.DataFrame, method: str) -> Fit:
        scenario, scores = self.scenario, self.scenario.scores
        options = {
            "covariates": ["x1", "x2"],
            "observed": [f"r_{name}" for name in scores],
            "rng": self.rng,
            "small_sample": self.small_sample,
        }
        if "covariates" not in self.options:
            models = ("score_model", "missingness_model", "event_model")
            options |= {name: getattr(scenario, name) for name in models}
        if scenario.history and estimator_named(method).uses_history:
            options["history"] = scenario.history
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
        limits = {}
        if fit._corrected or self.options.get("bootstrap"):  # then they do not follow from the SE
            limits = contrasts.to_frame()[["lower", "upper"]].to_dict("list")
        return {
            **limits,
            "estimate": contrasts.values.tolist(),
            "se": contrasts.se.tolist(),
            "unadjusted": result.pvalues.tolist(),
            "intersection": swald.intersection_test(contrasts, self.claims).pvalue,
            "adjusted": adjusted,
        }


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
    with one_thread():
        return numbers, [_replicate(protocol, number) for number in numbers]
