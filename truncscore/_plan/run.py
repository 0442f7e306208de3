"""Run a pre-specified analysis plan, from its data files to the tests of its claims."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import pandas as pd
import tomli_w

import swald
from swald.plugin import HarmWarning, read_toml, warn

from .._base.errors import NotEstimableError, with_context
from .._base.notes import AssumptionWarning, DataWarning, warn_of_scaling, warn_of_small_sample
from .._data.tables import plain_frame
from .._data.trial.strategy_checks import HypotheticalWarning
from .._estimate import estimate
from .._results.claims import NO_CLAIMS
from .._results.fit import Fit, record_of
from .._results.report.notes import earlier_notes
from .._results.sensitivity.family import MainAnalysis
from .._results.sensitivity.retest import Retest
from .._results.subgroups.analysis import claimed_contrasts
from .._results.subgroups.result import SubgroupAnalysis
from .._results.wording import matching_level
from .analysis import Analysis
from .cutting import NotReachedError
from .loading import Plan, input_names, load
from .looks import check_looks, plan_at, sequential_retest, sequential_test, why_not_reached
from .provenance import input_hashes, library_versions
from .schema import FORMAT_VERSION, checked_plan, version_defaults
from .sensitivity import sensitivity_analyses


@dataclass(frozen=True)
class _Dataset:
    """The data of one look, or of the only analysis, ready for :func:`estimate`."""

    look: int | None  # counted from 1; None in a plan without looks
    subjects: pd.DataFrame
    arguments: dict[str, Any]  # those of ``estimate``, apart from the working models
    files: dict[str, Path]  # the files that were read, by their names in the plan


def _harm_first(warning: warnings.WarningMessage) -> bool:
    return not issubclass(warning.category, HarmWarning)


@contextmanager
def _recorded_warnings() -> Iterator[list[Warning]]:
    """Collect the warnings for the report, and still issue each of them once."""
    recorded: list[Warning] = []
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", swald.SwaldWarning)
            yield recorded
    finally:
        distinct = {str(warning.message): warning for warning in caught}
        for warning in sorted(distinct.values(), key=_harm_first):
            if not issubclass(warning.category, DeprecationWarning | FutureWarning):
                recorded.append(cast(Warning, warning.message))
            warnings.warn(warning.message, stacklevel=4)


@contextmanager
def _at_look(number: int | None) -> Iterator[None]:
    """Say which look a warning or an error is about."""
    if number is None:
        yield
        return
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except NotReachedError:
        raise
    except swald.InputError as error:
        raise with_context(f"At look {number}", error) from error
    for warning in caught:
        warnings.warn(f"At look {number}: {warning.message}", warning.category, stacklevel=2)


def _seed(plan: Plan) -> int:
    seed: int = plan["analysis"].get("seed", 0)
    return seed


def _load_dataset(
    plan: Plan, version: int | None, folder: Path, data: pd.DataFrame | None, look: int | None
) -> _Dataset:
    """Read the data that a plan names, and complete the arguments of their analysis."""
    with _at_look(look):
        subjects, arguments = load(plan, folder, data)
    arguments = version_defaults(version, "analysis") | arguments
    arguments["rng"] = arguments.pop("seed", _seed(plan))
    arguments.pop("by_subgroup", None)
    files = {name: folder / name for name in input_names(plan, folder)}
    return _Dataset(look, subjects, arguments, files)


def _datasets(
    plan: Plan, version: int | None, folder: Path, data: pd.DataFrame | None
) -> Iterator[_Dataset]:
    """Yield the data of each look that has been reached, or of the only analysis."""
    if not plan.get("looks"):
        yield _load_dataset(plan, version, folder, data, look=None)
        return
    not_reached = None
    for number, look in enumerate(plan["looks"], 1):
        look_plan = plan_at(plan, look)
        reason = why_not_reached(look, folder)
        if not reason:
            try:
                look_data = None if "file" in look else data
                dataset = _load_dataset(look_plan, version, folder, look_data, number)
            except NotReachedError as error:
                reason = str(error)
        if reason:
            if not_reached is None:
                not_reached = f"Look {number} has not been reached: {reason}."
        elif not_reached:
            raise swald.InputError(f"{not_reached} But look {number} has, so give those data too.")
        else:
            yield dataset
        if not_reached and number == 1:
            raise swald.InputError(f"{not_reached} Give it the data of the first look.")
    if not_reached:
        warn(f"{not_reached} This is an interim analysis.", DataWarning)


def _testing_arguments(plan: Plan, version: int | None) -> dict[str, Any]:
    """Return the arguments that the plan's test and its sensitivity analyses share."""
    testing = {**version_defaults(version, "test"), **plan["test"], "rng": _seed(plan)}
    for key in ("bounds", "two_sided_pvalues"):  # these only change what the result shows
        testing.pop(key, None)
    if "graph" in testing:
        testing["graph"] = swald.Graph.from_dict(testing["graph"])
    return testing


def _warn_if_uncorrected(fit: Fit, plan: Plan, version: int | None) -> None:
    """Warn if an older format's default left a small trial without its correction."""
    uncorrected = record_of(fit).uncorrected
    if uncorrected and "small_sample" not in plan["analysis"]:
        cause = f"This plan has format_version = {version}"
        warn_of_small_sample(cause, uncorrected, "Under [analysis], set")


def _closed_test(fit: Fit, plan: Plan, testing: Plan, version: int | None) -> swald.ClosedTest:
    """Test the plan's claims, and write any defaults into it so that it can be repeated."""
    test = fit.test(**testing)
    if test.weighting == "scale" and "weighting" not in plan["test"]:
        if version:
            warn_of_scaling(f"This plan has format_version = {version}", "Under [test], set")
        else:
            plan["test"]["weighting"] = "scale"
    if "claims" not in testing:
        warn(NO_CLAIMS, AssumptionWarning)
        plan["test"]["claims"] = list(test.rejected.index)
    return test.annotated(bounds=plan["test"].get("bounds", False))


def _main_analysis(
    fits: Sequence[Fit], test: swald.ClosedTest | swald.SequentialTest, plan: Plan, testing: Plan
) -> MainAnalysis:
    """Gather what the sensitivity analyses need of the main one."""
    if isinstance(test, swald.SequentialTest):
        retest = sequential_retest(test, plan, testing, len(fits))
    else:
        options = {key: value for key, value in testing.items() if key not in ("claims", "alpha")}
        retest = Retest(testing.get("claims"), test.alpha, options)
    return MainAnalysis([record_of(fit) for fit in fits], test, retest)


def _subgroup_analysis(
    fit: Fit, plan: Plan, test: swald.ClosedTest | swald.SequentialTest
) -> SubgroupAnalysis | None:
    """Describe the claimed contrasts over the plan's factors, if it has any."""
    factors = plan["analysis"].get("by_subgroup")
    if not factors:
        return None
    claimed = claimed_contrasts(record_of(fit), test.claim_results())
    return fit.by_subgroup(factors, claimed, level=matching_level(test.alpha))


def _planned_fit(plan: Plan, dataset: _Dataset) -> Fit:
    """Analyse one dataset. An interim look goes without the estimands that it cannot give yet.

    The test then refuses a claim about such an estimand, unless that claim skips the look.
    """
    is_interim = dataset.look is not None and dataset.look < len(plan["looks"])
    estimands = dict(plan.get("estimands", {}))
    while True:
        try:
            arguments = {**dataset.arguments, **plan["models"], "estimands": estimands}
            return estimate(dataset.subjects, **arguments)
        except NotEstimableError as error:
            is_the_only_result = len(estimands) == 1 and "landmark" not in dataset.arguments
            if not (is_interim and error.name) or is_the_only_result:
                raise
            del estimands[error.name]
            warn(
                f"{error.name!r} is left out, so a claim about it must skip this look. "
                f"{error.reason}",
                DataWarning,
            )


def _naive_fit(fit: Fit, dataset: _Dataset) -> Fit:
    """Return the unadjusted analysis of the same data, which is ``fit`` if that uses no models."""
    if not record_of(fit).estimator.roles:
        return fit
    arguments = dict(dataset.arguments)
    arguments.update(method="naive", covariates=None, bootstrap=None, history=None)
    arguments["estimands"] = record_of(fit).settings.estimands
    # At a look, the planned fit has given the warnings about the data, with the look's number.
    with warnings.catch_warnings(action=None if dataset.look is None else "ignore"):
        warnings.simplefilter("ignore", HypotheticalWarning)  # only the planned method matters
        return estimate(dataset.subjects, **arguments)


def _provenance(
    plan: Plan, version: int | None, files: Mapping[str, Path], data: pd.DataFrame | None
) -> dict[str, Any]:
    """Return what is needed to repeat the analysis."""
    sections = {key: value for key, value in plan.items() if value}
    return {
        "plan": tomli_w.dumps({"format_version": version or FORMAT_VERSION, **sections}),
        "seed": _seed(plan),
        "versions": library_versions(),
        "sha256": input_hashes(files, data),
    }


def run_plan(
    plan: str | os.PathLike[str] | Mapping[str, Any], data: pd.DataFrame | None = None
) -> Analysis:
    """Run a pre-specified analysis plan: read the data, estimate, and test the claims.

    Parameters
    ----------
    plan : path or mapping
        A plan file in TOML, or the same content as a mapping. Paths in a plan file are relative to
        that file. A mapping without ``format_version`` uses the current defaults of
        :func:`estimate` and :func:`swald.closed_test`.
    data : DataFrame, optional
        The data to analyse, in place of the plan's ``data.file``.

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
    data = plain_frame(data)
    folder = Path()
    files = {}
    if not isinstance(plan, Mapping):
        folder = Path(plan).parent
        files[Path(plan).name] = Path(plan)
        plan = read_toml(plan, "plan", FORMAT_VERSION, keep_version=True)
    version = plan.get("format_version")
    plan = checked_plan(plan)
    if files and not plan["test"].get("claims"):
        raise swald.InputError(
            "A plan must state its claims. Set <test.claims>, such as ['y > 0'].",
            options="test.claims",
        )
    check_looks(plan)
    testing = _testing_arguments(plan, version)
    with _recorded_warnings() as recorded:
        fits: list[Fit] = []
        for dataset in _datasets(plan, version, folder, data):
            files |= dataset.files
            with _at_look(dataset.look):
                fits.append(_planned_fit(plan, dataset))
        fit = fits[-1].labelled(**plan["labels"])
        _warn_if_uncorrected(fit, plan, version)
        test: swald.ClosedTest | swald.SequentialTest
        if plan.get("looks"):
            test = sequential_test([*fits[:-1], fit], plan, testing)
        else:
            test = _closed_test(fit, plan, testing, version)
        if plan["test"].get("two_sided_pvalues"):
            test = test.with_two_sided_pvalues()
        main = _main_analysis([*fits[:-1], fit], test, plan, testing)
        sweeps, comparison = sensitivity_analyses(main, plan)
        by_subgroup = _subgroup_analysis(fit, plan, test)
        naive = _naive_fit(fit, dataset)
    return Analysis(
        title=plan.get("title", ""),
        fit=fit,
        naive=naive,
        test=test,
        sweeps=sweeps,
        _warnings=tuple(recorded),
        _earlier_notes=earlier_notes([record_of(look) for look in (*fits[:-1], fit)]),
        provenance=_provenance(plan, version, files, data),
        _inputs=tuple(path.resolve() for path in files.values()),
        by_subgroup=by_subgroup,
        _comparison=comparison,
    )
