"""Run a simulation study."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

import swald
from swald.plugin import as_seed, check_count, progress_bar, unknown, warn

from .._base.arguments import as_list
from .._base.notes import StudyWarning
from .._estimands.requests import EstimandRequest
from .._estimators.base import estimator_named
from .._estimators.bootstrap import check_resamples
from .._options.declared import OPTIONS
from .._results.fit import Fit, record_of
from . import catalogue, summaries
from .checkpoints import Checkpoint, learner_fingerprints, open_checkpoint
from .cluster import run_on_dask
from .defaults import resolve_small_sample, resolve_weighting, warn_if_uncorrected
from .estimands import estimand_tables, true_requested_contrasts
from .protocol import StudyProtocol
from .replicates import ReplicateRecord, run_locally
from .result import Study
from .scenario import Scenario
from .settings import describe_settings

# A checkpoint's files are named by their batches, so another size would not find them.
_BATCH_SIZE = 50
# The pilot trial is large enough that an error comes from the options and not from chance.
_MIN_PILOT_SIZE = 2000
_MAX_PILOT_SIZE = 20_000


def simulate(
    scenario: Scenario | str | os.PathLike[str] = "base",
    n: int = 2000,
    replicates: int = 1000,
    *,
    method: str | Sequence[str] = ("naive", "adjusted"),
    estimands: Mapping[str, EstimandRequest | Mapping[str, Any]] | None = None,
    claims: str | Sequence[str] | None = None,
    alpha: float = 0.025,
    test: str | Sequence[str] = ("signed-wald", "holm"),
    weights: Sequence[float] | None = None,
    graph: swald.Graph | None = None,
    weighting: str | None = None,
    looks: Mapping[float, float] | None = None,
    spending: str | Sequence[float] = "obrien-fleming",
    rng: int | np.random.Generator = 0,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Study:
    """Run a simulation study: draw trials from a scenario, and analyse each with :func:`estimate`.

    Each replicate has its own seed. The result is therefore the same for any ``workers`` or
    ``scheduler``, and after resuming from a checkpoint.

    Parameters
    ----------
    scenario : Scenario, name or path
        The model that generates the trials. :func:`truncscore.scenarios.scenario` lists the names.
    n, replicates : int
        The number of subjects in each trial, and the number of trials.
    method, test : str or list of str
        The estimators and the multiple tests to compare. Each is run on every trial.
    estimands : mapping, optional
        Further estimands, as in :func:`estimate`, whose true values the study computes. The
        baseline of the first score is ``"x1"``.
    claims : list of str, optional
        The claims to test. The default is superiority in the first score and in ``event_free``.
    alpha, weights, graph, weighting, rng, progress
        As in :func:`swald.closed_test`.
    looks : mapping, optional
        The looks of a group sequential design. Map the calendar time of each look to its
        information fraction, as in ``{3: 0.5, 5: 1}``. The scenario must have ``accrual``. Every
        trial runs to the last look, which gives the estimates. The rejection rates also show how
        often claims were shown by each earlier look.
    spending : str or list of float
        The alpha spending function, as in :func:`swald.sequential_test`.
    workers : int, optional
        The number of local processes; by default one per core.
    scheduler : str or distributed.Client, optional
        A Dask cluster to use in place of local processes.
    checkpoint : path, optional
        A folder in which finished batches are saved. Repeat the call to resume the study, or raise
        ``replicates`` to extend it.
    **options
        ``covariates``, ``causes`` (a list), ``utility``, ``folds``, ``small_sample``,
        ``bootstrap`` and the working models, as in :func:`estimate`. A method ignores the working
        models that it does not use.

    Returns
    -------
    Study
        Bias, coverage, power and type I error, each with its Monte Carlo standard error.

    Examples
    --------
    >>> import truncscore
    >>> study = truncscore.simulate("base", n=500, replicates=20)
    >>> study.failures.empty
    True
    """
    if not isinstance(scenario, Scenario):
        scenario = catalogue.scenario(scenario)
    _check_option_names(options)
    methods = tuple(dict.fromkeys(as_list(method)))
    for name in methods or [""]:  # an empty list is refused as an unknown method
        estimator_named(name)
    tests = tuple(dict.fromkeys(as_list(test)))
    if not tests or not all(isinstance(name, str) for name in tests):
        raise swald.InputError("test must name one or more of swald's local tests.")
    if workers is not None and scheduler is not None:
        raise swald.InputError(
            "Give workers or scheduler, not both: a cluster has its own workers."
        )
    options["estimands"] = estimand_tables(estimands, scenario)
    small_sample = options.pop("small_sample", None)
    protocol = StudyProtocol(
        scenario=scenario,
        n=check_count("n", n, 4),
        methods=methods,
        claims=tuple(as_list(claims) or [f"{scenario.scores[0]} > 0", "event_free > 0"]),
        alpha=alpha,
        tests=tests,
        weights=None if weights is None else tuple(weights),
        graph=graph,
        options={name: value for name, value in options.items() if value is not None},
        rng=as_seed(rng),
        weighting=weighting,
    )
    if looks is not None:
        protocol = _with_looks(protocol, looks, spending)
    elif not isinstance(spending, str) or spending != "obrien-fleming":
        raise swald.InputError("spending is for a study with looks, such as looks={3: 0.5, 5: 1}.")
    replicates = check_count("replicates", replicates, 2)
    if workers is not None:
        workers = check_count("workers", workers, 1)
    protocol = replace(
        protocol,
        weighting=resolve_weighting(protocol, checkpoint),
        small_sample=resolve_small_sample(small_sample, checkpoint),
    )

    # Learners are described before any fit, since fitting can change their attributes.
    settings = describe_settings(protocol)
    learners = {} if checkpoint is None else learner_fingerprints(protocol)

    pilot = _run_pilot(protocol)
    if protocol.weights is not None and weighting is None and protocol.weighting == "scale":
        # This test gives swald's warning of the default weighting, once for the whole study.
        replace(protocol, weighting=None).closed_test(pilot.contrasts, "signed-wald")
    if small_sample is None and protocol.small_sample is False:
        warn_if_uncorrected(protocol, checkpoint)
    names = pilot.contrasts.names
    truth = _true_contrasts(protocol)[names]
    ratios = [
        estimand.contrast_name() for estimand in record_of(pilot).estimands if estimand.is_ratio
    ]
    is_true = summaries.true_claims(protocol, truth, ratios)

    store = None
    if checkpoint is not None:
        store = open_checkpoint(checkpoint, protocol, settings, learners)
    records = _run_replicates(protocol, replicates, workers, scheduler, store, progress)

    table = summaries.replicate_table(protocol, names, records)
    failures = summaries.failure_table(protocol, records)
    if len(failures):
        warn(f"{failures['replicate'].nunique()} of {replicates} replicates failed.", StudyWarning)
    return Study(
        summaries.estimator_table(protocol, truth, table),
        summaries.rejection_table(protocol, is_true, records),
        failures,
        {**settings, "replicates": replicates},
        table,
        summaries.warning_counts(protocol, records),
        summaries.is_hierarchical(protocol),
    )


def _check_option_names(options: Mapping[str, Any]) -> None:
    """Refuse any option of :func:`estimate` that a study does not take."""
    allowed = []
    for table in OPTIONS.values():
        allowed += [name for name, option in table.items() if option.in_study]
    for name in options:
        if name not in allowed:
            raise unknown("option", name, allowed)


def _with_looks(protocol: StudyProtocol, looks: Any, spending: Any) -> StudyProtocol:
    """Check the looks, and return the protocol with them. Weights are then shares by default."""
    times = list(looks) if isinstance(looks, Mapping) else []
    if not times or not all(isinstance(time, Real) for time in times) or times != sorted(times):
        raise swald.InputError(
            "looks maps each look's calendar time, in order, to its information: {3: 0.5, 5: 1}."
        )
    if protocol.scenario.accrual is None:
        raise swald.InputError("Looks need staggered entry. Give the scenario its accrual time.")
    weighting = protocol.weighting
    if not weighting:
        weighting = None if protocol.weights is None else "shares"
    return replace(
        protocol,
        looks=tuple((repr(float(time)), looks[time]) for time in times),
        spending=spending,
        weighting=weighting,
    )


def _true_contrasts(protocol: StudyProtocol) -> pd.Series:
    """Return the true value of every contrast, for the follow-up that the last look has."""
    scenario = protocol.scenario
    truth = scenario.truth(protocol.options.get("utility"))
    cut = float(protocol.looks[-1][0]) if protocol.looks else math.inf
    requested = true_requested_contrasts(protocol.options.get("estimands", {}), scenario, cut)
    return pd.Series({**truth, **requested}, name=truth.name)


def _run_pilot(protocol: StudyProtocol) -> Fit:
    """Analyse one large trial, so that a wrong option stops the study before it starts.

    Returns the fit of the first method.
    """
    if isinstance(protocol.options.get("causes"), dict):
        raise swald.InputError("In a study, causes is a list of status values, such as [1, 2].")
    if "bootstrap" in protocol.options:
        check_resamples(protocol.options["bootstrap"])
    pilot = replace(protocol, options={**protocol.options, "bootstrap": None})
    data = protocol.scenario.generate(max(_MIN_PILOT_SIZE, min(protocol.n, _MAX_PILOT_SIZE)))
    with warnings.catch_warnings(action="ignore", category=swald.SwaldWarning):
        fits = [pilot.fit(data, method) for method in protocol.methods]
        if protocol.looks:
            pilot.test_claims(pilot.fit_looks(data, protocol.methods[0]), replicate=0)
        else:  # for the checks of the claims, such as that their margins are possible
            swald.closed_test(fits[0].contrasts, protocol.claims, test="holm", progress=False)
    return fits[0]


def _run_replicates(
    protocol: StudyProtocol,
    replicates: int,
    workers: int | None,
    scheduler: Any,
    checkpoint: Checkpoint | None,
    progress: bool | None,
) -> list[ReplicateRecord]:
    """Return every replicate's record, in order. Batches in the checkpoint are not run again."""
    starts = range(0, replicates, _BATCH_SIZE)
    batches = [range(start, min(start + _BATCH_SIZE, replicates)) for start in starts]
    finished: dict[range, list[ReplicateRecord]] = {}
    if checkpoint is not None:
        for numbers in batches:
            stored = checkpoint.load(numbers)
            if stored is not None:
                finished[numbers] = stored

    pending = [numbers for numbers in batches if numbers not in finished]
    if pending:
        if scheduler is None:
            results = run_locally(protocol, pending, workers)
        else:
            results = run_on_dask(protocol, pending, scheduler)
        with closing(results), progress_bar("Simulating trials", len(batches), progress) as report:
            for numbers, records in results:
                if checkpoint is not None:
                    checkpoint.save(numbers, records)
                finished[numbers] = records
                report(len(finished))
    return [record for numbers in batches for record in finished[numbers]]
