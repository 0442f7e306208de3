"""The assumption that a sensitivity analysis varies, and the sentences that say what it found."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from swald.plugin import ClaimResult

from ..._base.findings import joined
from ..._base.labels import Labels, capital
from ..._data.trial.scores import Score
from ..._estimands.utility import Utility
from ..words import ContrastWords, words_for_claim


@dataclass(frozen=True)
class Decisions:
    """A claim's decisions from ``low`` to ``high``: the first, and the values where it flips."""

    low: float
    high: float
    shown_at_low: bool
    changes: Sequence[float]

    def spans(self) -> list[tuple[float, float, bool]]:
        """Each range with one decision: its ends, and whether the claim is shown in it."""
        ends = itertools.pairwise([self.low, *self.changes, self.high])
        return [
            (low, high, self.shown_at_low == (i % 2 == 0)) for i, (low, high) in enumerate(ends)
        ]


@dataclass(frozen=True, eq=False)
class Assumption:
    """A shift of a score's missing values in the ``arms``, or else its value after an event.

    ``contrasts`` has the words for the contrasts that the scan's claims can be about. A shift may
    be confined to those ``after`` an intercurrent event, and may follow a jump to reference.
    """

    score: Score
    arms: tuple[str, ...]
    labels: Labels
    contrasts: Mapping[str, ContrastWords]
    after: str | None = None
    has_jumped: bool = False

    @property
    def is_shift(self) -> bool:
        return bool(self.arms)

    def relabelled(self, labels: Labels, reported: Mapping[str, ContrastWords]) -> Assumption:
        """The same assumption in the words, and with the decimals, of a report."""
        contrasts = {}
        for name, words in self.contrasts.items():
            decimals = reported.get(name, words).decimals
            contrasts[name] = replace(words, labels=labels, decimals=decimals)
        return replace(self, labels=labels, contrasts=contrasts)

    @property
    def score_name(self) -> str:
        return self.labels.phrase(self.score.name)

    @property
    def arm_names(self) -> str:
        trial = next(iter(self.contrasts.values())).estimand.trial
        if len(self.arms) > 1 and list(self.arms) == trial.arm_names[1:]:
            return "the active arms"
        return joined(map(self.labels.arm, self.arms))

    @property
    def confinement(self) -> str:
        """The words that confine the missing values to an intercurrent event, if any does."""
        return "" if self.after is None else f" after {self.labels.phrase(self.after)}"

    @property
    def title(self) -> str:
        """What is varied, in words that follow "Sensitivity to the"."""
        if self.is_shift:
            return f"missing values of {self.score_name}{self.confinement} on {self.arm_names}"
        return f"value of {self.score_name} after a terminal event"

    @property
    def unit(self) -> str:
        """The unit of the values that are scanned."""
        if self.score.logged:
            return "log scale"
        if self.score.is_binary:
            return "proportion" if self.is_shift else ""
        return self.labels.unit(self.score.name)

    @property
    def axis_label(self) -> str:
        text = f"Shift on {self.arm_names}" if self.is_shift else "Value after a terminal event"
        return f"{text} ({self.unit})" if self.unit else text

    def topic(self, words: ContrastWords) -> str:
        """What a contrast is about. A utility whose value is being varied goes without it."""
        estimand = words.estimand
        is_varied = isinstance(estimand, Utility) and estimand.mean.name() == self.score.name
        if self.is_shift or not is_varied:
            return words.topic
        topic = f"the utility of {self.score_name}"
        return f"{topic} in {words.subgroup}" if words.subgroup else topic

    def short_name(self, claim: ClaimResult) -> str:
        """What a legend or a table calls a claim."""
        words = words_for_claim(claim, self.contrasts)
        if words is None:
            return claim.text
        topic = self.topic(words).removeprefix("the ")
        return capital(f"{topic}, {words.active}" if words.has_several_active_arms else topic)

    def subject(self, claim: ClaimResult, tag: str) -> str:
        """A claim as the subject of a sentence. Its ``tag`` is its number or its text."""
        words = words_for_claim(claim, self.contrasts)
        if words is None:
            return f"The claim {tag}"
        return f"{capital(words.claim_name(claim, self.topic(words)))} ({tag})"

    def finding(self, claim: ClaimResult, tag: str, decisions: Decisions) -> str:
        """The sentence that says under which values of the assumption a claim is shown."""
        subject = self.subject(claim, tag)
        noun = "shift" if self.is_shift else "value"
        if not decisions.changes:
            outcome = "is shown at every" if decisions.shown_at_low else "is not shown at any"
            return f"{subject} {outcome} {noun} {self._range(decisions.low, decisions.high)}."
        if len(decisions.changes) == 1 and not self.is_shift:
            side = "less" if decisions.shown_at_low else "more"
            value = self.with_unit(rounded(decisions.changes[0]))
            return f"{subject} is shown only if a terminal event counts as {side} than {value}."
        if len(decisions.changes) == 1 and decisions.low <= 0 <= decisions.high:
            (tipping_point,) = decisions.changes
            is_shown_unshifted = decisions.shown_at_low == (tipping_point > 0)
            outcome = "no longer be shown if" if is_shown_unshifted else "be shown only if"
            condition = self.condition(claim, tipping_point, "at least ")
            return f"{subject} would {outcome} {condition}."
        shown = [self._range(low, high) for low, high, is_shown in decisions.spans() if is_shown]
        scanned = self._range(decisions.low, decisions.high)
        return f"{subject} is shown only for {noun}s {joined(shown)}, among those {scanned}."

    def condition(self, claim: ClaimResult, shift: float, qualifier: str) -> str:
        """The clause that says that the missing values are ``shift`` from what is assumed."""
        words = words_for_claim(claim, self.contrasts)
        is_named = words is not None and words.topic == self.score_name
        of_score = "" if is_named else f" of {self.score_name}"
        of_score += self.confinement
        subject = f"the missing values{of_score} on {self.arm_names} were"
        if self.score.logged:
            amount = f"{rounded(100 * abs(math.expm1(min(shift, 700))), 2)}%"
        elif self.score.is_binary:
            amount = f"{rounded(100 * abs(shift), 2)} percentage points"
            subject = (
                f"the response rate among the missing values{of_score} on {self.arm_names} were"
            )
        else:
            amount = self.with_unit(_significant(abs(shift), 2 if abs(shift) < 1 else 3))
        assumed = "under the jump to reference" if self.has_jumped else "assumed"
        return f"{subject} {qualifier}{amount} {'lower' if shift < 0 else 'higher'} than {assumed}"

    def _range(self, low: float, high: float) -> str:
        return f"from {rounded(low)} to {self.with_unit(rounded(high))}"

    def with_unit(self, number: str) -> str:
        if self.score.logged:
            return f"{number} on the log scale"
        return number if self.score.is_binary else f"{number} {self.unit}".strip()


def shift_text(
    score: Score, labels: Labels, arms: Sequence[str], shifts: Sequence[float], digits: int = 6
) -> str:
    """Write each arm's shift with its unit, as in "-0.2 g/dL on drug", unless it has none."""
    arms_by_shift: dict[float, list[str]] = {}
    for arm, shift in zip(arms, shifts, strict=True):
        if shift:
            arms_by_shift.setdefault(shift, []).append(labels.arm(arm))
    parts = []
    for shift, names in arms_by_shift.items():
        if score.logged:
            amount = f"{rounded(100 * math.expm1(min(shift, 700)))}%"
        elif score.is_binary:
            amount = f"{rounded(100 * shift, digits)} percentage points"
        else:
            amount = f"{rounded(shift, digits)} {labels.unit(score.name)}".strip()
        parts.append(f"{'+' if shift > 0 else ''}{amount} on {joined(names)}")
    return joined(parts or ["0"])


def _significant(value: float, digits: int) -> str:
    """Write a value to some significant digits, without an exponent or a rounded whole part."""
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0
    return f"{value:z.{decimals}f}"


def rounded(value: float, digits: int = 3) -> str:
    """Write a value to some significant digits, without trailing zeros."""
    text = _significant(value, digits)
    return text.rstrip("0").rstrip(".") if "." in text else text
