"""Find the coefficients that are infinite, however finite the fit says they are.

The likelihood has no maximum if some direction b moves no row against its outcome and at least
one towards it. Solvers then stop far out along b and report convergence, and the rows that would
have shown the uncertainty have residuals of zero. Finding b is a linear programme, as in Albert
and Anderson (1984), so the verdict does not depend on where a solver stopped.
"""

from __future__ import annotations

import numpy as np

from ..._base.checks import Floats

# No separation among this many rows, spread evenly, settles most large fits at once.
_SAMPLE = 1000
_TOLERANCE = 1e-7


def unbounded_directions(rows: Floats, sides: Floats) -> Floats:
    """Return a basis, as columns, of the directions that the data leave undetermined.

    A row's side is 1 if its outcome grows ever likelier as ``row @ b`` rises, −1 if as it falls,
    and 0 if it has a best value.
    """
    size = rows.shape[1]
    scale = np.abs(rows).max(axis=0, initial=0.0).clip(1e-300)
    if sides.any():
        table = np.column_stack([rows / scale, sides])
        sample = table[:: len(table) // _SAMPLE + 1]
        if _undetermined(sample).size and (found := _undetermined(table)).size:
            return found * (np.abs(found) > _TOLERANCE) / scale[:, None]
    return np.empty((size, 0))


def _undetermined(table: Floats) -> Floats:
    from scipy.linalg import null_space
    from scipy.optimize import linprog

    table = np.unique(table, axis=0)
    rows, sides = table[:, :-1], table[:, -1]
    # Rows with a best value allow only the directions in which they do not move.
    basis = null_space(_compact(rows[sides == 0]), _TOLERANCE)
    rising = (rows * sides[:, None])[sides != 0] @ basis
    while rising.size:
        found = linprog(-rising.sum(axis=0), -rising, np.zeros(len(rising)), bounds=(-1, 1))
        if not found.success or not (separated := rising @ found.x > 10 * _TOLERANCE).any():
            break
        rising = rising[~separated]
    _, values, directions = np.linalg.svd(_compact(rising))
    return basis @ directions[np.count_nonzero(values > _TOLERANCE) :].T


def _compact(rows: Floats) -> Floats:
    """At most a square of rows, and at least one, with the same null space."""
    return np.asarray(np.linalg.qr(np.vstack([rows, np.zeros(rows.shape[1])]), mode="r"))


def cox_directions(x: Floats, time: Floats, event: np.ndarray, stratum: np.ndarray) -> Floats:
    """The same for a Cox model, in which each event should outrank all who were still at risk.

    It is enough that each subject ranks below the last event at or before their own time.
    """
    order = np.lexsort((~event, time, stratum))
    x, time, event, stratum = x[order], time[order], event[order], stratum[order]
    last = np.maximum.accumulate(np.where(event, np.arange(len(x)), -1))[:-1]
    paired = (last >= 0) & (stratum[last] == stratum[1:])
    tied = event[1:] & (time[last] == time[1:])
    return unbounded_directions((x[last] - x[1:])[paired], 1.0 * ~tied[paired])
