"""Run a model of the user's choice, and check what it returns."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError

from .._covariates import Design
from .._types import Flags, Floats, Rows


@contextmanager
def _blamed(title: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a foreign model can raise anything
        reason = str(error).strip().partition("\n")[0].rstrip(".")
        raise InputError(
            f"{title} failed with {type(error).__name__}: {reason}. "
            "Choose another model, or simplify its covariates."
        ) from error


def _fresh(learner: Any, seed: int) -> Any:
    """Copy a learner, seeding every ``random_state`` that it leaves open."""
    if not hasattr(learner, "get_params"):
        return copy.deepcopy(learner)
    from sklearn.base import clone

    fresh = clone(learner)
    params = fresh.get_params()
    open_seeds = [key for key in params if key.endswith("random_state") and params[key] is None]
    return fresh.set_params(**dict.fromkeys(open_seeds, seed % 2**32))


def _frame(design: Design, rows: Rows) -> pd.DataFrame:
    return pd.DataFrame(design.matrix[rows], columns=list(design.names))


def predict_means(
    learner: Any,
    design: Design,
    rows: Rows,
    y: Floats,
    new: Rows,
    binary: bool,
    seed: int,
    title: str,
) -> Floats:
    """Fit on ``rows`` and predict for ``new``."""
    with _blamed(title):
        model = _fresh(learner, seed)
        model.fit(_frame(design, rows), y.astype(int) if binary else y)
        if binary and hasattr(model, "predict_proba"):
            found = np.asarray(model.predict_proba(_frame(design, new)), dtype=float)[:, -1]
        else:
            found = np.asarray(model.predict(_frame(design, new)), dtype=float).ravel()
    if found.shape != new.shape or not np.isfinite(found).all():
        raise InputError(f"{title} must predict one finite number per row. Check the model.")
    if binary and (found.min() < 0 or found.max() > 1):
        raise InputError(f"{title} predicts outside [0, 1]. Use a classifier with predict_proba.")
    return found


@dataclass(frozen=True, eq=False)
class LearnedHazard:
    model: Any
    design: Design
    title: str

    def matrix(self, rows: Rows, times: Floats) -> Floats:
        with _blamed(self.title):
            found = self.model.predict_cumulative_hazard(_frame(self.design, rows), times)
            found = np.asarray(found, dtype=float)
        if found.shape != (len(rows), len(times)) or not (found >= 0).all():
            raise InputError(
                f"{self.title} must predict a cumulative hazard of at least 0 for each row and "
                "time, as rows × times. Check the model."
            )
        return np.minimum(found, 1e6)

    def each(self, rows: Rows, times: Floats) -> Floats:
        values = np.empty(len(rows))
        for start in range(0, len(rows), 256):
            part = slice(start, start + 256)
            grid, own = np.unique(times[part], return_inverse=True)
            values[part] = self.matrix(rows[part], grid)[np.arange(len(own)), own]
        return values


def fit_hazard(
    learner: Any, design: Design, rows: Rows, time: Floats, event: Flags, seed: int, title: str
) -> LearnedHazard:
    with _blamed(title):
        model = _fresh(learner, seed)
        model.fit(_frame(design, rows), time, event)
    return LearnedHazard(model, design, title)
