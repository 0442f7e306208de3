"""The public result of a sequential test."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.checks import Floats
from .._base.errors import SwaldWarning
from .._claims.cautions import ClaimNote
from .._io.output import PathLike, record
from .._io.report.content import Picture
from .claim_kinds import with_kinds
from .claim_result import ClaimResult, claim_estimates, matching_level, with_earlier_looks
from .report import report
from .result import Layout, MultipleTest
from .sequential_closure import SequentialAnalysis
from .sequential_layout import sequential_layout, sequential_summary
from .sequential_tables import (
    boundaries_frame,
    bounds_frame,
    claim_critical_values,
    intersections_frame,
    looks_frame,
)
from .summary import Summary, claim_phrases
from .verdicts import EARLY_STOPPING_BIAS, conclusion, equivalence_conclusions, stopping_conclusion

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS_PER_ROW = 3


@dataclass(frozen=True, eq=False, repr=False)
class SequentialTest(MultipleTest):
    """The result of :func:`sequential_test`: the decision on each claim at the looks so far.

    Every Series is in the order of the claims, and looks are numbered from 1.

    Attributes
    ----------
    alpha : float
        The one-sided family-wise error rate, over all looks.
    """

    alpha: float
    _notes: tuple[ClaimNote, ...]
    _analysis: SequentialAnalysis
    _phrases: Mapping[str, str] = field(default_factory=dict)

    @property
    def test(self) -> str:
        """The name of the local test."""
        return self._analysis.test.name

    @property
    def covariance(self) -> str:
        """The source of the covariance across looks.

        It is ``"influence"``, ``"given"``, or ``"increments"`` for independent increments.
        """
        return self._analysis.looks.covariance_source

    @property
    def final(self) -> bool:
        """Whether this is the final look, so that none can follow."""
        return all(self._analysis.looks.schedule.finished)

    @property
    def adjusted_pvalues(self) -> pd.Series:
        """The smallest alpha at which each claim would have been shown by now."""
        return self._series(self._analysis.adjusted[:, -1], "adjusted_pvalue")

    @property
    def rejected(self) -> pd.Series:
        """Whether each claim has been shown, at any look so far."""
        return self._series(self._analysis.rejected[:, -1], "rejected")

    @property
    def rejected_at(self) -> pd.Series:
        """The look at which each claim was shown; missing if it has not been."""
        return pd.Series(self._analysis.rejected_at, self._index, "Int64", "rejected_at")

    @property
    def borderline(self) -> pd.Series:
        """Whether more simulation could reverse each decision."""
        return self._series(self._analysis.borderline, "borderline")

    @property
    def looks(self) -> pd.DataFrame:
        """Each claim's estimate and adjusted p-value at every look that analysed it."""
        return looks_frame(self._analysis)

    @property
    def intersections(self) -> pd.DataFrame:
        """The sequential p-value of each intersection hypothesis at each look."""
        return intersections_frame(self._analysis)

    @property
    def boundaries(self) -> pd.DataFrame:
        """The efficacy boundaries of each intersection hypothesis at each look.

        There is a row for each group of claims that are ``tested`` jointly. Under Holm's test, each
        claim is its own group. The columns are those of :func:`sequential_boundaries`, at the
        group's level ``alpha``. ``z`` is the boundary for the claim with the largest weight,
        ``observed`` is the statistic on the same scale, and ``crossed`` compares the two.
        """
        return self._boundaries.copy()

    @property
    def conclusions(self) -> list[str]:
        """The decision on each claim as a sentence, and then whether the trial may stop."""
        return self._printed_conclusions()

    @property
    def overall_conclusions(self) -> list[str]:
        results = self.claim_results()
        sentences = equivalence_conclusions(results, self._quantity_phrases())
        sentences.append(stopping_conclusion(results, self.final))
        if self._analysis.rejected_early.any():
            sentences.append(EARLY_STOPPING_BIAS)
        return sentences

    def claim_results(self, level: float = 0.95) -> tuple[ClaimResult, ...]:
        analysis = self._analysis
        estimates = [claim_estimates(family, level) for family in analysis.looks.families]
        borderline = analysis.borderline
        rejected_at = analysis.rejected_at
        results = []
        for claim, label in enumerate(analysis.looks.labels):
            unanalysed = ClaimResult(
                number=claim + 1,
                text=label,
                quantity=label,
                level=level,
                alpha=self.alpha,
                adjusted_pvalue=float(analysis.adjusted[claim, -1]),
                rejected=bool(analysis.rejected[claim, -1]),
                borderline=bool(borderline[claim]),
                rejected_at=rejected_at[claim],
                pending=bool(analysis.pending[claim]),
            )
            by_look = []
            for look, fields in enumerate(estimates):
                analysed = analysis.analysed_at(look)
                if analysed[claim]:
                    row = int(analysed[:claim].sum())
                    by_look.append(replace(unanalysed, **fields[row], look=look + 1))
            *earlier, latest = by_look or [unanalysed]
            if latest.rejected_at is not None:
                then = float(analysis.adjusted[claim, latest.rejected_at - 1])
                earlier = [replace(result, adjusted_pvalue=then) for result in earlier]
            results.append(with_earlier_looks(latest, earlier))
        return with_kinds(results, self._better)

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {"claims": self._claims_with_intervals()}
        for name, table in self._tables_by_look().items():
            tables[name] = table.reset_index()
        return tables

    def bounds(self) -> pd.DataFrame:
        """Return repeated confidence bounds, which hold whenever the trial stops.

        Returns
        -------
        DataFrame
            A row per look and claim. ``bound`` is a lower bound for ``>`` and an upper bound for
            ``<``. The bounds have simultaneous coverage of at least 1 − ``alpha`` over all claims
            and looks, so that of a shown claim need not clear its margin. A claim with an initial
            weight of 0 has no finite bound. ``bound_alone`` is adjusted for the looks only.

        References
        ----------
        Jennison and Turnbull (1989). Journal of the Royal Statistical Society B 51, 305–361.

        Examples
        --------
        >>> import swald
        >>> look = swald.Estimates({"a": 4.0}, se=[1])
        >>> swald.sequential_test([look], information=[0.6]).bounds()["bound"].round(2).tolist()
        [1.33]
        """
        return bounds_frame(self._analysis, self._critical_values)

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Return each claim's latest estimate with a confidence interval that is not adjusted.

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
        >>> swald.sequential_test([est], information=[1]).intervals().round(2).to_numpy().tolist()
        [[3.0, 1.04, 4.96]]
        """
        table = pd.concat([family.intervals(level) for family in self._analysis.looks.families])
        return table.groupby("claim").tail(1).reindex(self._index)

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
        ...     swald.sequential_test([est], information=[1]).to_report(f"{folder}/report.html")
        """
        report(self, title).write(path)

    def annotated(
        self,
        notes: Iterable[str | SwaldWarning] = (),
        phrases: Mapping[str, str] | None = None,
        *,
        better: Mapping[str, str] | None = None,
    ) -> SequentialTest:
        """Return a copy of the result with further notes, and with labels for its estimates.

        Parameters
        ----------
        notes, phrases, better
            As in :meth:`ClosedTest.annotated`.

        Returns
        -------
        SequentialTest

        Examples
        --------
        >>> import swald
        >>> result = swald.sequential_test([swald.Estimates([3.0], se=[1])], information=[0.6])
        >>> result.annotated(["Per protocol."]).notes[-1]
        'Per protocol.'
        """
        phrases = {**self._phrases, **(phrases or {})}
        better = {**self._better, **(better or {})}
        return replace(self, _notes=self._notes_with(notes), _phrases=phrases, _better=better)

    def to_frame(self) -> pd.DataFrame:
        """Return a row per claim: its estimate at its latest ``look``, and its decision."""
        latest = self.looks.reset_index("look").groupby("claim").tail(1).reindex(self._index)
        claims = latest.assign(
            adjusted_pvalue=self.adjusted_pvalues,
            adjusted_pvalue_se=self._analysis.adjusted_se,
            rejected=self.rejected,
            rejected_at=self.rejected_at,
            borderline=self.borderline,
        )
        return self._with_requested_columns(claims)

    def to_dict(self) -> dict[str, Any]:
        graph = self._analysis.weighting.graph
        tables = {"claims": self.to_frame(), **self._tables_by_look()}
        fields = {
            "test": self.test,
            "alpha": self.alpha,
            "final": self.final,
            "spending": self._analysis.looks.schedule.names,
            "covariance": self.covariance,
            "corr": self._analysis.looks.joint_corr,
            "draws": self._analysis.test.draws.count,
            "rng": self._analysis.test.draws.seed,
            "weights": self._analysis.weighting.fixed,
            "graph": None if graph is None else graph.to_dict(),
            **{name: table.reset_index().to_dict("records") for name, table in tables.items()},
            "conclusions": self.conclusions,
            "notes": self.notes,
        }
        return record("sequential_test", fields)

    def plot(self, figure: Figure | None = None) -> Figure:
        """Draw each claim's z at every look, against its boundaries.

        Parameters
        ----------
        figure : matplotlib Figure, optional
            Where to draw; by default a new one.

        Returns
        -------
        Figure
            It has a panel for each claim.

        Examples
        --------
        >>> import swald
        >>> result = swald.sequential_test([swald.Estimates([3.0], se=[1])], information=[0.6])
        >>> len(result.plot().axes)
        1
        """
        from .._plots.looks import looks

        return looks(self, self._critical_values, figure)

    def _picture(self, names: Sequence[str]) -> Picture:
        """Return a report's plot of the looks, in which the claims have these ``names``."""
        from .._plots.looks import looks

        return Picture(
            draw=lambda figure: looks(self, self._critical_values, figure, names),
            height=0.9 + 2.5 * math.ceil(len(self._index) / _PANELS_PER_ROW),
            caption="Each claim at every look, and its boundaries.",
        )

    def _layout(self) -> Layout:
        bounds = self.bounds()["bound"] if self._analysis.has_estimates else None
        return sequential_layout(self._analysis, self.looks, bounds, self._picture)

    def _quantity_phrases(self) -> dict[str, str]:
        phrases: dict[str, str] = {}
        for family in self._analysis.looks.families:
            phrases |= claim_phrases(family)
        return {**phrases, **self._phrases}

    def _summary(self) -> Summary:
        results = self.claim_results(matching_level(self.alpha))
        return sequential_summary(
            self._analysis, results, self.overall_conclusions, self._quantity_phrases()
        )

    def _claim_conclusions(self) -> list[str]:
        sentences = []
        for claim, result in enumerate(self.claim_results()):
            words = result.text
            latest = self._analysis.latest_row(claim)
            if latest is not None:
                look, row = latest
                phrase = self._phrases.get(result.quantity)
                words = self._analysis.looks.families[look].in_words(row, null=False, phrase=phrase)
            sentences.append(conclusion(result, words))
        return sentences

    def _tables_by_look(self) -> dict[str, pd.DataFrame]:
        tables = {
            "looks": self.looks,
            "intersections": self.intersections,
            "boundaries": self._boundaries,
        }
        if self._analysis.has_estimates:
            tables["bounds"] = self.bounds()
        return tables

    @property
    def _index(self) -> pd.Index:
        return pd.Index(self._analysis.looks.labels, name="claim")

    def _series(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values, self._index, name=name, copy=True)

    @cached_property
    def _boundaries(self) -> pd.DataFrame:
        return boundaries_frame(self._analysis)

    @cached_property
    def _critical_values(self) -> Floats:
        return claim_critical_values(self._analysis)
