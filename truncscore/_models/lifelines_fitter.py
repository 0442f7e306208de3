"""Give a lifelines regression fitter the form of a HazardModel."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import as_list
from .._types import Flags, Floats, Rows
from .hazards import NO_HAZARD, Proportional, baseline_hazard

_TIME, _EVENT = "(time)", "(event)"


def is_lifelines(learner: Any) -> bool:
    return any(
        base.__module__.startswith("lifelines.") and base.__name__ == "RegressionFitter"
        for base in type(learner).__mro__
    )


def adapt(fitter: Any, censoring: bool) -> _Cox | _Additive | _Parametric:
    if getattr(fitter, "baseline_estimation_method", None) == "breslow":
        return _Cox(fitter, censoring)
    return (
        _Additive(fitter) if type(fitter).__name__ == "AalenAdditiveFitter" else _Parametric(fitter)
    )


def _fit(fitter: Any, X: pd.DataFrame, time: Floats, event: Flags) -> None:
    fitter.fit(X.assign(**{_TIME: time, _EVENT: event}), duration_col=_TIME, event_col=_EVENT)


@dataclass(frozen=True)
class _Cox:
    """lifelines' coefficients with our baseline: theirs is interpolated, and Breslow's only."""

    fitter: Any
    censoring: bool
    baselines: dict[Any, Proportional] = field(default_factory=dict)

    def _strata(self, X: pd.DataFrame) -> dict[Any, Rows]:
        columns = as_list(self.fitter.strata)
        return X.groupby(columns).indices if columns else {None: np.arange(len(X))}

    def fit(self, X: pd.DataFrame, time: Floats, event: Flags) -> None:
        _fit(self.fitter, X, np.maximum(time, 0), event)
        risk = self.fitter.predict_partial_hazard(X).to_numpy()
        for stratum, rows in self._strata(X).items():
            rows = rows[np.argsort(time[rows])]
            self.baselines[stratum] = (
                Proportional(*baseline_hazard(time[rows], event[rows], risk[rows], self.censoring))
                if event[rows].any()
                else NO_HAZARD
            )

    def predict_cumulative_hazard(self, X: pd.DataFrame, times: Floats) -> Floats:
        values = np.empty((len(X), len(times)))
        for stratum, rows in self._strata(X).items():
            values[rows] = self.baselines[stratum].baseline(times)
        return values * self.fitter.predict_partial_hazard(X).to_numpy()[:, None]


@dataclass(frozen=True)
class _Additive:
    """Aalen's model predicts at its own times only, and its cumulative hazard may go down."""

    fitter: Any

    def fit(self, X: pd.DataFrame, time: Floats, event: Flags) -> None:
        _fit(self.fitter, X, np.maximum(time, 0), event)

    def predict_cumulative_hazard(self, X: pd.DataFrame, times: Floats) -> Floats:
        curves = self.fitter.predict_cumulative_hazard(X)
        rising = np.maximum.accumulate(np.vstack([np.zeros(len(X)), curves.to_numpy()]))
        return rising[np.searchsorted(curves.index, times, "right")].T


@dataclass(frozen=True)
class _Parametric:
    fitter: Any

    def _design(self, X: pd.DataFrame) -> pd.DataFrame:
        has_own = getattr(self.fitter, "fit_intercept", False) or hasattr(self.fitter, "strata")
        return X if has_own else X.assign(Intercept=1.0)

    def fit(self, X: pd.DataFrame, time: Floats, event: Flags) -> None:
        # These models have no mass at 0, so such a time becomes half the smallest positive one.
        _fit(self.fitter, self._design(X), np.maximum(time, time[time > 0].min() / 2), event)

    def predict_cumulative_hazard(self, X: pd.DataFrame, times: Floats) -> Floats:
        values, started = np.zeros((len(X), len(times))), times > 0
        if started.any():
            grid, back = np.unique(times[started], return_inverse=True)
            curves = self.fitter.predict_cumulative_hazard(self._design(X), times=grid)
            values[:, started] = curves.to_numpy()[back].T
        return values
