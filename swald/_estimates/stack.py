"""Join separately computed estimates into one joint distribution."""

from __future__ import annotations

from .._base.errors import InputError
from .alignment import check_names
from .contents import concat, contents, from_contents
from .estimates import Estimates


def stack(*estimates: Estimates, independent: bool = False) -> Estimates:
    """Join estimates from separate analyses, and estimate the covariance between them.

    The covariance comes from the influence functions of the subjects that the analyses share.

    Parameters
    ----------
    *estimates : Estimates
        The estimates to join. Each needs influence functions that are indexed by subject id, or
        that come from data with a common id column. The analyses need not use the same subjects.
    independent : bool
        Whether the analyses use different subjects, so that the covariance between them is zero.
        This is the only way to join estimates that have no influence functions.

    Returns
    -------
    Estimates
        All the estimates, in the order given, each with its own degrees of freedom. A contrast
        between analyses has the smallest of their degrees of freedom, or Satterthwaite's if
        ``independent`` is true.

    References
    ----------
    Pipper, Ritz and Bisgaard (2012). Journal of the Royal Statistical Society C 61, 315–326.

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
    names = check_names([name for part in estimates for name in part])
    parts = [contents(part) for part in estimates]
    return from_contents(Estimates, concat(parts, names, independent))
