"""Word a contrast, its numbers and the claims about it for a clinical reader."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from swald.plugin import ClaimResult

from .._base.findings import joined
from .._base.labels import Labels, capital
from .._estimands.base import Estimand
from .record import FitRecord
from .wording import percent

# A larger logarithm would overflow when it is transformed back.
_MOST_LOGARITHM = 700
# A number is written to the third digit of this multiple of its standard error.
_SCALE_IN_SES = 50
_LEAST_RATIO_DECIMALS = 2
_LEAST_PERCENT_DECIMALS = 1
_MOST_DECIMALS = 15
# The most decimals that are added to tell a confidence limit from a margin.
_MOST_FURTHER_DECIMALS = 3
_LARGEST_IN_FULL = 1e12
NOT_ESTIMABLE = "not estimable"


class Interval(NamedTuple):
    """An estimate and its confidence limits, on the scale on which they are shown."""

    estimate: float
    lower: float
    upper: float


def decimals_for(se: float) -> int:
    """The decimals that show one or two digits of a standard error."""
    if not 0 < se < math.inf:
        return _LEAST_PERCENT_DECIMALS
    return min(max(2 - math.floor(math.log10(_SCALE_IN_SES * se)), 0), _MOST_DECIMALS)


def number_text(value: float, decimals: int) -> str:
    if math.isnan(value):
        return NOT_ESTIMABLE
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    return f"{value:z.{decimals}f}" if abs(value) < _LARGEST_IN_FULL else f"{value:.3g}"


def subgroup_label(subgroup: str | None, labels: Labels) -> str:
    return "" if subgroup is None else labels.subgroup(subgroup)


@dataclass(frozen=True)
class ContrastWords:
    """The words for an estimand's contrast of the active ``arm`` with control."""

    estimand: Estimand
    labels: Labels
    arm: int = 1
    decimals: int = _LEAST_RATIO_DECIMALS

    @property
    def name(self) -> str:
        """The contrast's name in a claim."""
        return self.estimand.contrast_names()[self.arm - 1]

    @property
    def active(self) -> str:
        return self.labels.arm(self.estimand.trial.arm_names[self.arm])

    @property
    def control(self) -> str:
        return self.labels.arm(self.estimand.trial.arm_names[0])

    @property
    def has_several_active_arms(self) -> bool:
        return len(self.estimand.trial.arms) > 2

    @property
    def subgroup(self) -> str:
        """What to call its subgroup; empty for the whole population."""
        return subgroup_label(self.estimand.settings.subgroup, self.labels)

    @property
    def title(self) -> str:
        """What is estimated, as a heading."""
        return capital(self._in_subgroup(self.estimand.variable(self.labels).rstrip(",")))

    @property
    def topic(self) -> str:
        """What is estimated, in a few words and without the arm."""
        words = self.estimand.short(self.labels)
        return f"{words} in {self.subgroup}" if self.subgroup else words

    @property
    def noun_phrase(self) -> str:
        """The topic as the object of a preposition, with an article if it needs one."""
        estimand = self.estimand
        is_users_phrase = estimand.short(self.labels).startswith(self.labels.name(estimand.name()))
        has_label = estimand.name() in self.labels.names and is_users_phrase
        return (
            f"the {self.topic}"
            if estimand.ratio_name(self.labels) and not has_label
            else self.topic
        )

    @property
    def short(self) -> str:
        """Its name in a plot."""
        return f"{self.topic}, {self.active}" if self.has_several_active_arms else self.topic

    @property
    def unit(self) -> str:
        """The unit of the contrast."""
        if self.estimand.is_ratio:
            return ""
        return "percentage points" if self.estimand.in_percent else self.estimand.unit(self.labels)

    @property
    def no_effect(self) -> float:
        return 1.0 if self.estimand.is_ratio else 0.0

    @property
    def subjects(self) -> str:
        """The numbers of subjects behind it, as "active / control"."""
        counts = self.estimand.subjects_analysed()
        return f"{counts[self.arm]:,} / {counts[0]:,}"

    def _in_subgroup(self, words: str) -> str:
        return f"in {self.subgroup}, {words}" if self.subgroup else words

    # Its numbers

    def scaled(self, contrast: float) -> float:
        """A contrast as it is shown: as a ratio, in percentage points, or as it is."""
        if self.estimand.is_ratio:
            return math.inf if contrast > _MOST_LOGARITHM else math.exp(contrast)
        return 100 * contrast if self.estimand.in_percent else contrast

    def interval(self, row: pd.Series) -> Interval:
        """The numbers in a row of a table of contrasts."""
        return Interval(*(self.scaled(row[key]) for key in Interval._fields))

    def claim_interval(self, claim: ClaimResult) -> Interval:
        """The numbers of a claim about this contrast, which may be from an earlier look."""
        values = claim.estimate, claim.lower, claim.upper
        return Interval(*(values if claim.ratio else map(self.scaled, values)))

    def margin(self, claim: ClaimResult) -> float:
        """A claim's margin on the scale on which the contrast is shown."""
        return float(claim.margin if claim.ratio else self.scaled(claim.margin))

    def number(self, value: float) -> str:
        return number_text(value, self.decimals)

    def limits(self, interval: Interval) -> str:
        if interval.lower == interval.upper:
            return NOT_ESTIMABLE
        return f"{self.number(interval.lower)} to {self.number(interval.upper)}"

    def with_limits(self, interval: Interval) -> str:
        return f"{self.number(interval.estimate)} ({self.limits(interval)})"

    def amount(self, number: str) -> str:
        """A number with the contrast's unit."""
        unit = "percentage point" if number == "1" and self.estimand.in_percent else self.unit
        return number if self.estimand.is_ratio else f"{number} {unit}".strip()

    # Its sentences

    def finding(self, interval: Interval, level: float) -> str:
        """The clause that states the contrast's estimate, and its interval at this level."""
        limits = self.limits(interval)
        if self.estimand.is_ratio:
            ratio = self.number(interval.estimate)
            clause = self.estimand.ratio_clause(self.labels, ratio, self.active, self.control)
        else:
            clause = f"{self.estimand.variable(self.labels)} was {self._difference(interval)}"
            if limits != NOT_ESTIMABLE:
                limits = self._limits_in_words(interval)
        return f"{self._in_subgroup(clause)} ({percent(level)} CI {limits})"

    def _difference(self, interval: Interval) -> str:
        if not interval.estimate:
            return f"the same on {self.active} as on {self.control}"
        amount = self.amount(self.number(abs(interval.estimate)))
        if self.number(interval.estimate) == self.number(0):
            amount = f"less than {self.amount(self.number(10**-self.decimals))}"
        words = f"{amount} {'lower' if interval.estimate < 0 else 'higher'} on {self.active}"
        return f"{words} than on {self.control}" if self.has_several_active_arms else words

    def _limits_in_words(self, interval: Interval) -> str:
        low, high = self.number(abs(interval.lower)), self.number(abs(interval.upper))
        if interval.lower >= 0:
            return f"{low} to {high}"
        if interval.upper <= 0:
            return f"{high} to {low}"
        return f"{low} lower to {high} higher"

    def margin_text(self, claim: ClaimResult) -> str:
        """A claim's margin with its unit. Only an equivalence margin needs its sign."""
        margin = self.margin(claim)
        if self.estimand.is_ratio:
            return f"{margin:.4g}"
        return self.amount(f"{margin if claim.kind == 'equivalence' else abs(margin):.8g}")

    def claim_name(self, claim: ClaimResult, topic: str = "") -> str:
        """A claim as the subject of a sentence, such as "superiority of drug in albumin"."""
        kind: str = claim.kind or "the claim"
        if claim.kind == "equivalence":
            kind = f"the {'lower' if claim.direction == '>' else 'upper'} bound for equivalence"
        if self.has_several_active_arms:
            kind += f" of {self.active}" if claim.kind else f" for {self.active}"
        return f"{kind} {'in' if claim.kind else 'about'} {topic or self.noun_phrase}"


def words_of(record: FitRecord, claims: Sequence[ClaimResult] = ()) -> dict[str, ContrastWords]:
    """Return the words for each contrast of a fit, by the contrast's name.

    A quantity has the same decimals in all arms and subgroups, and at all landmarks. They are
    enough to tell the limits of the ``claims`` from their margins.
    """
    words = {
        name: ContrastWords(estimand, record.labels, arm)
        for estimand in record.estimands
        for arm, name in enumerate(estimand.contrast_names(), 1)
    }
    values = record.contrasts.values.to_dict()
    errors = record.contrasts.se.to_dict()
    decimals: dict[tuple[str, bool, bool], int] = {}
    for name, contrast in words.items():
        key = _quantity(contrast.estimand)
        needed = _own_decimals(contrast, values[name], errors[name])
        decimals[key] = max(decimals.get(key, 0), needed)
    for claim in claims:
        claimed = words_for_claim(claim, words)
        if claimed is not None:
            key = _quantity(claimed.estimand)
            decimals[key] = _decimals_to_decide(claimed, claim, decimals[key])
    return {
        name: ContrastWords(
            contrast.estimand, record.labels, contrast.arm, decimals[_quantity(contrast.estimand)]
        )
        for name, contrast in words.items()
    }


def _quantity(estimand: Estimand) -> tuple[str, bool, bool]:
    return estimand.axis(), estimand.is_ratio, estimand.in_percent


def _own_decimals(words: ContrastWords, value: float, se: float) -> int:
    if words.estimand.is_ratio:
        return max(decimals_for(se * words.scaled(value)), _LEAST_RATIO_DECIMALS)
    decimals = decimals_for(words.scaled(se))
    return max(decimals, _LEAST_PERCENT_DECIMALS) if words.estimand.in_percent else decimals


def _decimals_to_decide(words: ContrastWords, claim: ClaimResult, decimals: int) -> int:
    """Add decimals until no limit that decides the claim, or shows harm, looks like its mark."""
    pairs = []
    for result in filter(None, (claim, claim.when_shown)):
        _, *limits = words.claim_interval(result)
        deciding, other = limits if claim.direction == ">" else limits[::-1]
        pairs.append((deciding, words.margin(claim)))
        if result.harm:
            pairs += [(other, words.no_effect), (other, words.margin(claim))]
    for tried in range(decimals, decimals + _MOST_FURTHER_DECIMALS + 1):
        if all(number_text(limit, tried) != number_text(mark, tried) for limit, mark in pairs):
            return tried
    return decimals


def words_for_claim(
    claim: ClaimResult, contrasts: Mapping[str, ContrastWords]
) -> ContrastWords | None:
    """Return the words of the one contrast that a claim is about, if it is on that one's scale."""
    if claim.name is None or claim.name not in contrasts:
        return None
    words = contrasts[claim.name]
    if claim.ratio and not words.estimand.is_ratio:
        return None
    return words


def companion_of(
    words: ContrastWords, contrasts: Mapping[str, ContrastWords]
) -> ContrastWords | None:
    """Return the contrast that must be read beside this one, if there is any."""
    companion = words.estimand.companion()
    return None if companion is None else contrasts[companion.contrast_names()[words.arm - 1]]


def claimed_contrasts(
    claims: Sequence[ClaimResult], contrasts: Mapping[str, ContrastWords]
) -> list[ContrastWords]:
    """Return every contrast that a claim rests on, once, in the order of the claims."""
    names = dict.fromkeys(name for claim in claims for name in claim.coefficients)
    return [contrasts[name] for name in names if name in contrasts]


def latest_look(claims: Sequence[ClaimResult]) -> int | None:
    """Return the number of the latest look, or ``None`` if the test has no looks."""
    return max((claim.look for claim in claims if claim.look is not None), default=None)


def claim_numbers(claims: Iterable[ClaimResult]) -> str:
    """Name some claims as "H1, H2 and H4"."""
    return joined(f"H{claim.number}" for claim in claims)
