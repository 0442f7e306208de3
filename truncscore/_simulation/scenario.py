"""A frozen specification of a two-arm trial with a truncated score."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, fields
from numbers import Real
from typing import TYPE_CHECKING, Any

from swald import InputError
from swald.plugin import unknown

from .._data.naming import visit_name

if TYPE_CHECKING:
    from collections.abc import Mapping

    import numpy as np
    import pandas as pd

# The names of other columns and contrasts, which a marker cannot have.
_RESERVED_NAMES = ("a", "x1", "x2", "time", "status", "event_free")
# As a strict lower limit, this allows 0 itself.
_JUST_BELOW_ZERO = -1e-300


def _check_field(owner: Any, field: str, low: float = -math.inf, high: float = math.inf) -> None:
    """Check that a field's numbers lie strictly between the limits, and store them as floats."""
    value = getattr(owner, field)
    is_list = isinstance(value, tuple | list)
    declared_type = next(entry.type for entry in fields(owner) if entry.name == field)
    if is_list and not str(declared_type).startswith("tuple"):
        raise InputError(f"{type(owner).__name__}.{field} must be one number, not {value!r}.")
    values = value if is_list else [value]
    if not all(isinstance(number, Real) and low < float(number) < high for number in values):
        raise InputError(
            f"{type(owner).__name__}.{field} must lie strictly between {low:g} and {high:g}, "
            f"not {value!r}."
        )
    object.__setattr__(owner, field, tuple(map(float, values)) if is_list else float(value))


@dataclass(frozen=True)
class Linear:
    """The linear predictor ``intercept + x1 · (X1 − E[X1]) + x2 · X2``."""

    intercept: float
    x1: float = 0.0
    x2: float = 0.0

    def __post_init__(self) -> None:
        for field in ("intercept", "x1", "x2"):
            _check_field(self, field)


@dataclass(frozen=True)
class Weibull:
    """A Weibull distributed time, with hazard ``shape · t^(shape − 1) · exp(log_rate)``."""

    log_rate: Linear
    shape: float = 1.0

    def __post_init__(self) -> None:
        _check_field(self, "shape", 0)


@dataclass(frozen=True)
class Uniform:
    """A censoring time that is uniform between 0 and ``upper``."""

    upper: float

    def __post_init__(self) -> None:
        _check_field(self, "upper", 0)


@dataclass(frozen=True)
class Marker:
    """A normally distributed score at the landmark.

    ``mean`` and ``sd`` describe it given the covariates. ``measured`` is the log odds that it is
    measured.
    """

    name: str
    mean: Linear
    sd: float
    measured: Linear

    def __post_init__(self) -> None:
        _check_field(self, "sd", 0)
        if not isinstance(self.name, str) or self.name in _RESERVED_NAMES:
            raise InputError(f"A marker needs a name other than {', '.join(_RESERVED_NAMES)}.")


@dataclass(frozen=True)
class Arm:
    """One arm of a scenario: its scores, its terminal events and its censoring.

    ``events`` holds the cause-specific hazards of status 1, 2 and so on.
    """

    markers: tuple[Marker, ...]
    events: tuple[Weibull, ...]
    censoring: Weibull | Uniform


@dataclass(frozen=True)
class Visits:
    """The visits before the landmark, and the dropout that depends on them.

    The first marker is measured at each visit. Its mean changes linearly from X1 at baseline to its
    mean at the landmark. A subject's deviation from that line is a Brownian motion, whose value at
    the landmark is the marker's residual.

    Attributes
    ----------
    times : tuple of float
        The times of the visits, between baseline and the landmark.
    hazard : float
        The log hazard ratio of every terminal event, per unit of deviation at the latest visit.
    dropout, fall : tuple of float
        Each has one value for control and one for active treatment. ``dropout`` is the log odds of
        dropping out after baseline or after a visit. ``fall`` is added to it for each unit by
        which the marker has fallen since its previous measurement.
    censoring : float
        The log hazard ratio of censoring, per unit by which the latest observed value exceeds the
        mean of X1.
    gaps : float
        The probability of missing a visit without dropping out.
    """

    times: tuple[float, ...]
    hazard: float = 0.0
    dropout: tuple[float, float] = (-3.0, -3.0)
    fall: tuple[float, float] = (0.0, 0.0)
    censoring: float = 0.0
    gaps: float = 0.0

    def __post_init__(self) -> None:
        for field in ("times", "dropout", "fall"):
            value = getattr(self, field)
            if not isinstance(value, tuple | list) or (field != "times" and len(value) != 2):
                raise InputError(
                    f"Visits.{field} needs a list; of two numbers, unless it is times."
                )
        _check_field(self, "times", 0)
        for field in ("hazard", "dropout", "fall", "censoring"):
            _check_field(self, field)
        _check_field(self, "gaps", _JUST_BELOW_ZERO, 1)
        if not self.times or list(self.times) != sorted(set(self.times)):
            raise InputError("Visits.times needs one or more times, in increasing order.")


@dataclass(frozen=True)
class Scenario:
    """A model that generates two-arm trials, with the working models used to analyse them.

    A scenario is immutable. Use :func:`dataclasses.replace` to make a changed copy.

    Attributes
    ----------
    control, active : Arm
        The distributions of the scores, events and censoring in each arm.
    landmark : float
        The time at which the scores are measured.
    allocation : float
        The probability of being randomised to the active arm.
    x2_rate, x1_mean, x1_sd
        The distribution of the two baseline covariates. X2 is 1 with probability ``x2_rate``, and
        otherwise 0. X1 is normal, with one mean and SD for X2 = 0 and another for X2 = 1.
    marker_correlation : float
        The correlation between the residuals of any two markers.
    missingness : {"text", "code"}
        The rule for missing scores. ``"text"`` follows the paper's text: a score is observed if it
        is measured and follow-up reaches the landmark. ``"code"`` follows the code behind the
        paper's tables: an event-free subject's score is missing only if it is not measured *and*
        follow-up ended before the landmark.
    score_model, missingness_model, event_model : str
        The formulas of the working models that a study fits.
    visits : Visits, optional
        Earlier visits, and dropout that depends on them. Only ``"longitudinal"`` uses the visits.
    accrual : float, optional
        The length of the recruitment period, over which subjects enter uniformly. A study with
        ``looks`` needs it.

    Examples
    --------
    >>> from truncscore.scenarios import scenario
    >>> scenario("base").truth().round(4).to_dict()
    {'y': 2.7913, 'event_free': 0.0258, 'risk_1': -0.0242, 'risk_2': -0.0017}
    """

    name: str
    control: Arm
    active: Arm
    landmark: float = 2.0
    allocation: float = 0.5
    x2_rate: float = 0.156
    x1_mean: tuple[float, float] = (46.24, 51.15)
    x1_sd: tuple[float, float] = (14.99, 15.33)
    marker_correlation: float = 0.0
    missingness: str = "text"
    score_model: str = "x1 + x2"
    missingness_model: str = "x1 + x2"
    event_model: str = "x1 + x2"
    visits: Visits | None = None
    accrual: float | None = None

    def __post_init__(self) -> None:
        names = self.scores
        active_names = [marker.name for marker in self.active.markers]
        if not names or len(set(names)) < len(names) or names != active_names:
            raise InputError("Both arms need the same markers, in the same order, each named once.")
        if not 0 < len(self.control.events) == len(self.active.events):
            raise InputError("Both arms need the same number of events, and at least one.")
        if self.missingness not in ("text", "code"):
            raise unknown("missingness", self.missingness, ("text", "code"))
        for field in ("x1_mean", "x1_sd"):
            pair = getattr(self, field)
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise InputError(f"Scenario.{field} needs two numbers: for X2 = 0 and for X2 = 1.")
        _check_field(self, "landmark", 0)
        _check_field(self, "allocation", 0, 1)
        _check_field(self, "x2_rate", 0, 1)
        _check_field(self, "x1_mean")
        _check_field(self, "x1_sd", 0)
        # Below this, equal correlations do not make a positive definite matrix.
        lowest_correlation = -1 / max(len(names) - 1, 1)
        _check_field(self, "marker_correlation", lowest_correlation, 1)
        if self.accrual is not None:
            _check_field(self, "accrual", 0)
        if self.visits and (self.visits.times[-1] >= self.landmark or self.missingness != "text"):
            raise InputError("Visits need times before the landmark, and missingness='text'.")

    @property
    def history(self) -> dict[str, float]:
        """The columns of the earlier visits, with their times."""
        times = self.visits.times if self.visits else ()
        return {visit_name(self.scores[0], time): time for time in times}

    @property
    def scores(self) -> list[str]:
        """The names of the markers."""
        return [marker.name for marker in self.control.markers]

    def generate(self, n: int, rng: int | np.random.Generator = 0) -> pd.DataFrame:
        """Simulate one trial.

        Parameters
        ----------
        n : int
            The number of subjects.
        rng : int or numpy.random.Generator
            The seed.

        Returns
        -------
        DataFrame
            One row per subject, with the columns ``a``, ``x1``, ``x2``, ``time``, ``status``, the
            scores, and ``r_<score>``, which is 1 if the score is observed. A scenario with visits
            adds ``<score>_base`` and the :attr:`history` columns for the first score. A scenario
            with accrual adds ``id`` and ``entry``.

        Examples
        --------
        >>> from truncscore.scenarios import scenario
        >>> scenario("base").generate(100, rng=1).shape
        (100, 7)
        """
        from .generator import generate

        return generate(self, n, rng)

    def truth(self, utility: Mapping[str, float] | None = None) -> pd.Series:
        """Compute the true treatment differences by numerical integration.

        Parameters
        ----------
        utility : mapping, optional
            As in :func:`truncscore.estimate`.

        Returns
        -------
        Series
            The differences, named as in ``fit.contrasts``.

        Examples
        --------
        >>> from truncscore.scenarios import scenario
        >>> scenario("base").truth().round(3).to_dict()
        {'y': 2.791, 'event_free': 0.026, 'risk_1': -0.024, 'risk_2': -0.002}
        """
        from .truth import true_contrasts

        return true_contrasts(self, utility or {})

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain values, with ``format_version``."""
        values = {name: value for name, value in asdict(self).items() if value is not None}
        return {"format_version": 1, **values}

    def to_toml(self) -> str:
        """Return the text of a scenario file, which :func:`scenario` opens."""
        import tomli_w

        return tomli_w.dumps(self.to_dict())
