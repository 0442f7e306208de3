"""Give a lifelines regression fitter the form of a HazardModel."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._types import Flags, Floats


def is_lifelines(learner: Any) -> bool:
    return any(base.__module__.startswith("lifelines.") for base in type(learner).__mro__)


def _plain_names(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.set_axis([f"x{i}" for i in range(frame.shape[1])], axis=1)


@dataclass(frozen=True)
class Lifelines:
    fitter: Any

    def fit(self, X: pd.DataFrame, time: Floats, event: Flags) -> None:
        frame = _plain_names(X).assign(time=np.maximum(time, 0), event=event)
        self.fitter.fit(frame, duration_col="time", event_col="event")

    def predict_cumulative_hazard(self, X: pd.DataFrame, times: Floats) -> Floats:
        fitter, frame = self.fitter, _plain_names(X)
        if hasattr(fitter, "cumulative_hazards_"):
            # Aalen's additive model predicts at its own times only, and may go down.
            curves = fitter.predict_cumulative_hazard(frame)
            rising = np.maximum.accumulate(np.vstack([np.zeros(len(X)), curves.to_numpy()]))
            return rising[np.searchsorted(curves.index, times, "right")].T
        started = times > 0
        if getattr(fitter, "baseline_estimation_method", None) == "breslow":
            # lifelines would interpolate between the steps of a Cox baseline.
            steps = fitter.baseline_cumulative_hazard_.index.to_numpy(float)
            last = np.searchsorted(steps, times, "right") - 1
            started, times = last >= 0, steps[last]
        values = np.zeros((len(X), len(times)))
        if started.any():
            grid, back = np.unique(times[started], return_inverse=True)
            values[:, started] = (
                fitter.predict_cumulative_hazard(frame, times=grid).to_numpy()[back].T
            )
        return values
