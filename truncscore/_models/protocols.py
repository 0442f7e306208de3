"""What a working model of the user's choice must offer."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


class MeanModel(Protocol):
    """The interface of a working model for a score or for missingness.

    Every scikit-learn estimator has it. The model is copied before each fit. In a missingness
    model, ``y`` is 1 where the score was observed, and ``predict_proba`` is used if it exists.
    """

    def fit(self, X: pd.DataFrame, y: np.ndarray, /) -> Any:
        """Fit the model. ``X`` is a numeric design matrix without an intercept."""

    def predict(self, X: pd.DataFrame, /) -> ArrayLike:
        """Return the predicted mean for each row of ``X``."""


class HazardModel(Protocol):
    """The interface of a working model for the time to an event or to censoring.

    The regression fitters of lifelines are adapted to it automatically. The model is copied before
    each fit.
    """

    def fit(self, X: pd.DataFrame, time: np.ndarray, event: np.ndarray, /) -> Any:
        """Fit the model. ``X`` is a numeric design matrix without an intercept."""

    def predict_cumulative_hazard(self, X: pd.DataFrame, times: np.ndarray, /) -> ArrayLike:
        """Return the cumulative hazards, with one row per subject and one column per time.

        The value at a time includes any jump at exactly that time.
        """
