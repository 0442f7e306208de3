"""The result of a sequential test: its numbers and tables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.checks import Floats
from .._claims.looks import Looks
from .._claims.weighting import Weighting
from .._io.display import Block, Displayable
from .._io.output import Exportable, PathLike, record
from .._numerics.closure.tables import settle
from .._numerics.local.base import LocalTest
from .._numerics.null.discounts import undiscounted
from .._numerics.reference.base import converted
from .._numerics.reference.normal import NORMAL
from .report import report
from .sequential_blocks import conclusions, sequential_blocks
from .sequential_cautions import in_doubt
from .sequential_closure import SequentialClosure, at_look

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class SequentialTest(Displayable, Exportable):
    """The result of :func:`sequential_test`. Series are by claim, and looks count from 1.

    Attributes
    ----------
    alpha : float
        The one-sided family-wise error rate, over all looks.
    notes : tuple of str
        What a reader must know beyond the numbers.
    """

    alpha: float
    notes: tuple[str, ...]
    _looks: Looks
    _test: LocalTest
    _weighting: Weighting
    _closure: SequentialClosure
    _phrases: Mapping[str, str] = field(default_factory=dict)

    @property
    def test(self) -> str:
        """The name of the local test."""
        return self._test.name

    @property
    def covariance(self) -> str:
        """Where that across looks came from: ``"influence"``, ``"given"`` or ``"increments"``."""
        return self._looks.source

    @property
    def final(self) -> bool:
        """Whether this is the final look, so that none can follow."""
        return all(self._looks.schedule.finished)

    @property
    def adjusted_pvalues(self) -> pd.Series:
        """The least alpha at which each claim would have been shown by now."""
        return pd.Series(self._adjusted[:, -1], self._index, name="adjusted_pvalue")

    @property
    def rejected(self) -> pd.Series:
        """Whether each claim has been shown, at any look so far."""
        return (self.adjusted_pvalues <= self.alpha).rename("rejected")

    @property
    def rejected_at(self) -> pd.Series:
        """The look at which each claim was shown; missing if it has not been."""
        first = (self._adjusted <= self.alpha).argmax(axis=1) + 1
        return pd.Series(first, self._index, "Int64", "rejected_at").where(self.rejected)

    @property
    def borderline(self) -> pd.Series:
        """Whether a decision lies within three simulation errors of alpha."""
        return pd.Series(in_doubt(self._closure), self._index, name="borderline")

    @property
    def looks(self) -> pd.DataFrame:
        """A row per look and claim that was analysed, with the adjusted p-value as it was then."""
        tables = {}
        for look, family in enumerate(self._looks.families):
            own = ~np.isnan(information := self._looks.schedule.information[:, look])
            tables[look + 1] = family.to_frame(
                information=information[own],
                pvalue=family.pvalues,
                adjusted_pvalue=self._adjusted[own, look],
                rejected=self._adjusted[own, look] <= self.alpha,
            )
        table = pd.concat(tables, names=["look"])
        return table.fillna({"df": np.inf})

    @property
    def intersections(self) -> pd.DataFrame:
        """A row per intersection and look, with its sequential p-value: the least up to then."""
        closure, count = self._closure, self._looks.schedule.count
        names = [self._named(np.flatnonzero(members)) for members in closure.members]
        index = pd.MultiIndex.from_product(
            [names, range(1, count + 1)], names=["intersection", "look"]
        )
        pvalues = settle(closure.pvalues, self.alpha).ravel()
        columns = {"pvalue": pvalues, "pvalue_se": closure.errors.ravel()}
        return pd.DataFrame(columns | {"rejected": pvalues <= self.alpha}, index)

    @property
    def boundaries(self) -> pd.DataFrame:
        """A row per intersection, look, and the claims that are ``tested`` jointly in it.

        Under Holm's test that is each claim by itself. The columns are those of
        :func:`sequential_boundaries`, at the share ``alpha``. ``z`` is what the heaviest claim
        needs alone, ``observed`` is the data's statistic on that scale, and ``crossed`` compares
        them.
        """
        return self._boundaries.copy()

    @property
    def conclusions(self) -> list[str]:
        """One sentence per claim, and then what can be done now."""
        return conclusions(self)

    def bounds(self) -> pd.DataFrame:
        """Return repeated confidence bounds, which hold whenever the trial stops.

        Returns
        -------
        DataFrame
            A row per look and claim. Each ``bound`` is lower for ``>`` and upper for ``<``. All
            hold together with a chance of at least 1 − ``alpha``, so a shown claim's need not clear
            its margin, and a claim that starts without weight has none. ``bound_alone`` holds at
            all looks for that claim only.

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
        limits = []
        for look, family in enumerate(self._looks.families):
            family.need_estimates("Bounds need")
            own = ~np.isnan(self._looks.schedule.information[:, look])
            limits.append([family.limit(needed[own, look]) for needed in self._needed])
        together, alone = np.hstack(limits)
        table = self.looks[["estimate", "direction", "margin"]]
        return table.assign(bound=together, bound_alone=alone)

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Return each latest estimate with two-sided limits, allowing for no other claim or look.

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
        >>> swald.sequential_test([est], information=[1]).intervals().round(2).to_numpy().tolist()
        [[3.0, 1.04, 4.96]]
        """
        table = pd.concat([family.intervals(level) for family in self._looks.families])
        return table.groupby("claim").tail(1).reindex(self._index)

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
        ...     swald.sequential_test([est], information=[1]).to_report(f"{folder}/report.html")
        """
        report(self, title).write(path)

    def annotated(
        self, notes: Iterable[str] = (), phrases: Mapping[str, str] | None = None
    ) -> SequentialTest:
        """Return the same result with more notes, and phrases to say in place of names.

        Parameters
        ----------
        notes, phrases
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
        return replace(self, notes=(*self.notes, *map(str, notes)), _phrases=phrases)

    def to_frame(self) -> pd.DataFrame:
        """Return a row per claim: its estimate at its latest ``look``, and its decision."""
        latest = self.looks.reset_index("look").groupby("claim").tail(1).reindex(self._index)
        return latest.assign(
            adjusted_pvalue=self.adjusted_pvalues,
            adjusted_pvalue_se=self._closure.adjusted_se(),
            rejected=self.rejected,
            rejected_at=self.rejected_at,
            borderline=self.borderline,
        )

    def to_dict(self) -> dict[str, Any]:
        graph, tables = self._weighting.graph, {"claims": self.to_frame(), "looks": self.looks}
        tables |= {"intersections": self.intersections, "boundaries": self._boundaries}
        if self._has_estimates:
            tables["bounds"] = self.bounds()
        fields = {
            "test": self.test,
            "alpha": self.alpha,
            "final": self.final,
            "spending": self._looks.schedule.names,
            "covariance": self.covariance,
            "corr": self._looks.across,
            "draws": self._test.draws.count,
            "rng": self._test.draws.seed,
            "weights": self._weighting.fixed,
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

        return looks(self, figure)

    def blocks(self) -> list[Block]:
        return sequential_blocks(self)

    @property
    def _index(self) -> pd.Index:
        return pd.Index(self._looks.labels, name="claim")

    @property
    def _remarks(self) -> list[str]:
        return self.conclusions[len(self._index) :]

    @property
    def _has_estimates(self) -> bool:
        return not any(np.isnan(family.se).any() for family in self._looks.families)

    @cached_property
    def _adjusted(self) -> Floats:
        return self._closure.adjusted()

    def _named(self, claims: Iterable[int]) -> str:
        return " & ".join(self._looks.labels[claim] for claim in claims)

    @cached_property
    def _boundaries(self) -> pd.DataFrame:
        closure, rows = self._closure, []
        for members, pieces in zip(closure.members, closure.pieces, strict=True):
            name = self._named(np.flatnonzero(members))
            for piece, share in pieces:
                tested, level = closure.tested[piece], self.alpha * share
                columns = closure.boundaries(piece, share).columns() | {
                    "observed": tested.roots,
                    "crossed": settle(tested.pvalues / share, self.alpha) <= self.alpha,
                }
                information = self._looks.schedule.information[piece.claims[0]]
                rows += [
                    {"intersection": name, "look": look + 1, "tested": self._named(piece.claims)}
                    | {"alpha": level, "information": information[look]}
                    | {key: values[k] for key, values in columns.items()}
                    for k, look in enumerate(tested.looks)
                ]
        if not rows:
            return pd.DataFrame()
        return pd.DataFrame(rows).set_index(["intersection", "look"])

    @cached_property
    def _needed(self) -> Floats:
        """The z, claims × looks, that crosses by itself: in all the claims' intersection; alone."""
        closure, looks = self._closure, self._looks
        found = np.full((2, *looks.schedule.information.shape), np.inf)
        for members, pieces in zip(closure.members, closure.pieces, strict=True):
            sides = [side for side, size in enumerate((len(members), 1)) if members.sum() == size]
            for piece, share in pieces if sides else ():
                part, limits = (
                    looks.part(piece, self._test, self.alpha),
                    closure.boundaries(piece, share),
                )
                for k, look in enumerate(closure.tested[piece].looks):
                    test = at_look(looks, look, piece, self._test)[0]
                    z = undiscounted(limits.roots[k], part.discounts, NORMAL)
                    if part.size > 1 and test.reference != NORMAL and limits.nominal[k]:
                        z = test.thresholds(part.corrs[k], part.weights, limits.nominal[k]).z
                    else:
                        z = converted(z, NORMAL, test.reference)
                    found[np.ix_(sides, piece.claims, [look])] = z[:, None]
        return found
