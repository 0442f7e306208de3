"""Find evidence of harm, and differences in survival that make a score's difference doubtful."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from swald import SwaldWarning
from swald.plugin import ClaimResult

from .._base.findings import joined
from .._base.labels import capital
from .._estimands.base import EstimandResult
from .._estimands.effect_bounds import monotonicity
from .survivor_bounds import bounds_beside
from .words import (
    ContrastWords,
    Interval,
    claim_numbers,
    claimed_contrasts,
    companion_of,
    latest_look,
    words_for_claim,
)

# Harm and selection are judged by unadjusted two-sided intervals at this level.
LEVEL = 0.95
# Significantly better survival draws the warning of selection from this many percentage points.
_LEAST_CLEAR_GAIN = 5.0


class SelectionWarning(SwaldWarning):
    """Survival differs between the arms, so their survivors may not be comparable."""


@dataclass(frozen=True)
class Harm:
    """A ``finding``, as a clause, and a sentence on its ``meaning``."""

    finding: str
    meaning: str

    def warning_text(self) -> str:
        return f"Evidence of harm: {self.finding}. {self.meaning}"


@dataclass(frozen=True, eq=False)
class SafetyReview:
    """The claims of a test with 95% intervals, and all the fit's contrasts with their ``table``.

    ``direction_is_assumed`` is true if the user stated no claims, and so no direction of benefit.
    ``results`` are those of all the fit's estimands.
    """

    claims: Sequence[ClaimResult]
    contrasts: Mapping[str, ContrastWords]
    table: pd.DataFrame
    direction_is_assumed: bool
    results: Sequence[EstimandResult]

    def harms(self, quotes_claims: bool = True) -> list[Harm]:
        """Harm in each claimed quantity, and in survival whether or not it is claimed.

        Unless it ``quotes_claims`` as they were written, it names them in the trial's words.
        """
        by_quantity: dict[str, ClaimResult] = {}
        for claim in self.claims:
            key = claim.name or claim.quantity
            if claim.harm == "beyond margin" or (claim.harm and key not in by_quantity):
                by_quantity[key] = claim
        stated = [self.contrasts[name] for name in by_quantity if name in self.contrasts]
        unclaimed = [
            Harm(self._finding(words), f"This is significantly worse than on {words.control}.")
            for words in self._worse_survival(stated)
        ]
        claimed = [self._claim_harm(claim, quotes_claims) for claim in by_quantity.values()]
        return [*unclaimed, *claimed]

    def selection_warnings(self, advises: bool = True) -> list[SelectionWarning]:
        """One warning for all claimed scores whose survivors clearly differ, or else none.

        If it ``advises``, it points to the survivor bounds of any score that has none.
        """
        survival = {
            name: claims
            for name, claims in self.claims_by_companion().items()
            if self.clearly_differs(self.contrasts[name])
        }
        if not survival:
            return []
        numbers = {claim.number for claims in survival.values() for claim in claims}
        claims = [claim for claim in self.claims if claim.number in numbers]
        contrasts = [self.contrasts[name] for name in survival]
        event_free = contrasts[0].labels.event_free
        # The warning of harm gives the numbers where survival is worse.
        worse = dict.fromkeys(words.active for words in contrasts if self._is_worse(words))
        findings = [self._finding(words) for words in contrasts if not self._is_worse(words)]
        if worse:
            findings.insert(0, f"significantly fewer subjects were {event_free} on {joined(worse)}")
        findings += self._survivor_bounds(claims, contrasts, advises)
        return [selection_warning(claims, findings, event_free)]

    def _survivor_bounds(
        self, claims: Sequence[ClaimResult], survival: Sequence[ContrastWords], advises: bool
    ) -> list[str]:
        """Clauses that give the bounds of the claimed scores, and point to any that are lacking."""
        labels = survival[0].labels
        by_contrast = [
            bounds_beside(words.estimand, words.arm, self.results, LEVEL)
            for words in claimed_contrasts(claims, self.contrasts)
            if companion_of(words, self.contrasts) in survival
        ]
        findings = [bounds.finding(labels) for beside in by_contrast for bounds in beside]
        clauses = list(dict.fromkeys(findings))
        if findings:
            clauses.append(monotonicity(labels).removesuffix("."))
        if advises and not all(by_contrast):
            which = " for the other scores" if findings else ""
            clauses.append(
                f"survivor bounds (SurvivorBounds){which} would show how much selection can explain"
            )
        return clauses

    def claims_by_companion(self) -> dict[str, list[ClaimResult]]:
        """For each contrast of survival, the claims that must be read beside it."""
        by_companion: dict[str, list[ClaimResult]] = {}
        for claim in self.claims:
            claimed = claimed_contrasts([claim], self.contrasts)
            companions = [companion_of(words, self.contrasts) for words in claimed]
            for name in dict.fromkeys(words.name for words in companions if words is not None):
                by_companion.setdefault(name, []).append(claim)
        return by_companion

    def clearly_differs(self, survival: ContrastWords) -> bool:
        """Whether survival is significantly worse, or significantly and materially better."""
        interval = self._interval(survival)
        is_better = 0 < interval.lower < interval.upper and interval.estimate >= _LEAST_CLEAR_GAIN
        return is_better or self._is_worse(survival)

    def _interval(self, words: ContrastWords) -> Interval:
        return words.interval(self.table.loc[words.name])

    def _finding(self, words: ContrastWords) -> str:
        return words.finding(self._interval(words), LEVEL)

    def _is_worse(self, words: ContrastWords) -> bool:
        _, lower, upper = self._interval(words)
        if words.estimand.direction == ">":
            return lower < upper < words.no_effect
        return words.no_effect < lower < upper

    def _worse_survival(self, stated: Sequence[ContrastWords]) -> list[ContrastWords]:
        """One worse contrast of survival for each arm and population that has none ``stated``.

        A subgroup is looked at only if something is claimed in it.
        """
        claimed = claimed_contrasts(self.claims, self.contrasts)
        populations = {None, *(words.estimand.settings.subgroup for words in claimed)}
        covered = {
            (words.arm, words.estimand.settings.subgroup)
            for words in stated
            if words.estimand.measures_survival
        }
        worse = []
        for words in self.contrasts.values():
            population = words.estimand.settings.subgroup
            is_open = population in populations and (words.arm, population) not in covered
            if is_open and words.estimand.measures_survival and self._is_worse(words):
                covered.add((words.arm, population))
                worse.append(words)
        return worse

    def _claim_harm(self, claim: ClaimResult, is_quoted: bool) -> Harm:
        words = words_for_claim(claim, self.contrasts)
        wording = claim.text if is_quoted or words is None else words.claim_name(claim)
        name = f"H{claim.number} ({wording})"
        if words is None:
            finding = f"the estimate of {claim.quantity} was {claim.forest_row()['numbers']}"
        else:
            finding = words.finding(words.claim_interval(claim), LEVEL)
        if claim.look != latest_look(self.claims):
            finding = f"at look {claim.look}, {finding}"
        worse = "This is significantly worse"
        if words is not None:
            worse += f" than on {words.control}"
        if claim.harm == "beyond margin":
            meaning = f"{worse}, and beyond the margin of {name}."
        elif claim.rejected and claim.when_shown is None:
            meaning = f"{worse}, although within the margin of {name}."
        elif self.direction_is_assumed and not (words and words.estimand.direction_is_known):
            meaning = f"{worse} if higher values are better, as {name} assumes."
        else:
            meaning = f"{worse}, which counts against {name}."
        return Harm(finding, meaning)


def selection_warning(
    claims: Sequence[ClaimResult], findings: Sequence[str], event_free: str
) -> SelectionWarning:
    """Warn that the ``claims`` compare survivors, although survival differs as ``findings`` say."""
    subject = "The result of" if len(claims) == 1 else "The results of"
    evidence = " ".join(f"{capital(finding)}." for finding in findings)
    return SelectionWarning(
        f"{subject} {claim_numbers(claims)} may reflect selection as well as any effect of "
        f"treatment, because only subjects who were {event_free} are compared. {evidence}"
    )
