"""The result of a closed test: its numbers, tables and wording."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.checks import Flags, Floats
from .._base.errors import SwaldWarning
from .._base.reuse import reusing
from .._base.text import format_pvalue
from .._claims.family import Claims, Family
from .._claims.weighting import Weighting
from .._io.display import Block, Displayable
from .._io.output import Exportable, PathLike, record
from .._numerics.closure.discoveries import discoveries
from .._numerics.closure.enumeration import enumeration
from .._numerics.closure.partition import needed
from .._numerics.closure.tables import DOUBT, Closure, Problem, Tested, settle
from .._numerics.local.base import LocalTest
from .closed_blocks import closed_blocks, discovery_lines
from .report import report
from .wording import bound_blocks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@contextmanager
def _quietly() -> Iterator[None]:
    """For further questions to a test, which has given its warnings already."""
    with warnings.catch_warnings(), reusing():
        warnings.simplefilter("ignore", SwaldWarning)
        yield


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
    _with_bounds: bool = False

    @property
    def test(self) -> str:
        """The name of the local test."""
        return self._test.name

    @property
    def weighting(self) -> str | None:
        """``"scale"`` if unequal weights multiplied z, else ``"shares"``; ``None`` without any."""
        return self._weighting.in_effect(self._test)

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
        """A row per intersection, largest first; for large families, those that were tested.

        Under shares, a set that decides nothing may rest on fewer draws: see ``pvalue_se``.
        """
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
        for row, (shown, text) in enumerate(zip(self.rejected, texts, strict=True)):
            phrase = self._phrases.get(self._family.claims[row].quantity)
            claim, null = (self._family.in_words(row, side, phrase) for side in (False, True))
            sentences.append(
                f"{'Shown:' if shown else 'Not shown: that'} {claim} "
                f"(adjusted p {text}). The null, that {null}, is "
                f"{'rejected' if shown else 'not rejected'}."
            )
        return sentences

    @property
    def coefficients(self) -> pd.DataFrame:
        """Claims × estimates; positive where a larger estimate favours the claim."""
        rows = [claim.sign * claim.coefficients + 0.0 for claim in self._family.claims]
        return pd.DataFrame(rows, index=self._family.index, columns=list(self._family.names))

    def discoveries(self, claims: Claims = None) -> int:
        """Return how many of the claims are true, at least.

        This holds for all subsets at once, under the error rate of the test, so a subset may be
        chosen after seeing the data. It can exceed the number shown. Where the search of a large
        family stops short, the count errs on the low side.

        Parameters
        ----------
        claims : list of str, optional
            Some of the family's claims; by default all.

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
        return self._discoveries if claims is None else self._count(self._family.among(claims))

    def bounds(self) -> pd.DataFrame:
        """Bound every claim's quantity at once, in agreement with the decisions.

        The bounds hold together with a chance of at least 1 − ``alpha``. A shown claim is bounded
        by its margin, or better if all are shown. One that is not shown is bounded by the margin
        at which it would have been, and not at all if it never had any weight.

        Returns
        -------
        DataFrame
            A row per claim: ``bound`` (lower for ``>``, upper for ``<``; a ratio where the claim
            is one), ``clears_margin``, and ``alpha_se``, the simulation error in the coverage.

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
        return self._bounds.copy()

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Return each claim's estimate with two-sided limits, which allow for no other claim.

        Parameters
        ----------
        level : float

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper``; a ratio where the claim is one.

        Examples
        --------
        >>> import swald
        >>> est = swald.Estimates([3.0], se=[1])
        >>> swald.closed_test(est).intervals().round(2).to_numpy().tolist()
        [[3.0, 1.04, 4.96]]
        """
        return self._family.intervals(level)

    def to_report(self, path: PathLike, title: str = "") -> None:
        """Write a report, as a web page or a Word document.

        Parameters
        ----------
        path : path
            It ends in ``.html`` or ``.docx``. Any other name gets HTML, with a warning.
        title : str, optional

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
        notes: Iterable[str] = (),
        phrases: Mapping[str, str] | None = None,
        *,
        bounds: bool = False,
    ) -> ClosedTest:
        """Return the same result with more notes, and phrases to say in place of names.

        Parameters
        ----------
        notes : list of str
            Printed after the result's own notes.
        phrases : mapping, optional
            From an estimate's name to what the conclusions call it.
        bounds : bool
            Print and export :meth:`bounds` with the result.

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
            self._family.need_estimates("Bounds need")
        return replace(
            self,
            notes=(*self.notes, *map(str, notes)),
            _phrases={**self._phrases, **(phrases or {})},
            _with_bounds=bounds or self._with_bounds,
        )

    def to_frame(self) -> pd.DataFrame:
        """Return a row per claim.

        For a ratio, ``se`` is that of its logarithm. With degrees of freedom there is a column
        ``df``, and ``z`` is a t. ``pvalue_is_bound`` marks an adjusted p-value that a pruned search
        left as an upper bound.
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
            "weighting": self.weighting,
            "discoveries": self.discoveries(),
            "claims": self.to_frame().reset_index().to_dict("records"),
            "corr": self._family.corr,
            **self._family.pooling(),
            "intersections": self.intersections.to_dict("records"),
            "conclusions": self.conclusions,
            "notes": self.notes,
        }
        if self._with_bounds:
            fields["bounds"] = self._bounds.reset_index().to_dict("records")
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
        return closed_blocks(self)

    def _bound_blocks(self) -> list[Block]:
        return bound_blocks(self._family, self._bounds, self.alpha) if self._with_bounds else []

    @property
    def _remarks(self) -> list[str]:
        """What is concluded of the family as a whole."""
        return discovery_lines(self)

    @property
    def _problem(self) -> Problem:
        family = self._family
        return Problem(self._test, family.z, family.corr, self._weighting, self.alpha, None)

    @cached_property
    def _discoveries(self) -> int:
        return self._count(np.ones(len(self._family), dtype=bool))

    def _count(self, chosen: Flags) -> int:
        with _quietly():
            return discoveries(self._problem, self._closure, chosen)

    @cached_property
    def _bounds(self) -> pd.DataFrame:
        family = self._family
        family.need_estimates("Bounds need")
        with _quietly():
            multiple, se = needed(self._problem, self._closure)
        table = family.to_frame()[["estimate", "direction", "margin"]]
        bound = np.where(multiple == family.z, table["margin"], family.limit(multiple))
        return table.assign(bound=bound, clears_margin=self.rejected.to_numpy(), alpha_se=se)

    @property
    def _adjusted(self) -> Floats:
        return settle(self._closure.adjusted, self.alpha)

    @cached_property
    def _listed(self) -> Tested:
        route, size = self._closure.route, len(self._family)
        if route in ("enumeration", "pruning") or size > self._test.most_listed:
            return self._closure.tested
        with _quietly():
            if route == "sifting" and not self._weighting.equal:
                from .._numerics.closure.sifting import survey

                return survey(self._problem, self._closure)
            return enumeration(self._problem).tested

    def _series(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values, index=self._family.index, name=name)

    def _adjusted_text(self, equals: str) -> list[str]:
        texts = [format_pvalue(pvalue, self.alpha) for pvalue in self._adjusted]
        return [
            text if text.startswith("<") else ("<= " if bounded else equals) + text
            for text, bounded in zip(texts, self._closure.bounded, strict=True)
        ]
