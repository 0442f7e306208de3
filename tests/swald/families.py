"""Families of estimates for tests."""

import numpy as np
from hypothesis import strategies as st

import swald


def estimates(z, corr):
    return swald.Estimates(z, cov=corr, names=[f"e{i}" for i in range(len(z))])


def from_pvalues(pvalues, corr=None):
    from scipy.stats import norm

    return estimates(norm.isf(pvalues), np.eye(len(pvalues)) if corr is None else corr)


def equicorrelation(size, rho):
    return rho + (1 - rho) * np.eye(size)


def autoregressive(size, rho):
    return rho ** np.abs(np.subtract.outer(range(size), range(size)))


def correlation_of(loadings):
    unit = loadings / np.linalg.norm(loadings, axis=1, keepdims=True)
    return unit @ unit.T


def random_family(seed, size, rank=None):
    """Estimates that lie in the range of their correlation, as real ones do."""
    rng = np.random.default_rng(seed)
    loadings = rng.normal(size=(size, rank or size + 3))
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    z = rng.normal(1.5, 1.2, size) if rank is None else loadings @ rng.normal(0, 2, rank)
    return z, loadings @ loadings.T


seeds = st.integers(0, 10**6)
families = st.builds(random_family, seeds, st.integers(1, 6))


def holm_graph(weights):
    size = len(weights)
    return swald.Graph(np.divide(weights, np.sum(weights)), (1 - np.eye(size)) / (size - 1))


def random_graph(seed, size):
    """With some weights and edges of 0, and some rows that pass on less than they get."""
    rng = np.random.default_rng(seed)
    rows = rng.exponential(size=(size + 1, size)) * (rng.random((size + 1, size)) < 0.7)
    np.fill_diagonal(rows, 0.0)
    rows[-1, 0] += 0.1
    rows /= np.maximum(rows.sum(axis=1, keepdims=True), 1e-9) * rng.choice(
        [1, 1, 1.2], (size + 1, 1)
    )
    return swald.Graph(rows[-1], rows[:-1])
