"""Survivor bounds by their definition: sort the scores, and drop mass from one end."""

import numpy as np


def mean_of_lowest(values, masses, share):
    """The mean of the lowest ``share`` of a distribution. The last value may count in part."""
    order = np.argsort(values)
    masses = np.asarray(masses, dtype=float)[order] / np.sum(masses)
    kept = np.diff(np.minimum(np.append(0, masses.cumsum()), share))
    return float(kept @ np.asarray(values)[order] / share)


def bounds(scores, event_free, masses=None):
    """The lower and the upper bound. Each argument has the control arm first."""
    masses = masses or [np.ones(len(values)) for values in scores]
    lowest, highest = [], []
    for values, weights, probability in zip(scores, masses, event_free, strict=True):
        share = min(event_free) / probability
        lowest.append(mean_of_lowest(values, weights, share))
        highest.append(-mean_of_lowest(-np.asarray(values), weights, share))
    return lowest[1] - highest[0], highest[1] - lowest[0]
