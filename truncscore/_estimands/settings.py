"""The settings of an analysis, as its result keeps them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .._data.intercurrent import Declared
    from .._estimators.unobserved.targets import Jump
    from .requests import EstimandRequest


@dataclass(frozen=True)
class Settings:
    """The checked options that define the estimands and describe how they were estimated.

    ``models`` describes each working model, and ``utility`` maps a score to its value after a
    terminal event. ``shifts`` maps a score to the amount that is added to its unobserved values in
    each arm. Of the ``bootstrap`` resamples, ``failed_resamples`` gave no estimates. ``where`` is
    the condition that the subjects meet, and ``subgroup`` is their name if they are a subgroup.

    ``shifts_after`` maps a score to the intercurrent event that its shifts are confined to, and
    ``jumps`` has the scores whose unobserved values jump to reference.
    """

    treatment: str
    method: str
    models: Mapping[str, str]
    folds: int
    rng: int
    strata: tuple[str, ...]
    utility: Mapping[str, float]
    shifts: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    small_sample: str | bool = False
    bootstrap: int | None = None
    failed_resamples: int = 0
    ratio: tuple[str, ...] = ()
    responders: Mapping[str, str] = field(default_factory=dict)
    where: str | None = None
    subgroup: str | None = None
    estimands: Mapping[str, EstimandRequest] = field(default_factory=dict)
    shifts_after: Mapping[str, str] = field(default_factory=dict)
    jumps: Mapping[str, Jump] = field(default_factory=dict)
    intercurrent: Declared = field(default_factory=dict)

    def as_dict(self) -> dict[str, Any]:
        """The settings for a stored result, apart from the estimands and intercurrent events."""
        apart = "estimands", "shifts_after", "jumps", "intercurrent"
        names = [setting.name for setting in fields(self) if setting.name not in apart]
        stored = {name: getattr(self, name) for name in names}
        if self.shifts_after:
            stored["shifts_after"] = self.shifts_after
        if self.jumps:
            stored["jumps"] = {name: {"after": jump.after} for name, jump in self.jumps.items()}
        return stored
