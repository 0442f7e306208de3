"""Findings: typed notes that become one sentence when they hold for several scores or arms."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace

from .labels import Labels, capital
from .phrases import Phrase


class Finding(ABC):
    """A fact about an analysis, and any advice that follows from it.

    A subclass is a frozen dataclass, whose tuple fields list the things that the fact holds for.
    Two findings that differ in only one such field are merged by joining its entries.
    """

    @abstractmethod
    def fact(self) -> str:
        """The sentence that states what was found."""

    def advice(self) -> str:
        """What the reader should make of it. Findings that share their advice give it once."""
        return ""

    def reported(self, labels: Labels) -> str:
        """The fact as a report states it, with labels in place of names and codes."""
        return self.fact()

    def meaning(self) -> str:
        """What a report says in place of the advice: the consequence, without any remedy."""
        return ""

    def figures_beside(self, whole: Finding) -> str:
        """For a subgroup, the few figures that it adds to a finding of the ``whole`` population.

        It is empty unless the two findings otherwise say the same.
        """
        return ""

    def __str__(self) -> str:
        return f"{self.fact()} {self.advice()}".rstrip()


@dataclass(frozen=True)
class Statement(Finding):
    """A single ``sentence``, its ``consequence``, and a ``remedy`` that a report leaves out."""

    sentence: Phrase
    consequence: str = ""
    remedy: str = ""

    def fact(self) -> str:
        return str(self.sentence)

    def advice(self) -> str:
        return f"{self.consequence} {self.remedy}".strip()

    def reported(self, labels: Labels) -> str:
        return capital(self.sentence.reported(labels))

    def meaning(self) -> str:
        return self.consequence


@dataclass(frozen=True)
class Each(Finding):
    """A sentence that is true of each of the ``names``, which stand between its two parts."""

    before: str
    names: tuple[str, ...]
    after: str
    remedy: str = ""

    def fact(self) -> str:
        return self._sentence(quoted(self.names))

    def reported(self, labels: Labels) -> str:
        return capital(self._sentence(labelled(self.names, labels)))

    def _sentence(self, names: str) -> str:
        each = ""
        if len(self.names) > 1:
            each = "each of " if self.before else "Each of "
        return f"{self.before}{each}{names}{self.after}"

    def advice(self) -> str:
        return self.remedy


@dataclass(frozen=True)
class Derivation(Finding):
    """A ``sentence`` on how the analysis data were derived, in the terms of their source.

    If it is not fit for a report, the report has ``in_report`` and its ``consequence`` instead.
    """

    sentence: str
    in_report: Phrase | None = None
    consequence: str = ""

    def fact(self) -> str:
        return self.sentence

    def reported(self, labels: Labels) -> str:
        return self.sentence if self.in_report is None else self.in_report.reported(labels)

    def meaning(self) -> str:
        return self.consequence


def joined(items: Iterable[str], conjunction: str = "and") -> str:
    """Join items as a sentence lists them: "a", "a and b", or "a, b and c"."""
    *others, last = items
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def quoted(names: Iterable[str], conjunction: str = "and") -> str:
    """Quote and join names for a message."""
    return joined((repr(str(name)) for name in names), conjunction)


def labelled(names: Iterable[str], labels: Labels, conjunction: str = "and") -> str:
    """Join the labels of some columns for a report."""
    return joined(dict.fromkeys(map(labels.phrase, names)), conjunction)


def on_arms(arms: Iterable[str], labels: Labels, conjunction: str = "and") -> str:
    """Name some arms for a report, as in "on placebo and on drug"."""
    return joined((f"on {labels.arm(arm)}" for arm in arms), conjunction)


def arms_text(arms: Sequence[str]) -> str:
    """Name one or several arms, as in "arms '0' and '1'"."""
    return f"{'arm' if len(arms) == 1 else 'arms'} {quoted(arms)}"


def merged_findings(findings: Iterable[Finding]) -> dict[Finding, Finding]:
    """Map each finding to the merged one that states it. No merged finding says more than they."""
    merged = {finding: finding for finding in findings}
    for kind in dict.fromkeys(map(type, merged)):
        for field in fields(kind):
            of_kind = [finding for finding in merged.values() if type(finding) is kind]
            if isinstance(getattr(of_kind[0], field.name), tuple):
                wider = _merged_along(of_kind, field.name)
                merged = {original: wider.get(now, now) for original, now in merged.items()}
    return merged


def _merged_along(findings: Sequence[Finding], name: str) -> dict[Finding, Finding]:
    """Merge the findings that are equal apart from the field ``name``."""
    rests = {finding: _with_entries(finding, name, ()) for finding in findings}
    entries: dict[Finding, dict[object, None]] = {}
    for finding, rest in rests.items():
        entries.setdefault(rest, {}).update(dict.fromkeys(getattr(finding, name)))
    return {finding: _with_entries(rest, name, entries[rest]) for finding, rest in rests.items()}


def _with_entries(finding: Finding, name: str, entries: Iterable[object]) -> Finding:
    return replace(finding, **{name: tuple(entries)})  # type: ignore[type-var]


def merged_sentences(notes: Iterable[str | Finding]) -> list[str]:
    """Return the notes as text, in order, with the findings among them merged."""
    notes = list(notes)
    merged = merged_findings(note for note in notes if isinstance(note, Finding))
    texts = (note if isinstance(note, str) else str(merged[note]) for note in notes)
    return list(dict.fromkeys(texts))
