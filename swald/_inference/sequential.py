"""Decide every claim of a family at each of several looks at the data."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base.checks import Rng, check_alpha, check_correlation
from .._base.errors import InputError, warn
from .._base.kinds import PowerWarning
from .._base.reuse import reusing
from .._claims.cautions import ClaimNote, issue_warnings
from .._claims.family import Claims, Family, Weights
from .._claims.graph import Graph
from .._claims.looks import read_looks, sequential_options
from .._claims.schedule import Information, Spend, read_schedule
from .._estimates.estimates import Estimates
from .._numerics.draws import Draws
from .._numerics.local.registry import local_test
from .._numerics.reference.normal import NORMAL
from .._numerics.sequential.intersection import GroupSequentialIntersection
from .choice_cautions import correlation_cautions, warn_of_unequal_df
from .claim_kinds import HarmWarning
from .hierarchy import hierarchical_order
from .sequential_cautions import notes_of_looks, sequential_cautions
from .sequential_closure import analyse_looks
from .sequential_result import SequentialTest
from .summary import claim_phrases
from .verdicts import harm_conclusions


def sequential_boundaries(
    information: ArrayLike,
    alpha: float = 0.025,
    spending: str | Sequence[float] = "obrien-fleming",
    corr: ArrayLike | None = None,
    *,
    final: bool = False,
    draws: int = 100_000,
    rng: Rng = 0,
) -> pd.DataFrame:
    """Return the efficacy boundaries of a group sequential test with independent increments.

    Parameters
    ----------
    information, alpha, spending, final
        As in :func:`sequential_test`.
    corr : number or array_like, optional
        The correlation of the claims of an intersection. By default there is one claim.
    draws, rng
        For more than two claims, whose boundaries are simulated from the second look on.

    Returns
    -------
    DataFrame
        A row per look. ``statistic`` is the critical value of the signed Wald statistic, and ``z``
        is its square root. ``nominal_p`` is the nominal significance level, ``spent`` the
        cumulative alpha, and ``statistic_se`` the simulation standard error.

    References
    ----------
    Lan and DeMets (1983). Biometrika 70, 659–663.

    Examples
    --------
    >>> import swald
    >>> swald.sequential_boundaries([0.6, 1])["z"].round(3).tolist()
    [2.669, 1.981]
    """
    alpha = check_alpha(alpha)
    matrix = np.eye(1) if corr is None else check_correlation(corr)
    if np.ndim(information) > 1:
        raise InputError("information needs one fraction for each look, such as [0.5, 1].")
    schedule = read_schedule(information, spending, final, ["H1"])
    test = local_test("signed-wald", NORMAL, Draws.checked(draws, rng))
    test.check(len(matrix))
    fractions = schedule.information[0]
    intersection = GroupSequentialIntersection(
        test, [matrix] * len(fractions), None, fractions, None, schedule.spendings[0], alpha
    )
    columns = {
        "information": fractions,
        **intersection.boundary_solver().boundaries(alpha).columns(),
    }
    index = pd.RangeIndex(1, len(fractions) + 1, name="look")
    return pd.DataFrame(np.array(list(columns.values())).T, index, list(columns))


def sequential_test(
    looks: Sequence[Estimates],
    claims: Claims = None,
    alpha: float = 0.025,
    *,
    information: Information,
    spending: Spend = "obrien-fleming",
    final: bool = False,
    cov: ArrayLike | None = None,
    test: str = "signed-wald",
    weights: Weights = None,
    graph: Graph | None = None,
    weighting: str | None = None,
    null: str = "auto",
    solver: str = "qp",
    draws: int = 100_000,
    rng: Rng = 0,
    progress: bool | None = None,
) -> SequentialTest:
    """Run a group sequential closed test on the interim and final analyses so far.

    Each intersection hypothesis spends its alpha over the looks by an alpha spending function. Once
    rejected, it stays rejected. Adding a look does not change the earlier boundaries or decisions.

    Parameters
    ----------
    looks : list of Estimates
        The estimates at each look, from all the data that were available then.
    information : list of float, or mapping
        The information fraction at each look. A look at 1 or more is the final one.

        With ``test="holm"``, each claim can have its own fractions. Give a mapping from each claim
        to its list, with ``None`` for a look that it skips. Or give a list with one mapping for
        each look, and leave out the claims that skip it.
    spending : str, list of float, or mapping
        The alpha spending function: ``"obrien-fleming"``, ``"pocock"``, Hwang–Shih–DeCani as in
        ``"hsd(-4)"``, or ``"power(3)"``. A list gives the cumulative shares of alpha instead.

        With ``test="holm"``, a mapping gives each claim its own. A claim's list has a share for
        each of its own looks, or else ``None`` for each look that it skips.
    final : bool
        Treat the last look as the final one although its information is below 1, so that it spends
        all the remaining alpha. This choice must not depend on the results.
    cov : array_like, optional
        The covariance or correlation of all the estimates, ordered by look. A DataFrame is matched
        by labels such as ``"egfr at look 1"``, or by pairs of a name and a look. By default the
        covariance comes from the influence functions, matched by subject. If the looks have none,
        independent increments are assumed.
    test : {"signed-wald", "max-z", "holm"}
        The local test. With ``"holm"`` this is Maurer and Bretz's procedure, with look-back.
    weights, graph, weighting
        As in :func:`closed_test`, but weights are always shares of alpha.
    claims, alpha, null, solver, draws, rng, progress
        As in :func:`closed_test`.

    Returns
    -------
    SequentialTest

    References
    ----------
    Maurer and Bretz (2013). Statistics in Biopharmaceutical Research 5, 311–320.

    Examples
    --------
    >>> import swald
    >>> first = swald.Estimates({"a": 3.4, "b": 1.5}, cov=[[1, 0.3], [0.3, 1]])
    >>> second = swald.Estimates({"a": 3.0, "b": 1.7}, cov=[[0.5, 0.15], [0.15, 0.5]])
    >>> swald.sequential_test([first, second], information=[0.5, 1]).rejected_at.to_dict()
    {'a > 0': 1, 'b > 0': 2}
    """
    alpha = check_alpha(alpha)
    with reusing():
        stream = Draws.checked(draws, rng, reuse=True)
        checked_looks = read_looks(looks, claims, information, spending, final, cov)
        local, weighted = sequential_options(
            checked_looks.labels, test, weights, graph, weighting, stream, null, solver
        )
        if checked_looks.unrelated:
            local = local_test("holm", NORMAL, stream)
        notes: list[ClaimNote] = []
        for family in checked_looks.families:
            test_at_look = family.local_test(test, stream, "shares", null, solver)
            test_cautions = test_at_look.cautions(family.corr)
            # Those on unknown correlations do not apply if cov supplies them.
            applies = cov is None or not np.isnan(family.corr).any()
            if applies and not hierarchical_order(weighted, local):
                notes += map(ClaimNote, test_cautions)
        analysis = analyse_looks(checked_looks, local, weighted, alpha, progress)
    stream.forget()
    if len(checked_looks.families[-1]) == len(checked_looks.labels):
        latest = checked_looks.families[-1]
        notes += map(ClaimNote, correlation_cautions(latest, local, weighted))
        for text in warn_of_unequal_df(latest, local, weighted):
            notes.append(ClaimNote(text, PowerWarning))
    cautions = [ClaimNote(text, kind) for text, kind in sequential_cautions(analysis)]
    issue_warnings(cautions)
    notes += [*cautions, *notes_of_looks(analysis)]
    result = SequentialTest(alpha, tuple(dict.fromkeys(notes)), analysis)
    _warn_of_harm(result, checked_looks.families)
    return result


def _warn_of_harm(result: SequentialTest, families: Sequence[Family]) -> None:
    """Warn of each claim whose latest data are significantly against the treatment."""
    # Most estimates favour their claims, and then no interval need be computed.
    if any(family.is_unfavourable.any() for family in families):
        for sentence in harm_conclusions(result.claim_results(), claim_phrases(families[-1])):
            warn(sentence, HarmWarning)
