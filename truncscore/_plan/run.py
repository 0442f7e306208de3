"""Run a plan."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

import swald
from swald.plugin import read_toml, warn

from .._base.notes import AssumptionWarning, warn_of_scaling, warn_of_small_sample
from .._data.tables import plain_frame
from .._estimate import estimate
from .._results.claims import NO_CLAIMS
from .analysis import Analysis
from .loading import input_names, load
from .provenance import hashes, versions
from .schema import DEFAULTS, FORMAT_VERSION, checked_plan


@contextmanager
def _recorded_warnings() -> Iterator[list[str]]:
    """Collect the text of warnings for the report, and still issue each of them once."""
    texts: list[str] = []
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", swald.SwaldWarning)
            yield texts
    finally:
        for text, one in {str(one.message): one for one in caught}.items():
            if not issubclass(one.category, DeprecationWarning | FutureWarning):
                texts.append(text)
            warnings.warn(one.message, stacklevel=4)


def run_plan(
    plan: str | os.PathLike[str] | Mapping[str, Any], data: pd.DataFrame | None = None
) -> Analysis:
    """Run a pre-specified analysis.

    Parameters
    ----------
    plan : path or mapping
        A plan file, whose data paths are relative to it, or the same content as a mapping.
        Without a ``format_version``, a mapping has the defaults of the functions that it calls.
    data : DataFrame, optional
        In place of the plan's ``data.file``.

    Returns
    -------
    Analysis
        The fit, the test and any sensitivity analyses, with a record of their inputs.

    Examples
    --------
    >>> import truncscore
    >>> plan = {
    ...     "columns": {"treatment": "a", "time": "time", "status": "status", "score": "y",
    ...                 "observed": "r"},
    ...     "analysis": {"landmark": 2, "covariates": "x1 + x2"},
    ...     "test": {"claims": ["y > 0", "event_free > -0.05"]},
    ... }
    >>> truncscore.run_plan(plan, truncscore.appendix_trial()).test.rejected.tolist()
    [True, True]
    """
    folder, files, data = Path(), {}, plain_frame(data)
    if not isinstance(plan, Mapping):
        folder, files = Path(plan).parent, {Path(plan).name: Path(plan)}
        plan = read_toml(plan, "plan", FORMAT_VERSION, keep_version=True)
    version, plan = plan.get("format_version"), checked_plan(plan)
    if files and not plan["test"].get("claims"):
        raise swald.InputError("A plan must state its claims. Set test.claims, such as ['y > 0'].")
    files |= {name: folder / name for name in input_names(plan, folder)}
    seed = plan["analysis"].get("seed", 0)
    defaults = DEFAULTS.get(version or 0, {"test": {}, "analysis": {}})
    testing = {**defaults["test"], **plan["test"], "rng": seed}
    bounds = testing.pop("bounds", False)
    if "graph" in testing:
        testing["graph"] = swald.Graph.from_dict(testing["graph"])
    with _recorded_warnings() as warned:
        subjects, arguments = load(plan, folder, data)
        arguments = defaults["analysis"] | arguments
        arguments["rng"] = arguments.pop("seed", seed)
        fit = naive = estimate(subjects, **arguments, **plan["models"])
        if "small_sample" not in plan["analysis"] and fit._uncorrected:
            stored = f"This plan has format_version = {version}"
            warn_of_small_sample(stored, fit._uncorrected, "Under [analysis], set")
        test = fit.test(**testing).annotated(bounds=bounds)
        if test.weighting == "scale" and "weighting" not in plan["test"]:
            if version:
                warn_of_scaling(f"This plan has format_version = {version}", "Under [test], set")
            else:  # so that the stored plan gives the same
                plan["test"]["weighting"] = "scale"
        if "claims" not in testing:
            warn(NO_CLAIMS, AssumptionWarning)
            plan["test"]["claims"] = list(test.rejected.index)  # so that the stored plan runs
        sweeps = (
            *(fit.tipping_points(**testing, **one) for one in plan.get("tipping_points", ())),
            *(fit.utility_sweep(**testing, **one) for one in plan.get("utility_sweep", ())),
        )
        if fit._estimator.roles:
            arguments |= {"method": "naive", "covariates": None, "bootstrap": None, "history": None}
            naive = estimate(subjects, **arguments)
    sections = {key: value for key, value in plan.items() if value}
    provenance = {
        "plan": tomli_w.dumps({"format_version": version or FORMAT_VERSION, **sections}),
        "seed": seed,
        "versions": versions(),
        "sha256": hashes(files, data),
    }
    inputs = tuple(path.resolve() for path in files.values())
    return Analysis(
        plan.get("title", ""), fit, naive, test, sweeps, tuple(warned), provenance, inputs, bounds
    )
