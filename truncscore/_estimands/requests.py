"""A user's request for a further estimand, such as ``RestrictedMean(horizon=3)``."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from swald import InputError
from swald.plugin import listing

from .._base.arguments import as_list
from .._base.errors import NotEstimableError
from .._data.trial.further import FurtherColumns
from .._data.trial.trial import Trial
from .base import Estimand
from .settings import Settings

# The options that have no meaning without a landmark.
_AT_LANDMARK = ("score", "responders", "history", "ratio")


@dataclass(frozen=True)
class EstimandRequest(ABC):
    """A user's definition of an estimand, before it meets a trial.

    Its fields are its keys in a plan and on the command line.
    """

    _needs_landmark: ClassVar[bool] = True

    @abstractmethod
    def _estimands(self, name: str, trial: Trial, settings: Settings) -> Sequence[Estimand]:
        """Return the estimands that it stands for in this trial, under the user's ``name``.

        Every subclass defines this. The underscore only keeps it out of the public interface.
        """

    def _columns(self) -> FurtherColumns:
        """Declare the further columns that it needs. The trial then holds their values."""
        return FurtherColumns()


def requested_columns(requests: Mapping[str, EstimandRequest]) -> FurtherColumns:
    return FurtherColumns.union(request._columns() for request in requests.values())


def check_no_landmark_is_needed(
    arguments: Mapping[str, Any], requests: Mapping[str, EstimandRequest], key: str = "landmark"
) -> None:
    """Refuse an analysis with these ``arguments`` and no landmark, unless nothing needs one.

    ``key`` is what the message calls the option.
    """
    users = [name for name in _AT_LANDMARK if as_list(arguments.get(name)) not in ([], [{}])]
    users += [name for name, request in requests.items() if request._needs_landmark]
    if users or not requests:
        need = f" for {listing(users)}" if users else ", unless it has only hazard ratios"
        raise InputError(
            f"The analysis needs <{key}>{need}. Set it to the time at which scores and the "
            "chance of being event-free are compared.",
            options=key,
        )


def _refusal(name: str, error: InputError) -> NotEstimableError:
    message = f"In <estimands>, {name!r} cannot be estimated. {error}"
    return NotEstimableError(message, str(error), "estimands", name)


def check_estimable(name: str, trial: Trial, settings: Settings) -> None:
    """Refuse a requested estimand that the trial cannot give, such as for too short a follow-up."""
    for estimand in settings.estimands[name]._estimands(name, trial, settings):
        for target in estimand.targets():
            try:
                target.check(trial)
            except InputError as error:
                raise _refusal(name, error) from error


def request_name(estimand: Estimand) -> str | None:
    """Return the name under which the user requested an estimand, or None if they did not."""
    for name, request in estimand.settings.estimands.items():
        for other in request._estimands(name, estimand.trial, estimand.settings):
            if type(other) is type(estimand) and other.name() == estimand.name():
                return name
    return None


def naming_its_request(error: NotEstimableError, estimand: Estimand) -> NotEstimableError:
    """Return an estimand's error with the name of the request that it comes from, if any."""
    name = request_name(estimand)
    return error if name is None else _refusal(name, error)


def requested_estimands(trial: Trial, settings: Settings) -> list[Estimand]:
    return [
        estimand
        for name, request in settings.estimands.items()
        for estimand in request._estimands(name, trial, settings)
    ]
