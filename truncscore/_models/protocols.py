"""What a working model of the user's choice must offer."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


class MeanModel(Protocol):
    """A model of a score or of missingness; every scikit-learn estimator is one.

    It is copied before each fit. For missingness, ``y`` is 1 where the score was observed, and
    ``predict_proba`` is used if the model has it.
    """

    def fit(self, X: pd.DataFrame, y: np.ndarray, /) -> Any:
        """Learn from a numeric design matrix without an intercept."""

    def predict(self, X: pd.DataFrame, /) -> ArrayLike:
        """Return the mean of each row."""


class HazardModel(Protocol):
    """A model of the time to an event or to censoring. It is copied before each fit.

    lifelines' regression fitters are adapted to this form automatically.
    """

    def fit(self, X: pd.DataFrame, time: np.ndarray, event: np.ndarray, /) -> Any:
        """Learn from a numeric design matrix without an intercept."""

    def predict_cumulative_hazard(self, X: pd.DataFrame, times: np.ndarray, /) -> ArrayLike:
        """Return rows × times, counting a jump at a time as having happened by that time."""
