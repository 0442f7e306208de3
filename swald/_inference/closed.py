"""Decide every claim of a family, with strong control of the family-wise error."""

from __future__ import annotations

from itertools import compress

from .._base.checks import Rng, check_alpha
from .._base.kinds import ClaimWarning, PrecisionWarning
from .._claims.cautions import ClaimNote, issue_warnings
from .._claims.family import Claims, Family, Weights, listed_claims, standardize
from .._claims.graph import Graph
from .._claims.weighting import Weighting
from .._estimates.estimates import Estimates
from .._numerics.closure.algorithms import compute_closure
from .._numerics.closure.consonant import LEVELS
from .._numerics.closure.records import ClosureProblem
from .._numerics.draws import Draws
from .._numerics.local.registry import Test
from .choice_cautions import choice_cautions
from .closed_analysis import ClosedAnalysis
from .closed_result import ClosedTest
from .limits import check_closure_limit
from .options import ClosedTestOptions
from .wording import borderline_line, far_tail_lines, graph_cautions

_UPPER_BOUND = "An adjusted p-value marked <= is an upper bound, because the search stopped early."


def closed_test(
    estimates: Estimates,
    claims: Claims = None,
    alpha: float = 0.025,
    *,
    test: Test = "signed-wald",
    weights: Weights = None,
    graph: Graph | None = None,
    weighting: str | None = None,
    null: str = "auto",
    solver: str = "qp",
    draws: int = 100_000,
    rng: Rng = 0,
    progress: bool | None = None,
) -> ClosedTest:
    """Test a family of one-sided claims, with strong control of the family-wise error rate.

    This is a closed test: a claim is shown if the local test rejects every intersection hypothesis
    that includes its null hypothesis.

    Parameters
    ----------
    estimates : Estimates
        The estimates that the claims are about, with their covariance.
    claims : list of str, optional
        The alternatives to be shown, such as ``["egfr > 0", "event_free > -0.05"]``. By default,
        each estimate is claimed to be above 0.
    alpha : float
        The one-sided family-wise error rate.
    test : str or callable
        The local test of each intersection: ``"signed-wald"``, ``"consonant"``, ``"holm"`` (or
        ``"bonferroni"``), ``"hommel"``, ``"hochberg"``, ``"max-z"`` or ``"all-or-none"``.

        ``"consonant"`` shows every claim that ``"signed-wald"`` shows with equal weights or shares
        of alpha, and often more. It takes up to 12 claims with known correlations, and has no
        confidence bounds.

        ``"all-or-none"`` is for co-primary endpoints and bioequivalence (TOST). It shows all the
        claims if each passes at the full ``alpha``, and otherwise none. It takes no weights or
        graph.

        Your own function takes ``(z, corr)`` or ``(z, corr, weights)`` for one intersection, and
        returns its p-value. A large z favours a claim. Each t statistic is converted to the z with
        the same p-value.
    weights : array_like or mapping, optional
        The relative weight of each claim. The weights are rescaled within each intersection.
    graph : Graph, optional
        A graph that gives the weights in each intersection, for hierarchical testing or
        gatekeeping. Give it instead of ``weights``.
    weighting : {"shares", "scale"}, optional
        How the signed Wald test uses weights. With ``"shares"`` they are shares of alpha, as in
        every other test. That is the default with a graph, and the only choice for
        ``"consonant"``. With ``"scale"`` they multiply z, which leaves little power for claims
        with small weights. That is the default with ``weights``, and then draws a warning.
    null, solver, draws, rng
        As in :func:`intersection_test`. The max-z test also uses ``draws`` and ``rng``.
    progress : bool, optional
        Whether to show a progress bar. By default one appears in a terminal during a long run.

    Returns
    -------
    ClosedTest
        The adjusted p-values and decisions. Printing it gives a summary, and
        :meth:`~ClosedTest.details` adds the tests of the intersections.

    References
    ----------
    Holst, Nordland, Furberg, Damgaard and Pipper. A framework for joint assessment of a terminal
    event and a score existing only in the absence of the terminal event.

    Marcus, Peritz and Gabriel (1976). Biometrika 63, 655–660.

    Bretz, Maurer, Brannath and Posch (2009). Statistics in Medicine 28, 586–604.

    Romano, Shaikh and Wolf (2011). Consonance and the closure method in multiple testing.

    Examples
    --------
    >>> import swald
    >>> est = swald.Estimates([2.1, 1.7], cov=[[1, 0.3], [0.3, 1]], names=["a", "b"])
    >>> swald.closed_test(est).adjusted_pvalues.round(4).to_dict()
    {'a > 0': 0.0205, 'b > 0': 0.0446}
    """
    alpha = check_alpha(alpha)
    claims = listed_claims(estimates, claims)
    options = ClosedTestOptions(test, weights, graph, weighting, null, solver, draws, rng, progress)
    check_closure_limit(estimates, claims, options)
    return close_family(standardize(estimates, claims), alpha, options)


def close_family(family: Family, alpha: float, options: ClosedTestOptions) -> ClosedTest:
    """Run the closed test of claims that have been standardised."""
    stream = Draws.checked(options.draws, options.rng, reuse=True)
    weighting = Weighting.checked(family.labels, options.weights, options.graph, options.weighting)
    local = family.local_test(options.test, stream, weighting.form, options.null, options.solver)
    weighting.check_form(local)
    closure = compute_closure(
        ClosureProblem(local, family.z, family.corr, weighting, alpha, options.progress)
    )
    stream.forget()
    analysis = ClosedAnalysis(alpha, family, local, weighting, closure)
    return ClosedTest(alpha, tuple(_warn_and_list_notes(analysis)), analysis)


def _warn_and_list_notes(analysis: ClosedAnalysis) -> list[ClaimNote]:
    """Issue the test's warnings, and return them with its other notes."""
    family = analysis.family
    closure = analysis.closure
    weighting = analysis.weighting
    notes = []
    borderline = analysis.borderline
    if borderline.any():
        text = borderline_line(compress(family.labels, borderline))
        notes.append(ClaimNote(text, PrecisionWarning))
    if weighting.graph is not None:
        texts = graph_cautions(weighting.graph, family.labels, analysis.rejected, analysis.alpha)
        notes += [ClaimNote(text, ClaimWarning) for text in texts]
    issue_warnings(notes)
    is_marked = closure.is_upper_bound
    if closure.algorithm == "consonant":  # its own bounds are so small that they print as such
        is_marked = is_marked & (closure.adjusted > LEVELS[0])
    if is_marked.any():
        notes.append(ClaimNote(_UPPER_BOUND))
    if closure.tested.se.any():
        notes += map(ClaimNote, far_tail_lines(closure.adjusted, closure.tested.max_pvalue_se()))
    for text in weighting.cautions(family, analysis.test, analysis.alpha):
        notes.append(ClaimNote(text, ClaimWarning))
    notes += choice_cautions(family, analysis.test, weighting)
    return [*notes, *family.cautions]
