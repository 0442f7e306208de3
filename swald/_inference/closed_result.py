"""The public result of a closed test without looks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.checks import Flags
from .._base.errors import SwaldWarning
from .._claims.cautions import ClaimNote
from .._claims.family import Claims
from .._estimates.alignment import index_of
from .._io.display import Block
from .._io.output import PathLike, record
from .._numerics.closure.records import snap_to_alpha
from .claim_kinds import with_kinds
from .claim_result import ClaimResult, claim_estimates, matching_level
from .closed_analysis import ClosedAnalysis
from .closed_layout import bound_blocks, closed_layout, closed_summary, overall_conclusions
from .hierarchy import blocking_claims, hierarchical_order
from .report import report
from .result import Layout, MultipleTest
from .summary import Summary, claim_phrases
from .verdicts import conclusion

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class ClosedTest(MultipleTest):
    """The result of :func:`closed_test`: an adjusted p-value and a decision for each claim.

    Every Series is in the order of the claims.

    Attributes
    ----------
    alpha : float
        The one-sided family-wise error rate.
    """

    alpha: float
    _notes: tuple[ClaimNote, ...]
    _analysis: ClosedAnalysis
    _phrases: Mapping[str, str] = field(default_factory=dict)
    _with_bounds: bool = False

    @property
    def test(self) -> str:
        """The name of the local test."""
        return self._analysis.test.name

    @property
    def weighting(self) -> str | None:
        """How weights were used: ``"scale"``, ``"shares"``, or ``None`` if there were none."""
        return self._analysis.weighting.in_effect(self._analysis.test)

    @property
    def null(self) -> str:
        """How the p-values were computed: ``"exact"``, ``"simulate"`` or ``"user"``."""
        return self._analysis.null

    @property
    def final(self) -> bool:
        return True

    @property
    def pvalues(self) -> pd.Series:
        """Unadjusted one-sided p-values."""
        return self._series(self._analysis.family.pvalues, "pvalue")

    @property
    def adjusted_pvalues(self) -> pd.Series:
        """The one-sided p-values, adjusted for multiplicity. Compare them with ``alpha``."""
        return self._series(self._analysis.adjusted, "adjusted_pvalue")

    @property
    def rejected(self) -> pd.Series:
        """Whether each null hypothesis is rejected, which means that its claim is shown."""
        return self._series(self._analysis.rejected, "rejected")

    @property
    def borderline(self) -> pd.Series:
        """Whether more simulation could reverse each decision."""
        return self._series(self._analysis.borderline, "borderline")

    @property
    def intersections(self) -> pd.DataFrame:
        """The test of each intersection hypothesis, with the largest intersections first.

        For a large family, only those that had to be tested are listed. With shares of alpha, one
        that affects no decision may be simulated with fewer draws, which ``pvalue_se`` shows.
        """
        tested = self._analysis.listed_intersections
        labels = np.array(self._analysis.family.labels, dtype=object)
        claims = [tuple(labels[inside]) for inside in tested.members]
        pvalues = snap_to_alpha(tested.pvalue, self.alpha)
        columns = {
            "claims": claims,
            "size": tested.members.sum(axis=1),
            "statistic": tested.statistic,
            "pvalue": pvalues,
            "pvalue_se": tested.se,
            "null": tested.null,
            "rejected": pvalues <= self.alpha,
        }
        return pd.DataFrame(columns, index=pd.Index(map(" & ".join, claims), name="intersection"))

    @property
    def conclusions(self) -> list[str]:
        """The decision on each claim, as a sentence."""
        return self._claim_conclusions()

    @property
    def overall_conclusions(self) -> list[str]:
        return overall_conclusions(self._analysis, self.claim_results(), self._quantity_phrases())

    @property
    def coefficients(self) -> pd.DataFrame:
        """The coefficient of each estimate in each claim, positive if a larger value favours it."""
        family = self._analysis.family
        # Adding 0 turns -0.0 into 0.0.
        rows = [claim.sign * claim.coefficients + 0.0 for claim in family.claims]
        return pd.DataFrame(np.array(rows), family.index, index_of(family.names), copy=False)

    def claim_results(self, level: float = 0.95) -> tuple[ClaimResult, ...]:
        analysis = self._analysis
        adjusted = analysis.adjusted
        rejected = analysis.rejected
        borderline = analysis.borderline
        blocked_by = blocking_claims(
            hierarchical_order(analysis.weighting, analysis.test), rejected
        )
        results = (
            ClaimResult(
                **fields,
                number=row + 1,
                level=level,
                alpha=self.alpha,
                adjusted_pvalue=float(adjusted[row]),
                pvalue_is_bound=bool(analysis.closure.is_upper_bound[row]),
                rejected=bool(rejected[row]),
                borderline=bool(borderline[row]),
                blocked_by=blocked_by.get(row),
            )
            for row, fields in enumerate(claim_estimates(analysis.family, level))
        )
        return with_kinds(results, self._better)

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            "claims": self._claims_with_intervals(),
            "intersections": self.intersections.reset_index().drop(columns="claims"),
        }
        if self._with_bounds:
            tables["bounds"] = self.bounds().reset_index()
        return tables

    def discoveries(self, claims: Claims = None) -> int:
        """Return a lower confidence bound on the number of claims that are true.

        The bound can exceed the number of claims that are shown. It holds for all subsets of the
        claims simultaneously, so you may choose a subset after seeing the data. If the search of
        a large family stops early, the bound is conservative.

        Parameters
        ----------
        claims : list of str, optional
            The claims to count among. By default, all of them.

        Returns
        -------
        int

        References
        ----------
        Goeman and Solari (2011). Statistical Science 26, 584–597.

        Examples
        --------
        >>> import numpy as np, swald
        >>> markers = swald.Estimates(np.full(5, 1.9), cov=np.eye(5), names=list("abcde"))
        >>> result = swald.closed_test(markers)
        >>> int(result.rejected.sum()), result.discoveries()
        (0, 4)
        >>> result.discoveries(["a > 0", "b > 0"])
        1
        """
        if claims is None:
            return self._analysis.discoveries
        return self._analysis.discoveries_among(self._analysis.family.among(claims))

    def bounds(self) -> pd.DataFrame:
        """Return simultaneous confidence bounds that are compatible with the decisions.

        Their coverage is at least 1 − ``alpha``. The bound of a shown claim is its margin, unless
        all claims are shown. For a claim that is not shown, it is the margin at which the claim
        would have been shown. A claim that never had any weight has no finite bound. The consonant
        test does not give these bounds.

        Returns
        -------
        DataFrame
            A row per claim. ``bound`` is a lower bound for ``>`` and an upper bound for ``<``, and
            is a ratio if the claim is about one. ``clears_margin`` gives the decision, and
            ``alpha_se`` is the simulation standard error of the coverage.

        References
        ----------
        Strassburger and Bretz (2008). Statistics in Medicine 27, 4914–4927.

        Examples
        --------
        >>> import swald
        >>> est = swald.Estimates([3.0, 1.0], se=[1, 1], names=["a", "b"])
        >>> swald.closed_test(est, test="holm").bounds()["bound"].round(2).to_dict()
        {'a > 0': 0.0, 'b > 0': -0.96}
        """
        return self._analysis.bounds.copy()

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Return each claim's estimate with a two-sided confidence interval that is not adjusted.

        Parameters
        ----------
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            The columns ``estimate``, ``lower`` and ``upper``. They are ratios for a claim on one.

        Examples
        --------
        >>> import swald
        >>> est = swald.Estimates([3.0], se=[1])
        >>> swald.closed_test(est).intervals().round(2).to_numpy().tolist()
        [[3.0, 1.04, 4.96]]
        """
        return self._analysis.family.intervals(level)

    def to_report(self, path: PathLike, title: str = "") -> None:
        """Write a report, as a web page or a Word document.

        Parameters
        ----------
        path : path
            A name ending in ``.html`` or ``.docx``. Any other name gets HTML, with a warning.
        title : str, optional
            The title of the report.

        Examples
        --------
        >>> import swald, tempfile
        >>> est = swald.Estimates([3.0], se=[1])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     swald.closed_test(est).to_report(f"{folder}/report.html")
        """
        report(self, title).write(path)

    def annotated(
        self,
        notes: Iterable[str | SwaldWarning] = (),
        phrases: Mapping[str, str] | None = None,
        *,
        bounds: bool = False,
        better: Mapping[str, str] | None = None,
    ) -> ClosedTest:
        """Return a copy of the result with further notes, and with labels for its estimates.

        Parameters
        ----------
        notes : list of str or SwaldWarning
            Text is printed after the result's own notes, and a warning before the results.
        phrases : mapping, optional
            From an estimate's name to what the conclusions call it.
        bounds : bool
            Print and export :meth:`bounds` with the result.
        better : mapping, optional
            From an estimate's name to ``">"`` if a higher value is known to be better, or ``"<"``.
            A claim in the other direction is then not called superiority.

        Returns
        -------
        ClosedTest

        Examples
        --------
        >>> import swald
        >>> est = swald.Estimates([2.1, 1.7], cov=[[1, 0.3], [0.3, 1]], names=["a", "b"])
        >>> swald.closed_test(est).annotated(["Per protocol."]).notes[-1]
        'Per protocol.'
        """
        if bounds:
            self._analysis.check_bounds()
        return replace(
            self,
            _notes=self._notes_with(notes),
            _phrases={**self._phrases, **(phrases or {})},
            _better={**self._better, **(better or {})},
            _with_bounds=bounds or self._with_bounds,
        )

    def to_frame(self) -> pd.DataFrame:
        """Return the results as a table with a row per claim.

        For a ratio, ``se`` is the standard error of its logarithm, and ``se_scale`` is ``"log"``.
        If there are degrees of freedom, they are in the column ``df``, and ``z`` is a t statistic.
        ``pvalue_is_bound`` marks an adjusted p-value that is only an upper bound.
        """
        claims = self._analysis.family.to_frame(
            pvalue=self._analysis.family.pvalues,
            adjusted_pvalue=self._analysis.adjusted,
            adjusted_pvalue_se=self._analysis.closure.tested.max_pvalue_se(),
            pvalue_is_bound=self._analysis.closure.is_upper_bound,
            rejected=self._analysis.rejected,
            borderline=self._analysis.borderline,
        )
        return self._with_requested_columns(claims)

    def to_dict(self) -> dict[str, Any]:
        graph = self._analysis.weighting.graph
        fields = {
            "test": self.test,
            "alpha": self.alpha,
            "null": self.null,
            "draws": self._analysis.test.draws.count,
            "rng": self._analysis.test.draws.seed,
            "weights": self._analysis.weighting.fixed,
            "graph": None if graph is None else graph.to_dict(),
            "weighting": self.weighting,
            "discoveries": self.discoveries(),
            "claims": self.to_frame().reset_index().to_dict("records"),
            "corr": self._analysis.family.corr,
            **self._analysis.family.pooling(),
            "intersections": self.intersections.to_dict("records"),
            "conclusions": self.conclusions,
            "notes": self.notes,
        }
        if self._with_bounds:
            fields["bounds"] = self._analysis.bounds.reset_index().to_dict("records")
        return record("closed_test", fields)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the forest plot; see :func:`swald.plot.forest`.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default on a new figure.

        Returns
        -------
        Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import swald
        >>> est = swald.Estimates([2.1, 1.7], cov=[[1, 0.3], [0.3, 1]], names=["a", "b"])
        >>> ax = swald.closed_test(est).plot()
        """
        from .._plots.forest import forest

        return forest(self, ax=ax)

    def _layout(self) -> Layout:
        results = self.claim_results(matching_level(self.alpha))
        return closed_layout(self._analysis, results, self._bound_blocks())

    def _quantity_phrases(self) -> dict[str, str]:
        return {**claim_phrases(self._analysis.family), **self._phrases}

    def _summary(self) -> Summary:
        results = self.claim_results(matching_level(self.alpha))
        return closed_summary(
            self._analysis, results, self._bound_blocks(), self._quantity_phrases()
        )

    def _members(self) -> Flags:
        """Return which claims each row of :attr:`intersections` has, even if two read alike."""
        return self._analysis.listed_intersections.members

    def _bound_blocks(self) -> list[Block]:
        return bound_blocks(self._analysis) if self._with_bounds else []

    def _claim_conclusions(self) -> list[str]:
        family = self._analysis.family
        sentences = []
        for row, result in enumerate(self.claim_results()):
            phrase = self._phrases.get(result.quantity)
            claim = family.in_words(row, null=False, phrase=phrase)
            null = family.in_words(row, null=True, phrase=phrase)
            sentences.append(conclusion(result, claim, null))
        return sentences

    def _series(self, values: np.ndarray, name: str) -> pd.Series:
        """Wrap an array that nothing else holds."""
        return pd.Series(values, index=self._analysis.family.index, name=name, copy=False)
