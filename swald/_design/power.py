"""The power of closed tests, on common draws."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._base.checks import Rng, check_alpha, check_count
from .._base.errors import InputError
from .._claims.cautions import ClaimNote
from .._claims.family import Claims, Family, Weights, standardize
from .._claims.graph import Graph
from .._claims.schedule import Information, Spend
from .._claims.weighting import Weighting
from .._estimates.estimates import Estimates
from .._inference.choice_cautions import equivalence_cautions, warn_of_unequal_df
from .._inference.hierarchy import column_title
from .._inference.wording import weight_lines
from .._numerics.draws import MAX_DRAWS, Draws
from .._numerics.local.registry import Test, distinct_tests
from .cautions import warn_of_small_trial
from .goals import Goal, Success, as_goal, describe_goal
from .looks import SequentialDesign, design_schedule
from .power_result import Power
from .trials import FixedDesign, check_subjects, design_claims

Row = dict[str, Any]


def _df_notes(family: Family, growth: Sequence[float], sequential: bool) -> list[str]:
    """Say how degrees of freedom are simulated, if there are any."""
    if np.isinf(family.df).all():
        return []
    line = "Each simulated trial estimates its standard errors, with the given degrees of freedom."
    if sequential:
        line += " df + 2 grows in proportion to n and to the information."
    elif set(growth) != {1.0}:
        line += " df + 2 grows in proportion to n."
    return [line]


def _sizes_and_growth(
    n: float | Sequence[float] | None, reference_n: float | None
) -> tuple[list[float], list[float]]:
    """Return the sample sizes, NaN if none is known, and each as a multiple of ``reference_n``."""
    if reference_n is None:
        if n is not None:
            raise InputError("n needs reference_n: the sample size to which the covariance refers.")
        return [np.nan], [1.0]
    reference_n = check_subjects("reference_n", reference_n)
    sizes = [check_subjects("n", size) for size in np.ravel(reference_n if n is None else n)]
    if not sizes:
        raise InputError("n is empty. Give one or more sample sizes.")
    return sizes, [size / reference_n for size in sizes]


def _binomial_se(probability: pd.Series, replicates: int) -> pd.Series:
    return np.sqrt(probability * (1 - probability) / replicates)


def _sequential_rows(
    design: SequentialDesign,
    keys: list[Row],
    growth: float,
    goals: list[Goal],
    replicates: int,
) -> tuple[list[Row], list[Row]]:
    """Return the rows of the table of power and of that of stopping, given one key per goal."""
    power_rows = []
    stopping_rows = []
    probabilities = design.stopping_probabilities(growth, goals, replicates)
    for key, by_look in zip(keys, probabilities, strict=True):
        share, share_se = design.expected_size(by_look, replicates)
        power_rows.append(
            {
                **key,
                "power": min(by_look.sum(), 1.0),
                "expected_size": share,
                "expected_size_se": share_se,
                "expected_n": share * key["n"],
            }
        )
        for look, chance in enumerate(by_look, 1):
            stopping_rows.append({**key, "look": look, "chance": chance})
    return power_rows, stopping_rows


def _merged_notes(notes_by_test: dict[str, list[str]]) -> list[ClaimNote]:
    """Return each note once, with the names of its tests unless it holds for all of them."""
    tests_of_note: dict[str, list[str]] = {}
    for test, notes in notes_by_test.items():
        for note in dict.fromkeys(notes):
            tests_of_note.setdefault(note, []).append(test)
    return [
        ClaimNote(note, tests=() if len(tests) == len(notes_by_test) else tuple(tests))
        for note, tests in tests_of_note.items()
    ]


def power(
    estimates: Estimates,
    claims: Claims = None,
    alpha: float = 0.025,
    *,
    n: float | Sequence[float] | None = None,
    reference_n: float | None = None,
    success: Success | None = None,
    test: Test | Sequence[Test] = "signed-wald",
    weights: Weights = None,
    graph: Graph | None = None,
    weighting: str | None = None,
    information: Information | None = None,
    spending: Spend = "obrien-fleming",
    replicates: int = 100_000,
    draws: int = 100_000,
    rng: Rng = 0,
    progress: bool | None = None,
) -> Power:
    """Simulate the power to show each claim, at least one claim, and all the claims.

    Parameters
    ----------
    estimates : Estimates
        The assumed true effects, with the covariance that their estimators would have. If they
        have ``df``, each simulated trial estimates that covariance. Then df + 2 is assumed to grow
        in proportion to ``n``.
    n : number or list of numbers, optional
        The sample sizes at which to compute the power. By default, ``reference_n``.
    reference_n : number, optional
        The sample size to which the covariance refers. It is required with ``n``.
    success : str, int or callable, optional
        A further definition of success. Give a rule such as ``"H1 and (H2 or H3)"``, the minimum
        number of claims to show, or a function. The function takes a boolean DataFrame with a row
        per trial and a column per claim, and returns one boolean per trial.
    test : str, callable, or a list of them
        The local tests to compare, on the same simulated trials.
    information, spending
        The looks of a group sequential design, as in :func:`sequential_test`. The last information
        fraction must be 1. ``n`` is then the maximum sample size, and weights are shares of alpha.
    replicates : int
        The number of simulated trials.
    claims, alpha, weights, graph, weighting, draws, rng, progress
        As in :func:`closed_test`.

    Returns
    -------
    Power
        Each goal's power and its simulation standard error, by test and sample size.

    Examples
    --------
    >>> import swald
    >>> effects = swald.Estimates([3.0, 3.0], cov=[[1, 0.5], [0.5, 1]], names=["a", "b"])
    >>> round(swald.power(effects).probability("all"), 2)
    0.76
    """
    alpha = check_alpha(alpha)
    claims = design_claims(estimates, claims)
    stream = Draws.checked(draws, rng, reuse=True)
    replicates = check_count("replicates", replicates, 100, MAX_DRAWS)
    family = standardize(estimates, claims)
    weighted = Weighting.checked(family.labels, weights, graph, weighting)
    sizes, growths = _sizes_and_growth(n, reference_n)
    names = [*family.labels, "any", "all"]
    goals = [as_goal(name, family.labels) for name in names]
    if success is not None:
        names.append("success")
        goals.append(as_goal(success, family.labels))
    schedule = design_schedule(information, spending, family.labels)

    power_rows: list[Row] = []
    stopping_rows: list[Row] = []
    notes_by_test = {}
    titles = {}
    for chosen in distinct_tests(test):
        design = FixedDesign(chosen, estimates, claims, family, weighted, alpha, stream, progress)
        local = design.checked_local_test(sequential=schedule is not None)
        sequential = None if schedule is None else SequentialDesign(design, schedule)
        titles[local.name] = column_title(local.name, weighted, local)
        notes = weight_lines(weighted, local)
        if sequential is not None:
            notes += sequential.notes()
        else:
            notes += equivalence_cautions(family, local, weighted)
        notes += warn_of_unequal_df(design.family_at(min(growths)), local, weighted)
        notes_by_test[local.name] = notes + _df_notes(family, growths, sequential is not None)
        for size, growth in zip(sizes, growths, strict=True):
            keys = [{"test": local.name, "n": size, "goal": name} for name in names]
            if sequential is None:
                powers = design.power(growth, goals, replicates)
                power_rows += [
                    {**key, "power": value} for key, value in zip(keys, powers, strict=True)
                ]
            else:
                by_goal, by_look = _sequential_rows(sequential, keys, growth, goals, replicates)
                power_rows += by_goal
                stopping_rows += by_look

    table = pd.DataFrame(power_rows)
    table.insert(4, "power_se", _binomial_se(table["power"], replicates))
    stopping = None
    if stopping_rows:
        stopping = pd.DataFrame(stopping_rows)
        stopping["chance_se"] = _binomial_se(stopping["chance"], replicates)
    cautions = [caution for caution in family.cautions if caution.kind]
    cautions += map(ClaimNote, warn_of_small_trial(design, schedule, min(growths), max(sizes)))
    return Power(
        alpha,
        replicates,
        stream.seed,
        family.labels,
        table,
        None if success is None else describe_goal(success),
        tuple(dict.fromkeys([*_merged_notes(notes_by_test), *cautions])),
        stopping,
        titles,
    )
