"""All that a report's sections draw on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from swald.plugin import ClaimResult, Content

from ..._base.labels import Labels, capital
from ..._estimands.base import EstimandResult
from ..claims import Test
from ..record import FitRecord
from ..sensitivity.comparison import Comparison
from ..sensitivity.sweep import Sweep
from ..sensitivity.tipping_map import TippingMap
from ..subgroups.result import SubgroupAnalysis
from ..tables import estimate_table
from ..wording import matching_level
from ..words import ContrastWords, claimed_contrasts, companion_of, words_of


@dataclass(frozen=True, eq=False)
class Findings:
    """A fit with its test, and any further analyses that are reported with them.

    ``naive`` is the unadjusted analysis. ``warnings`` are all that the analysis issued, and
    ``closing`` is content for the end of the report. ``earlier_notes`` has, for each earlier look,
    the report's words for the notes of its fit.
    """

    record: FitRecord
    test: Test
    warnings: Sequence[Warning]
    sweeps: Sequence[Sweep | TippingMap] = ()
    naive: FitRecord | None = None
    by_subgroup: SubgroupAnalysis | None = None
    closing: Sequence[Content] = ()
    comparison: Comparison | None = None
    earlier_notes: Sequence[Mapping[str, str]] = ()

    @property
    def labels(self) -> Labels:
        return self.record.labels

    @property
    def level(self) -> float:
        """The level of the intervals, which matches the test's alpha."""
        return matching_level(self.test.alpha)

    @cached_property
    def claims(self) -> Sequence[ClaimResult]:
        return self.test.claim_results(self.level)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The estimates and their intervals, by name."""
        return estimate_table(self.record, self.level)

    @cached_property
    def contrasts(self) -> Mapping[str, ContrastWords]:
        """The words for every contrast of the fit, by name."""
        return words_of(self.record, self.claims)

    @cached_property
    def claimed(self) -> Sequence[ContrastWords]:
        """The contrasts that the claims rest on, in the order of the claims."""
        return claimed_contrasts(self.claims, self.contrasts)

    @cached_property
    def results(self) -> Sequence[EstimandResult]:
        """The estimands to report, in the one order that every table and figure follows.

        The claimed ones come first, then those to be read beside them, and then the others of the
        whole population.
        """
        companions = [companion_of(words, self.contrasts) for words in self.claimed]
        labels = [words.estimand.label() for words in (*self.claimed, *companions) if words]
        labels += [result.estimand.label() for result in self.record.results]
        by_label = {result.estimand.label(): result for result in self.record.all_results}
        return [by_label[label] for label in dict.fromkeys(labels)]

    @cached_property
    def score_order(self) -> Sequence[str]:
        """The names of the scores, in the order of :attr:`results`."""
        scores = [score.name for score in self.record.trial.scores]
        names = [
            getattr(target, "score", None)
            for result in self.results
            for target in result.estimand.targets()
        ]
        return list(dict.fromkeys([*(name for name in names if name in scores), *scores]))

    @property
    def arm_headers(self) -> list[str]:
        """What to call each arm at the start of a cell, control first."""
        return [capital(self.labels.arm(name)) for name in self.record.trial.arm_names]

    def words(self, result: EstimandResult) -> list[ContrastWords]:
        """The words for each of an estimand's contrasts."""
        return [self.contrasts[name] for name in result.estimand.contrast_names()]
