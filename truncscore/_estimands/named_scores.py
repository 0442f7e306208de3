"""Find the scores that a request for an estimand names."""

from __future__ import annotations

from swald import InputError
from swald.plugin import unknown

from .._data.trial.scores import Score
from .._data.trial.trial import Trial


def scores_named(wanted: str, request: str, trial: Trial) -> list[Score]:
    """Return the score of this name; or, for a name without its visit, that at every landmark."""
    if not trial.scores:
        raise InputError(
            f"In <estimands>, {request!r} compares {wanted!r}, but the analysis has no score. "
            "Give it as <score> too.",
            options=["estimands", "score"],
        )
    named = [score for score in trial.scores if score.name == wanted]
    scores = named or [score for score in trial.scores if score.stem == wanted]
    if not scores:
        names = [score.name for score in trial.scores]
        raise unknown(f"score of {request!r} in <estimands>:", wanted, names, "estimands")
    return scores
