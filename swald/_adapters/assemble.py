"""From coefficients and each row's effect on them to Estimates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._checks import Floats
from .._errors import InputError, listing, warn
from .._estimates import Estimates

Terms = str | Sequence[str] | Mapping[str, str] | None


def subject_ids(ids: Any, rows: pd.Index | None, frame: Any, size: int) -> pd.Index | None:
    """Find the subject of each of the ``size`` rows a model used, whose labels are ``rows``."""
    if ids is None:
        if rows is not None and not rows.is_unique:
            raise InputError(
                f"The data's index repeats {listing(rows[rows.duplicated()].unique())}. Give "
                "id= the subject of each row; rows of one subject are then summed."
            )
        return rows
    if isinstance(ids, str):
        if not isinstance(frame, pd.DataFrame) or ids not in frame:
            raise InputError(f"id={ids!r} is not a column of the model's data. Pass a Series.")
        ids = frame[ids]
    if isinstance(ids, pd.Series) and rows is not None and not ids.index.equals(rows):
        if not ids.index.is_unique or not rows.isin(ids.index).all():
            raise InputError("id must have the same index as the model's data, without repeats.")
        ids = ids.loc[rows]
    if np.ndim(ids) != 1:
        raise InputError("id must be a column's name, or one id for each row.")
    if len(ids) != size:
        raise InputError(
            f"id has {len(ids)} values, but the model used {size} rows. Pass a Series with the "
            "data's index, so that rows the model dropped are dropped from it too."
        )
    found = pd.Index(ids)
    if found.hasnans:
        raise InputError("id has missing values. Give every row its subject.")
    return found


def check_clusters(subjects: pd.Index | None, clusters: Any) -> None:
    if (
        clusters is not None
        and pd.Series(subjects).groupby(np.asarray(clusters)).nunique().max() > 1
    ):
        raise InputError(
            "id splits the model's clusters. Give one id per cluster, or leave it out."
        )


def with_influence(
    params: pd.Series, shifts: Floats, ids: pd.Index | None, terms: Terms, log_ratios: bool
) -> Estimates:
    """``shifts`` holds each row's contribution to the error of ``params``."""
    influence: Any = shifts
    if ids is not None:
        influence = pd.DataFrame(shifts, index=ids)
        if not ids.is_unique:
            influence = influence.groupby(level=list(range(ids.nlevels)), observed=True).sum()
    return _select(params, terms, log_ratios, influence=influence * len(influence))


def covariance_only(
    params: pd.Series, cov: Any, terms: Terms, why: str, log_ratios: bool
) -> Estimates:
    warn(
        f"No influence functions are available for {why}. These estimates carry the model's own "
        "covariance: they can be tested, but cannot be stacked with another model's."
    )
    return _select(params, terms, log_ratios, cov=np.asarray(cov))


def _select(params: pd.Series, terms: Terms, log_ratios: bool, **spread: Any) -> Estimates:
    names = [":".join(name) if isinstance(name, tuple) else str(name) for name in params.index]
    whole = Estimates(params.to_numpy(), names=names, log_ratios=names * log_ratios, **spread)
    if terms is None:
        return whole
    return whole.contrast(terms) if isinstance(terms, Mapping) else whole[terms]
