"""List the estimands of an analysis, in the order in which they are shown."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from swald import InputError
from swald.plugin import unknown

from .._data.trial.trial import Trial
from .base import Estimand
from .probabilities import AllCauseRisk, CauseRisk, EventFree
from .ratios import LogProportion
from .requests import request_name, requested_estimands
from .score import GeometricMean, MeanScore
from .settings import Settings
from .utility import Utility


def list_estimands(trial: Trial, settings: Settings) -> list[Estimand]:
    """The estimands at each landmark, and then those that the user has asked for by name."""
    estimands = []
    for landmark in trial.landmarks:
        estimands += _at_landmark(trial, settings, landmark)
    return estimands + requested_estimands(trial, settings)


def _at_landmark(trial: Trial, settings: Settings, landmark: float) -> list[Estimand]:
    common = trial, settings, landmark
    scores = [score for score in trial.scores if score.landmark == landmark]
    means = [MeanScore(*common, score) for score in scores if not score.logged]
    geometric_means = [GeometricMean(*common, score) for score in scores if score.logged]
    event_free = EventFree(*common)
    risks = {f"risk_{cause}": CauseRisk(*common, cause) for cause in trial.causes}

    by_ratio: list[Estimand] = [mean for mean in means if mean.score.wants_ratio]
    probabilities = {"event_free": event_free, "risk": AllCauseRisk(*common), **risks}
    by_ratio += [estimand for name, estimand in probabilities.items() if name in settings.ratio]
    ratios = [LogProportion(*common, proportion) for proportion in by_ratio]
    utilities = [
        Utility(*common, mean, settings.utility[mean.name()])
        for mean in means
        if mean.name() in settings.utility
    ]
    return [*means, *geometric_means, event_free, *risks.values(), *ratios, *utilities]


def check_ratios(trial: Trial, settings: Settings) -> None:
    """Refuse a name in ``ratio`` that the trial lacks, or whose score has a utility."""
    names = [score.name for score in trial.scores]
    names += ["event_free", "risk", *(f"risk_{cause}" for cause in trial.causes)]
    names += [score.stem for score in trial.scores]
    for name in settings.ratio:
        if name not in names:
            raise unknown("name in <ratio>:", name, dict.fromkeys(names), "ratio")
    for score in trial.scores:
        if score.logged and score.name in settings.utility:
            raise InputError(
                f"{score.name!r} is compared by ratio, and a utility needs it on its own scale. "
                "Use a copy of the column for one of them."
            )


def check_unique_names(estimands: Sequence[Estimand], settings: Settings) -> None:
    """Refuse two results of the same name. Any score's utility counts, since a sweep can add it."""
    names: Counter[str] = Counter()
    for estimand in estimands:
        names.update({estimand.name(), *estimand.contrast_names()})
        if type(estimand) is MeanScore and estimand.name() not in settings.utility:
            utility = Utility(estimand.trial, settings, estimand.landmark, estimand, 0.0)
            names.update({utility.name(), *utility.contrast_names()})
    for name, count in names.items():
        if count == 1:
            continue
        for estimand in reversed(estimands):
            request = request_name(estimand)
            if request is not None and name in (estimand.name(), *estimand.contrast_names()):
                clash = "has" if name == request else f"gives {name!r}, which is"
                raise InputError(
                    f"In <estimands>, {request!r} {clash} the name of another result. Rename it.",
                    options="estimands",
                )
        raise InputError(f"The score {name!r} has the name of another result. Rename it.")
