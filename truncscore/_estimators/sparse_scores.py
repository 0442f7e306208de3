"""Warn of a score that many subjects lack, or that very few subjects of an arm have."""

from __future__ import annotations

from dataclasses import dataclass

from .._base.findings import Finding, arms_text, labelled, on_arms, quoted
from .._base.labels import Labels, capital, plural
from .._base.notes import FewScoresWarning, MissingScoresWarning, Notes, score_topic
from .._data.trial.scores import Score
from .._data.trial.trial import Trial
from .counts import count_by_arm

# Many scores are missing if, in any arm, more than this share of the event-free have none,
_MOST_MISSING_SHARE = 0.2
# and they are at least this many, so that one or two subjects of a small arm draw no warning.
_LEAST_MISSING = 5
# An arm with fewer scores than this has very few.
_LEAST_SCORES = 10


@dataclass(frozen=True)
class _ArmCount:
    """Of the subjects of an ``arm`` who were ``followed`` event-free, so many are ``missing``."""

    arm: str
    missing: int
    followed: int


@dataclass(frozen=True)
class _Counts:
    """The counts of every arm. They are wrapped so that merging never joins those of two scores."""

    by_arm: tuple[_ArmCount, ...]

    def __str__(self) -> str:
        missing = sum(count.missing for count in self.by_arm)
        return f"{missing:,} of the {sum(count.followed for count in self.by_arm):,}"

    def shares(self) -> dict[str, str]:
        """The percentage that is missing in each arm that has anyone left."""
        counts = [count for count in self.by_arm if count.followed]
        return {count.arm: f"{count.missing / count.followed:.0%}" for count in counts}


@dataclass(frozen=True)
class ManyMissingScores(Finding):
    """Many of those who were event-free at the ``landmark`` lack each of the ``scores``."""

    scores: tuple[str, ...]
    landmark: float
    counts: _Counts

    def fact(self) -> str:
        shares = ", ".join(f"{share} in arm {arm!r}" for arm, share in self.counts.shares().items())
        subject = "The score" if len(self.scores) == 1 else "Each of the scores"
        return (
            f"{subject} {quoted(self.scores)} is missing for {self.counts} subjects who were "
            f"event-free at time {self.landmark:g} ({shares})."
        )

    def reported(self, labels: Labels) -> str:
        by_arm = self.counts.shares().items()
        shares = ", ".join(f"{share} on {labels.arm(arm)}" for arm, share in by_arm)
        verb = "was" if len(self.scores) == 1 else "were each"
        return (
            f"{capital(labelled(self.scores, labels))} {verb} missing for {self.counts} subjects "
            f"who were {labels.event_free} at {labels.time(self.landmark)} ({shares})."
        )

    def figures_beside(self, whole: Finding) -> str:
        is_same = isinstance(whole, ManyMissingScores) and whole.scores == self.scores
        return str(self.counts) if is_same else ""

    def meaning(self) -> str:
        return "The results depend on what is assumed about the missing values."

    def advice(self) -> str:
        return (
            "The result depends on what is assumed about the missing scores, so check it with a "
            "tipping-point analysis."
        )


@dataclass(frozen=True)
class FewScores(Finding):
    """Each of the ``arms`` has only ``count`` values of each of the ``scores``."""

    scores: tuple[str, ...]
    arms: tuple[str, ...]
    count: int

    def fact(self) -> str:
        scores = quoted(self.scores)
        if len(self.scores) > 1:
            scores = f"each of {scores}"
        arms = arms_text(self.arms)
        if len(self.arms) > 1:
            arms = f"each of {arms}"
        return f"Only {self.count} subjects in {arms} have a score in {scores}."

    def reported(self, labels: Labels) -> str:
        each = " each" if len(self.arms) > 1 else ""
        verb = "was" if len(self.scores) == 1 else "were"
        return (
            f"{capital(labelled(self.scores, labels))} {verb} "
            f"observed in only {plural(self.count, 'subject')}{each} {on_arms(self.arms, labels)}."
        )

    def meaning(self) -> str:
        return self.advice()

    def advice(self) -> str:
        return "With so few scores, the estimate and its confidence interval are unreliable."


def warn_of_sparse_scores(trial: Trial, notes: Notes) -> None:
    """Warn of each score with many missing values, or with very few values in an arm."""
    for score in trial.scores:
        _warn_if_many_missing(trial, score, notes)
        for arm, count in enumerate(count_by_arm(trial, score.used).tolist()):
            if count < _LEAST_SCORES:
                finding = FewScores((score.name,), (trial.arm_names[arm],), count)
                notes.about(score_topic(score.name), arm).add(finding, FewScoresWarning)


def _warn_if_many_missing(trial: Trial, score: Score, notes: Notes) -> None:
    is_followed = trial.time >= score.landmark
    followed = count_by_arm(trial, is_followed)
    missing = count_by_arm(trial, is_followed & ~score.used)
    if ((missing > _MOST_MISSING_SHARE * followed) & (missing >= _LEAST_MISSING)).any():
        counts = map(_ArmCount, trial.arm_names, missing.tolist(), followed.tolist())
        finding = ManyMissingScores((score.name,), score.landmark, _Counts(tuple(counts)))
        notes.about(score_topic(score.name)).add(finding, MissingScoresWarning)
