"""The result of a closed test: its numbers, tables and wording."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.checks import Flags, Floats
from .._base.text import format_number, format_pvalue
from .._claims.family import Family
from .._claims.weighting import Weighting
from .._io.display import Block, Bullets, Displayable, Heading, Table
from .._io.output import Exportable, record
from .._numerics.closure.enumeration import enumeration
from .._numerics.closure.tables import DOUBT, Closure, Problem, Tested, settle
from .._numerics.local.base import LocalTest
from .wording import claim_table, numbers_text, pvalue_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PRINTED = 4


def in_doubt(closure: Closure, alpha: float) -> Flags:
    """Which decisions more simulation, or a finished search, could reverse."""
    upper = np.maximum(closure.tested.largest(DOUBT), settle(closure.adjusted, alpha))
    doubtful = (closure.tested.largest(-DOUBT) <= alpha) & (alpha < upper)
    inexact = closure.tested.members[closure.tested.se > 0].any(axis=0)
    return doubtful & (inexact | closure.bounded)


@dataclass(frozen=True, eq=False, repr=False)
class ClosedTest(Displayable, Exportable):
    """The result of :func:`closed_test`. Series are in the order of the claims.

    Attributes
    ----------
    alpha : float
        The one-sided family-wise error rate.
    notes : tuple of str
        What a reader must know beyond the numbers.
    """

    alpha: float
    notes: tuple[str, ...]
    _family: Family
    _test: LocalTest
    _weighting: Weighting
    _closure: Closure
    _phrases: Mapping[str, str] = field(default_factory=dict)

    @property
    def test(self) -> str:
        """The name of the local test."""
        return self._test.name

    @property
    def null(self) -> str:
        """``"simulate"`` if any intersection was simulated, else ``"exact"`` (or ``"user"``)."""
        used = self._closure.tested.null
        return next((how for how in ("user", "simulate") if how in used), "exact")

    @property
    def pvalues(self) -> pd.Series:
        """Unadjusted one-sided p-values."""
        return self._series(self._family.pvalues, "pvalue")

    @property
    def adjusted_pvalues(self) -> pd.Series:
        """For each claim, the largest p-value of the intersections that contain it."""
        return self._series(self._adjusted, "adjusted_pvalue")

    @property
    def rejected(self) -> pd.Series:
        """Whether each null is rejected, and so its claim shown (adjusted p ≤ α)."""
        return self._series(self._adjusted <= self.alpha, "rejected")

    @property
    def borderline(self) -> pd.Series:
        """Whether a decision lies within three simulation errors of α, or was left unresolved."""
        return self._series(in_doubt(self._closure, self.alpha), "borderline")

    @property
    def intersections(self) -> pd.DataFrame:
        """A row per intersection, largest first; for large families, those that were tested."""
        tested, labels = self._listed, np.array(self._family.labels, dtype=object)
        claims = [tuple(labels[inside]) for inside in tested.members]
        pvalues = settle(tested.pvalue, self.alpha)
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
        """One sentence per claim."""
        sentences, texts = [], self._adjusted_text("= ")
        for claim, shown, text in zip(self._family.claims, self.rejected, texts, strict=True):
            phrase = self._phrases.get(claim.quantity)
            sentences.append(
                f"{'Shown:' if shown else 'Not shown: that'} {claim.in_words(False, phrase)} "
                f"(adjusted p {text}). The null, that {claim.in_words(True, phrase)}, is "
                f"{'rejected' if shown else 'not rejected'}."
            )
        return sentences

    @property
    def coefficients(self) -> pd.DataFrame:
        """Claims × estimates; positive where a larger estimate favours the claim."""
        rows = [claim.sign * claim.coefficients + 0.0 for claim in self._family.claims]
        return pd.DataFrame(rows, index=self._family.index, columns=list(self._family.names))

    def annotated(
        self, notes: Iterable[str] = (), phrases: Mapping[str, str] | None = None
    ) -> ClosedTest:
        """Return the same result with more notes, and phrases to say in place of names.

        Parameters
        ----------
        notes : list of str
            Printed after the result's own notes.
        phrases : mapping, optional
            From an estimate's name to what the conclusions call it.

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
        return replace(
            self, notes=(*self.notes, *notes), _phrases={**self._phrases, **(phrases or {})}
        )

    def to_frame(self) -> pd.DataFrame:
        """Return a row per claim.

        For a ratio, ``se`` is that of its logarithm. ``pvalue_is_bound`` marks an adjusted p-value
        that a pruned search left as an upper bound.
        """
        return self._family.to_frame(
            pvalue=self._family.pvalues,
            adjusted_pvalue=self._adjusted,
            adjusted_pvalue_se=self._closure.tested.largest_se(),
            pvalue_is_bound=self._closure.bounded,
            rejected=self._adjusted <= self.alpha,
            borderline=in_doubt(self._closure, self.alpha),
        )

    def to_dict(self) -> dict[str, Any]:
        graph = self._weighting.graph
        fields = {
            "test": self.test,
            "alpha": self.alpha,
            "null": self.null,
            "draws": self._test.draws.count,
            "rng": self._test.draws.seed,
            "weights": self._weighting.fixed,
            "graph": None if graph is None else graph.to_dict(),
            "claims": self.to_frame().reset_index().to_dict("records"),
            "corr": self._family.corr,
            "intersections": self.intersections.to_dict("records"),
            "conclusions": self.conclusions,
            "notes": self.notes,
        }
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

    def blocks(self) -> list[Block]:
        decisions = [
            ("shown" if rejected else "not shown") + (" (borderline)" if doubt else "")
            for rejected, doubt in zip(self.rejected, self.borderline, strict=True)
        ]
        extra = {"Adjusted p": self._adjusted_text(""), "Decision": decisions}
        return [
            Heading(f"Closed {self._test.title} test, one-sided alpha = {self.alpha:g}"),
            claim_table(self._family, extra),
            Bullets(self.conclusions),
            self._intersection_table(),
            Bullets([*self._method(), *self.notes]),
        ]

    @property
    def _adjusted(self) -> Floats:
        return settle(self._closure.adjusted, self.alpha)

    @cached_property
    def _listed(self) -> Tested:
        family = self._family
        if self._closure.route == "shortcut" and len(family) <= self._test.most_listed:
            problem = Problem(self._test, family.z, family.corr, self._weighting, self.alpha, None)
            return enumeration(problem).tested
        return self._closure.tested

    def _series(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values, index=self._family.index, name=name)

    def _adjusted_text(self, equals: str) -> list[str]:
        texts = [format_pvalue(pvalue, self.alpha) for pvalue in self._adjusted]
        return [
            text if text.startswith("<") else ("<= " if bounded else equals) + text
            for text, bounded in zip(texts, self._closure.bounded, strict=True)
        ]

    def _intersection_table(self) -> Table:
        small = len(self._family) <= _MOST_PRINTED
        tested = self._listed if small else self._closure.tested
        pvalues = settle(tested.pvalue, self.alpha)
        rows = [
            [
                " & ".join(f"H{i + 1}" for i in np.flatnonzero(tested.members[row]))
                if small
                else f"all {len(self._family)} (the others are exported with the result)",
                format_number(tested.statistic[row], 1.0),
                pvalue_text(tested.statistic[row], pvalues[row], tested.se[row], self.alpha),
            ]
            for row in range(len(pvalues) if small else 1)
        ]
        if np.isnan(tested.statistic).any():
            return Table(["Nulls tested together", "p"], [row[::2] for row in rows])
        return Table(["Nulls tested together", "Statistic", "p"], rows)

    def _method(self) -> list[str]:
        lines = [
            "A claim is shown when every intersection containing its null is rejected. The chance "
            f"of any false claim is then at most {self.alpha:g} in large samples."
        ]
        if self._closure.route == "pruning":
            lines.append(
                "Intersections that cannot hold a claim's largest p-value were passed over, by "
                f"bounds that are partly simulated (seed {self._test.draws.seed})."
            )
        elif self.null == "exact":
            lines.append("All p-values are exact for normal estimates: nothing is simulated.")
        if self.null == "simulate":
            lines.append(
                f"Some p-values are simulated (draws = {self._test.draws.count:,}, seed "
                f"{self._test.draws.seed}); the standard error of an adjusted p-value is at most "
                f"{self._closure.tested.largest_se().max():.1e}."
            )
        if self._weighting.graph is not None:
            start = numbers_text(self._weighting.graph.weights)
            lines.append(f"Weights come from a graph with initial weights {start}.")
        elif self._weighting.fixed is not None:
            lines.append(f"Weights of the claims: {numbers_text(self._weighting.fixed)}.")
        return lines
