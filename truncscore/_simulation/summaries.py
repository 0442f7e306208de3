"""Summarise a study's replicates by operating characteristics, each with its Monte Carlo error."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

import swald

from .._base.types import Flags, Floats
from .protocol import AnalysisRecord, StudyProtocol
from .replicates import ReplicateRecord

MEASURES = ("mean", "bias", "se", "sd", "se_over_sd", "coverage", "relative_sd")
_VALUE_COLUMNS = ("estimate", "se", "lower", "upper")
# A true value that clears its margin by less than this lies on it, but for rounding error.
_MARGIN_TOLERANCE = 1e-9


class MonteCarloEstimate(NamedTuple):
    """A performance measure, with its Monte Carlo standard error."""

    value: float
    mcse: float


class _Goal(NamedTuple):
    """A claim, or a combination of claims: whether it is true, and which replicates showed it."""

    name: str
    is_true: bool | np.bool_
    shown: Flags | np.bool_


def replicate_table(
    protocol: StudyProtocol, names: Sequence[str], records: Sequence[ReplicateRecord]
) -> pd.DataFrame:
    """Return a row for each replicate, method and contrast; NaN where the analysis failed."""
    blank = [np.nan] * len(names)
    rows = []
    for number, record in enumerate(records):
        for method in protocol.methods:
            analysis = record[method]
            for row in zip(
                names,
                analysis.get("estimate", blank),
                analysis.get("se", blank),
                analysis.get("lower", blank),
                analysis.get("upper", blank),
                strict=True,
            ):
                rows.append((number, method, *row))
    table = pd.DataFrame(rows, columns=["replicate", "method", "quantity", *_VALUE_COLUMNS])
    half_width = special.ndtri(0.975) * table["se"]
    wald_limits = {"lower": table["estimate"] - half_width, "upper": table["estimate"] + half_width}
    return table.fillna(wald_limits)


def failure_table(protocol: StudyProtocol, records: Sequence[ReplicateRecord]) -> pd.DataFrame:
    """Return a row for each analysis that failed, with its error."""
    rows = []
    for number, record in enumerate(records):
        for method in protocol.methods:
            if "error" in record[method]:
                rows.append((number, method, record[method]["error"]))
    return pd.DataFrame(rows, columns=["replicate", "method", "error"])


def warning_counts(protocol: StudyProtocol, records: Sequence[ReplicateRecord]) -> dict[str, int]:
    """Count, for each method, the replicates that gave a warning."""
    counts = {}
    for method in protocol.methods:
        counts[method] = sum(record[method].get("warned", False) for record in records)
    return counts


def estimator_table(
    protocol: StudyProtocol, truth: pd.Series, replicates: pd.DataFrame
) -> pd.DataFrame:
    """Return the performance measures, by contrast and method, from the table of replicates."""
    groups = replicates.groupby(["quantity", "method"])
    rows = {}
    for name, true_value in truth.items():
        reference = groups.get_group((name, protocol.methods[0]))["estimate"].to_numpy()
        for method in protocol.methods:
            group = groups.get_group((name, method))
            with np.errstate(invalid="ignore", divide="ignore"):  # an estimate may never vary
                measures = performance_measures(group, reference, true_value)
            row = {"truth": true_value, "failed": int(group["estimate"].isna().sum())}
            for measure in MEASURES:
                row[measure], row[f"{measure}_mcse"] = measures.get(measure, (np.nan, np.nan))
            rows[name, method] = row
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["quantity", "method"])


def performance_measures(
    replicates: pd.DataFrame, reference: Floats, truth: float
) -> dict[str, MonteCarloEstimate]:
    """Return one estimator's bias, coverage and so on, less those that lack two replicates.

    ``reference`` holds the estimates of the first method in the same replicates.
    """
    all_estimates = replicates["estimate"].to_numpy()
    succeeded = np.isfinite(all_estimates)
    if succeeded.sum() < 2:
        return {}
    estimates, se, lower, upper = replicates[list(_VALUE_COLUMNS)].to_numpy()[succeeded].T
    sd = estimates.std(ddof=1)
    log_sd_influence = _log_sd_influence(estimates)
    covered = (lower <= truth) & (truth <= upper)
    measures = {
        "mean": _with_mcse(estimates.mean(), estimates),
        "bias": _with_mcse(estimates.mean() - truth, estimates),
        "se": _with_mcse(se.mean(), se),
        "sd": _with_mcse(sd, sd * log_sd_influence),
        "se_over_sd": _with_mcse(se.mean() / sd, (se - se.mean() * log_sd_influence) / sd),
        "coverage": _with_mcse(covered.mean(), covered),
    }
    paired = succeeded & np.isfinite(reference)
    if paired.sum() >= 2:
        measures["relative_sd"] = _relative_sd(all_estimates[paired], reference[paired])
    return measures


def _relative_sd(estimates: Floats, reference: Floats) -> MonteCarloEstimate:
    ratio = estimates.std() / reference.std()
    return _with_mcse(ratio, ratio * (_log_sd_influence(estimates) - _log_sd_influence(reference)))


def _with_mcse(value: float, influence: Floats) -> MonteCarloEstimate:
    """Take the Monte Carlo error of a value from each replicate's influence on it."""
    return MonteCarloEstimate(float(value), float(influence.std(ddof=1) / np.sqrt(len(influence))))


def _log_sd_influence(values: Floats) -> Floats:
    """Return each replicate's influence on the logarithm of the standard deviation."""
    return (values - values.mean()) ** 2 / (2 * values.var())


def true_claims(protocol: StudyProtocol, truth: pd.Series, log_ratios: Sequence[str]) -> Flags:
    """Return whether each claim is true in the scenario.

    Each test is run on the true values, so that wrong claims, weights or tests are refused here.
    """
    true_values = swald.Estimates(truth, cov=np.eye(len(truth)), log_ratios=log_ratios)
    results = [protocol.closed_test(true_values, test) for test in protocol.tests]
    return results[-1].to_frame()["z"].to_numpy() > _MARGIN_TOLERANCE


def is_hierarchical(protocol: StudyProtocol) -> bool:
    """Return whether the graph is a hierarchy, in which a claim that fails stops the later ones."""
    if protocol.graph is None:
        return False
    size = len(protocol.claims)
    no_effects = swald.Estimates(np.zeros(size), np.eye(size))
    claims = [f"{name} > 0" for name in no_effects]
    result = swald.closed_test(no_effects, claims, test="holm", graph=protocol.graph)
    return any(claim.blocked_by is not None for claim in result.claim_results())


def rejection_table(
    protocol: StudyProtocol, is_true: Flags, records: Sequence[ReplicateRecord]
) -> pd.DataFrame:
    """Return the power or type I error by method, test and goal.

    A failed replicate shows no claim, and stays in the denominator.
    """
    rows = []
    for method in protocol.methods:
        analyses = [record[method] for record in records]
        goals = {
            test: _adjusted_goals(protocol, test, is_true, analyses) for test in protocol.tests
        }
        goals["unadjusted"] = _unadjusted_goals(protocol, is_true, analyses)
        for test in goals:
            for goal in goals[test]:
                kind = "power" if goal.is_true else "type I error"
                rate = goal.shown.mean()
                mcse = np.sqrt(rate * (1 - rate) / len(records))
                rows.append((method, test, goal.name, kind, rate, mcse))
    table = pd.DataFrame(rows, columns=["method", "test", "goal", "kind", "rate", "rate_mcse"])
    return table.set_index(["method", "test", "goal"])


def _adjusted_goals(
    protocol: StudyProtocol, test: str, is_true: Flags, analyses: Sequence[AnalysisRecord]
) -> Iterator[_Goal]:
    """Yield the goals of a closed test: each claim, any and all, and the same by each look."""
    if_failed = [1.0] * len(is_true)
    pvalues = [analysis.get("adjusted", {}).get(test, if_failed) for analysis in analyses]
    shown = np.array(pvalues) <= protocol.alpha
    yield from map(_Goal, protocol.claims, is_true, shown.T)
    yield _Goal("any", is_true.any(), shown.any(axis=1))
    yield _Goal("all", is_true.all(), shown.all(axis=1))
    if not is_true.all():
        yield _Goal("any false claim", False, shown[:, ~is_true].any(axis=1))
    if not protocol.looks:
        return
    never = [0] * len(is_true)
    shown_at = np.array([analysis.get("shown_at", {}).get(test, never) for analysis in analyses])
    for look in range(1, len(protocol.looks)):
        shown_by_then = (shown_at > 0) & (shown_at <= look)
        yield _Goal(f"any by look {look}", is_true.any(), shown_by_then.any(axis=1))
        yield _Goal(f"all by look {look}", is_true.all(), shown_by_then.all(axis=1))


def _unadjusted_goals(
    protocol: StudyProtocol, is_true: Flags, analyses: Sequence[AnalysisRecord]
) -> Iterator[_Goal]:
    """Yield the goals without adjustment for multiplicity: each claim, and their intersection."""
    if_failed = [1.0] * len(is_true)
    pvalues = np.array([analysis.get("unadjusted", if_failed) for analysis in analyses])
    shown = pvalues <= protocol.alpha
    yield from map(_Goal, protocol.claims, is_true, shown.T)
    intersection = np.array([analysis.get("intersection", 1.0) for analysis in analyses])
    yield _Goal("intersection", is_true.any(), intersection <= protocol.alpha)
