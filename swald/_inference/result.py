"""The interface that the results of fixed and of sequential tests share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import pandas as pd

from .._base.errors import SwaldWarning
from .._claims.cautions import ClaimNote, note_list
from .._claims.graph import Graph
from .._io.display import Block, Bullets, Heading, Summarised, Table
from .._io.output import Exportable
from .._io.report.content import Picture
from .claim_kinds import HarmWarning
from .claim_result import ClaimResult
from .summary import Summary
from .two_sided import two_sided_blocks, with_two_sided_column
from .verdicts import harm_conclusions


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The parts of a result that are printed or reported, apart from its conclusions.

    A report shows the table of ``claims``. ``statistics`` is printed below the summary's table.
    ``details`` are its bounds, intersections or boundaries, and ``method`` says how it was tested.
    A report shows ``graph`` and ``method_pictures`` with the method, which it opens with the
    sentence ``procedure`` in place of the ``title``. Each picture is made from the claims' names.
    """

    title: str
    procedure: str
    claims: Table
    statistics: Table
    details: list[Block]
    method: list[str]
    graph: Graph | None
    method_pictures: tuple[Callable[[Sequence[str]], Picture], ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class MultipleTest(Summarised, Exportable):
    """The result of testing a family of claims, once or at several looks.

    Printing, reports and plugins use only what is declared here, and so take either kind.
    """

    alpha: float
    _notes: tuple[ClaimNote, ...]
    _two_sided: bool = field(default=False, kw_only=True)
    _better: Mapping[str, str] = field(default_factory=dict, kw_only=True)

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings and other notes that could change how the result is read."""
        return tuple(note.sentence() for note in self._notes)

    @property
    def warnings(self) -> tuple[SwaldWarning, ...]:
        """The warnings among the notes, each as an instance of its class."""
        distinct = {note.text: note.kind(note.text) for note in self._notes if note.kind}
        return tuple(distinct.values())

    @property
    @abstractmethod
    def final(self) -> bool:
        """Whether this is the final analysis. It always is for a test without interim looks."""

    @property
    @abstractmethod
    def conclusions(self) -> list[str]:
        """The conclusions as sentences, beginning with one for each claim."""

    @property
    @abstractmethod
    def overall_conclusions(self) -> list[str]:
        """What is concluded of the family as a whole, such as whether the trial may stop."""

    @abstractmethod
    def claim_results(self, level: float = 0.95) -> tuple[ClaimResult, ...]:
        """Return each claim's estimate, interval and decision as a record.

        Parameters
        ----------
        level : float
            The confidence level of the two-sided intervals.

        Returns
        -------
        tuple of swald.plugin.ClaimResult
            In the order of the claims, with the same fields for a test with or without looks.

        Examples
        --------
        >>> import swald
        >>> (gain,) = swald.closed_test(swald.Estimates({"gain": 3.0}, se=[1])).claim_results()
        >>> gain.text, gain.rejected, round(gain.lower, 2)
        ('gain > 0', True, 1.04)
        """

    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables of the test by name, as DataFrames without an index.

        They are ``claims``, with 95% intervals, and ``intersections``. There is a table ``bounds``
        if the result prints bounds. A sequential test also has ``looks`` and ``boundaries``.
        """

    @abstractmethod
    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Return each claim's estimate with a two-sided confidence interval."""

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """Return a row per claim."""

    @abstractmethod
    def _layout(self) -> Layout:
        """Return what :meth:`details` and the report show beside the conclusions."""

    @abstractmethod
    def _quantity_phrases(self) -> dict[str, str]:
        """Return the words for each claim's quantity that has a label or was annotated."""

    @abstractmethod
    def _summary(self) -> Summary:
        """Return what :meth:`blocks` shows beside the notes."""

    def with_two_sided_pvalues(self) -> Self:
        """Return the same result, which also gives two-sided equivalents of its adjusted p-values.

        Each is twice the adjusted p-value, up to 1, and is compared with twice ``alpha``. The test
        and its decisions do not change.

        Returns
        -------
        ClosedTest or SequentialTest
            It prints and reports them, and has them as ``two_sided_adjusted_pvalue`` in
            :meth:`to_frame` and in its JSON.

        Examples
        --------
        >>> import swald
        >>> result = swald.closed_test(swald.Estimates.from_pvalues([0.004, 0.02]), test="holm")
        >>> table = result.with_two_sided_pvalues().to_frame()
        >>> table["two_sided_adjusted_pvalue"].round(3).tolist()
        [0.016, 0.04]
        """
        return replace(self, _two_sided=True)

    def blocks(self) -> list[Block]:
        summary = self._summary()
        notes = [*map(ClaimNote, summary.remarks), *self._later_notes()]
        return [
            Heading(summary.title),
            *self._urgent_blocks(),
            summary.claims,
            *([note_list(notes)] if notes else []),
            *self._two_sided_blocks(),
            *summary.bounds,
        ]

    def detail_blocks(self) -> list[Block]:
        layout = self._layout()
        summary = self._summary()
        conclusions = dict.fromkeys([*self._claim_conclusions(), *summary.remarks])
        method = [ClaimNote(line) for line in layout.method if line not in conclusions]
        return [
            Heading(layout.title),
            *self._urgent_blocks(),
            summary.claims,
            Bullets(list(conclusions)),
            layout.statistics,
            *self._two_sided_blocks(),
            *layout.details,
            note_list([*method, *self._later_notes()]),
        ]

    def _urgent_blocks(self) -> list[Block]:
        """Return what is said before the results. Harm that a plugin has worded is said once."""
        urgent = [note for note in self._notes if note.urgent]
        if not any(note.kind and issubclass(note.kind, HarmWarning) for note in urgent):
            harms = harm_conclusions(self.claim_results(), self._quantity_phrases())
            urgent = [*map(ClaimNote, harms), *urgent]
        return [note_list(urgent)] if urgent else []

    def _later_notes(self) -> list[ClaimNote]:
        return [note for note in self._notes if not note.urgent]

    def _notes_with(self, added: Iterable[str | SwaldWarning]) -> tuple[ClaimNote, ...]:
        """Return the notes with further ones, of which any warnings are printed first."""
        notes = list(self._notes)
        for note in added:
            if isinstance(note, SwaldWarning):
                notes.append(ClaimNote(str(note), type(note), urgent=True))
            else:
                notes.append(ClaimNote(str(note)))
        return tuple(notes)

    def _two_sided_blocks(self) -> list[Block]:
        return two_sided_blocks(self.claim_results()) if self._two_sided else []

    def _with_requested_columns(self, claims: pd.DataFrame) -> pd.DataFrame:
        return with_two_sided_column(claims) if self._two_sided else claims

    def _printed_conclusions(self) -> list[str]:
        return [*self._claim_conclusions(), *self.overall_conclusions]

    @abstractmethod
    def _claim_conclusions(self) -> list[str]:
        """Return one sentence per claim."""

    def _claims_with_intervals(self) -> pd.DataFrame:
        limits = self.intervals()[["lower", "upper"]]
        return self.to_frame().assign(**limits.to_dict("list")).reset_index()
