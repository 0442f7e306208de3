"""How often a closed test's bounds and discoveries are right, over simulated trials."""

import warnings

import numpy as np

import swald
from swald.plugin import reusing

from .families import estimates


def coverage(effects, corr, trials, seed=0, known=None, **options):
    """Return the rates, with errors, of all bounds holding and of no count being too high.

    If any subset's count is too high, that of the false claims is above 0.
    """
    effects = np.asarray(effects, dtype=float)
    false, right = [f"e{i} > 0" for i in np.flatnonzero(effects <= 0)], []
    names = estimates(effects, corr).names
    with reusing(), warnings.catch_warnings(action="ignore", category=swald.SwaldWarning):
        for z in np.random.default_rng(seed).multivariate_normal(effects, corr, trials):
            est = swald.Estimates(
                z, se=np.ones(len(z)), corr=corr if known is None else known, names=names
            )
            result = swald.closed_test(est, **options)
            right.append(
                [(result.bounds()["bound"] < effects).all(), not result.discoveries(false)]
            )
    rates = np.mean(right, axis=0)
    return list(zip(rates, np.sqrt(rates * (1 - rates) / trials), strict=True))
