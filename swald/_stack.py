"""Join separately computed estimates into one joint distribution."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pandas as pd

from ._errors import InputError, listing, warn
from ._estimates import Estimates


def stack(*estimates: Estimates, independent: bool = False) -> Estimates:
    """Join estimates, with the covariance implied by the subjects they share.

    Parameters
    ----------
    *estimates : Estimates
        Each with influence functions indexed by subject id. Subjects may overlap in part.
    independent : bool
        State that the estimates come from separate subjects, so that their covariance is zero.
        Estimates without influence functions can be joined only so.

    Examples
    --------
    >>> import pandas as pd, swald
    >>> a = swald.Estimates([1.0], influence=pd.DataFrame({"a": [1, -1]}, index=["x", "y"]))
    >>> b = swald.Estimates([2.0], influence=pd.DataFrame({"b": [1, -1]}, index=["y", "z"]))
    >>> round(float(swald.stack(a, b).corr.loc["a", "b"]), 6)
    -0.5
    """
    if not estimates or not all(isinstance(part, Estimates) for part in estimates):
        raise InputError("stack takes one or more Estimates, as in stack(a, b).")
    if len(estimates) == 1:
        return estimates[0]
    values = np.concatenate([part._values for part in estimates])
    names = [name for part in estimates for name in part]
    log_ratios = [name for part in estimates for name in part._log_ratios]
    if independent:
        from scipy.linalg import block_diag

        cov = block_diag(*(part._cov for part in estimates))
        return Estimates(values, cov, names=names, log_ratios=log_ratios)

    indexes = [_subject_ids(part) for part in estimates]
    _check_comparable(indexes)
    everyone = reduce(lambda a, b: a if a.equals(b) else a.append(b[~b.isin(a)]), indexes)
    columns = []
    for part, ids in zip(estimates, indexes, strict=True):
        # A subject outside an estimate has no influence on it; rescaling keeps its variance.
        padded = np.zeros((len(everyone), len(part)))
        padded[everyone.get_indexer(ids)] = part._influence
        columns.append(padded * (len(everyone) / len(ids)))
    influence = pd.DataFrame(np.hstack(columns), index=everyone)
    return Estimates(values, influence=influence, names=names, log_ratios=log_ratios)


def _subject_ids(part: Estimates) -> pd.Index:
    if part._ids is None:
        lacks = "influence functions" if part._influence is None else "subject ids"
        raise InputError(
            f"Cannot stack {listing(part)}: without {lacks} the covariance with the other "
            "estimates is unknown. Give influence= a DataFrame indexed by subject id (id= for "
            "a fitted model), or pass independent=True if the subjects are separate."
        )
    if part._ids.nlevels == 1 and part._ids.hasnans:
        raise InputError(f"Cannot stack {listing(part)}: a subject id is missing. Fill it in.")
    return part._ids


def _may_be_positions(indexes: Sequence[pd.Index]) -> bool:
    """Whether the ids look as they do after rows were dropped and the index was reset."""
    counting = [ids.name is None and ids.equals(pd.RangeIndex(len(ids))) for ids in indexes]
    lengths = {len(ids) for ids, counts in zip(indexes, counting, strict=True) if counts}
    gapped = [ids for ids in indexes if ids.dtype.kind == "i" and np.ptp(ids) >= len(ids)]
    return len(lengths) > 1 or any(len(ids) in lengths for ids in gapped)


def _check_comparable(indexes: Sequence[pd.Index]) -> None:
    """Catch ids that were probably meant to match and do not."""
    first = indexes[0]
    if all(ids.equals(first) for ids in indexes[1:]):
        return
    if len({(ids.nlevels, isinstance(ids[0], str)) for ids in indexes}) > 1:
        raise InputError(
            f"The subject ids are of different kinds ({listing(ids[0] for ids in indexes)}), "
            "so they cannot be matched. Convert them to one type."
        )
    sets_differ = not all(len(ids) == len(first) and ids.isin(first).all() for ids in indexes)
    if sets_differ and _may_be_positions(indexes):
        warn(
            "The estimates cover different subjects, and some are numbered 0, 1, 2, ... If those "
            "are row positions and not subject ids, the covariance is wrong: index the data by "
            "subject id."
        )
    elif (
        sets_differ and len({ids.name for ids in indexes if ids.name or ids.dtype.kind == "i"}) > 1
    ):
        names = listing(ids.name or "unnamed numbers" for ids in indexes)
        warn(
            f"The estimates are indexed by different things ({names}). If these are not the same "
            "ids, such as sites and subjects, the covariance is wrong: give all the same ids."
        )
    for i, ids in enumerate(indexes):
        if not any(ids.isin(other).any() for j, other in enumerate(indexes) if j != i):
            warn(
                f"The estimates at position {i + 1} share no subject id with the others, so "
                "their covariance is zero. Check the ids, or pass independent=True."
            )
            return
