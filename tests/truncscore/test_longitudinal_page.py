"""The formulas of docs/methods/longitudinal.md, transcribed and compared with the library.

Every array has an entry for every subject, and `among` says whom a model is fitted to.
"""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit
from statsmodels.duration.hazard_regression import PHReg

import truncscore

from .test_methods_page import aug, ratio

VISITS = (0, 0.6, 1.3, 2)
TAU, M, N = VISITS[-1], len(VISITS) - 1, 1800


def simulate(seed):
    """Events, censoring and dropout depend on the last value, and gaps come at random."""
    rng = np.random.default_rng(seed)
    a, x, y = rng.integers(2, size=N), rng.normal(size=N), rng.normal(size=N)
    data = {"a": a, "x": x, "y_base": y}
    time, status, attending = np.full(N, np.inf), np.zeros(N, int), np.ones(N, bool)
    for m in range(M):
        start, end = VISITS[m : m + 2]
        event = start + rng.exponential(4 * np.exp(0.4 * y - 0.3 * x))
        censoring = start + rng.exponential(5 * np.exp(0.2 * y))
        first = np.minimum(event, censoring)
        stop = end if end < TAU else TAU + 0.5
        ends = np.isinf(time) & (first < stop)
        time[ends], status[ends] = first[ends], (event < censoring)[ends]
        attending &= rng.random(N) < expit(1.7 + 0.4 * y)
        y = 0.7 * y + 0.3 * x + 0.3 * a + rng.normal(scale=0.7, size=N)
        seen = attending & (time >= end) & (rng.random(N) > 0.15)
        data[f"y@{end}" if end < TAU else "y"] = np.where(seen, y, np.nan)
    return pd.DataFrame({**data, "time": np.minimum(time, TAU + 0.5), "status": status})


DATA = simulate(seed=5)  # With this seed, the cap on the weights in q takes effect.
HISTORY = {f"y@{t}": t for t in VISITS[1:M]}
T, EVENT = DATA["time"].to_numpy(), DATA["status"].to_numpy() > 0
VALUES = DATA[["y_base", *HISTORY, "y"]].to_numpy()
SEEN = ~np.isnan(VALUES)


def history(m):
    """H: the covariates, the values with gaps carried forward, and the mark for the last one."""
    carried = pd.DataFrame(VALUES[:, : m + 1]).ffill(axis=1)
    return np.column_stack([DATA["x"], carried, ~SEEN[:, m]])


def terms(m, among):
    """Return H without the mark where that is the same for all who are fitted."""
    H = history(m)
    return H[:, np.ptp(H[among], axis=0) > 0]


def linear(outcome, m, among, weights):
    design = sm.add_constant(terms(m, among))
    return sm.WLS(outcome[among], design[among], weights[among]).fit().predict(design)


def logistic(outcome, m, among, weights):
    design = sm.add_constant(terms(m, among))
    model = sm.GLM(
        outcome[among], design[among], sm.families.Binomial(), var_weights=weights[among]
    )
    return model.fit(tol=1e-13).predict(design)


def relative_risk(time, event, m, among, ties):
    H = terms(m, among)
    return np.exp(H @ PHReg(time[among], H[among], event[among], ties=ties).fit(tol=1e-12).params)


def interval(A, m):
    """Return m, U and G of the trial made of those with T ≥ tₘ. No two times are tied."""
    among, end = A & (VISITS[m] <= T), VISITS[m + 1]
    stop = end if m < M - 1 else np.inf
    time, event = np.minimum(T, stop), EVENT & (stop > T)
    risk = relative_risk(time, event, m, among, "breslow")
    jumps = {t: 1 / risk[among & (t <= T)].sum() for t in T[among & event]}

    def S(u):
        return np.exp(-risk * sum(jump for t, jump in jumps.items() if t <= u))

    censored = among & ~EVENT & (end > T)
    assert censored.sum() < 256
    e = relative_risk(np.minimum(T, end), censored, m, among, "efron")
    through, G, total = S(end), np.ones(N), 0
    for u in np.sort(T[censored]):
        D, E = e[u == T].sum(), e[among & (u <= T)].sum()
        factor = (1 - D / E) ** (e / D)
        G = G * factor
        total += through / S(u) * ((u == T) - (u <= T) * (1 - factor)) / G
    return through, (end <= T) / G + total, G


def carry_back(V, m, q, U, G):
    return q * U + (VISITS[m + 1] <= T) * (V - q) / G


def attends(m, until):
    """Aₘ, counting the visits up to `until`."""
    return SEEN[:, m : until + 1].any(axis=1)


def dropout_pass(A, U, G, s):
    followed = A & (T >= TAU)
    reach = followed * 1.0
    for m in range(M):
        censored = A & ~EVENT & (VISITS[m] <= T) & (VISITS[m + 1] > T)
        reach[censored] = (U[m].clip(0, 1) * s[m])[censored]
    W = np.nan_to_num(VALUES[:, M])
    Q, rho = {M: W}, {}
    for m in reversed(range(M)):
        stays, weights = attends(m + 1, M), 1 / np.prod([np.ones(N), *G[m + 1 :]], axis=0)
        Q[m] = linear(Q[m + 1], m, stays & (reach > 0), reach)
        rho[m] = np.where(SEEN[:, m], logistic(stays * 1.0, m, followed & SEEN[:, m], weights), 1)
        W = Q[m] + stays * (W - Q[m]) / rho[m]
    return W, Q, rho


def expected(A, m, Q, rho):
    """What W is expected to be, given what was known at tₘ."""
    weights = 1 / np.cumprod([rho[j] for j in range(M)], axis=0)
    # One cap serves all visits.
    cap = max(weights[j, A & (T >= TAU) & attends(j + 1, M)].max() for j in range(M))
    total = Q[0]
    for j in range(m):
        total = total + attends(j + 1, m) * np.minimum(weights[j], cap) * (Q[j + 1] - Q[j])
    return total


def by_the_page(arm):
    A = DATA["a"].to_numpy() == arm
    through, U, G = zip(*(interval(A, m) for m in range(M)), strict=True)

    V, s = U[M - 1], {M - 1: 1}
    for m in reversed(range(M - 1)):
        s[m] = linear(V, m, A & (VISITS[m + 1] <= T), np.ones(N)).clip(0, 1)
        V = carry_back(V, m, s[m], U[m], G[m])
    event_free = aug(A, s[0] * through[0], V)

    V, Q, rho = dropout_pass(A, U, G, s)
    for m in reversed(range(M)):
        V = carry_back(V, m, s[m] * expected(A, m, Q, rho), U[m], G[m])
    return {"y": ratio(aug(A, Q[0] * s[0] * through[0], V), event_free), "event_free": event_free}


@pytest.fixture(scope="module")
def result():
    return truncscore.estimate(
        DATA,
        "a",
        "time",
        "status",
        landmark=TAU,
        score="y",
        covariates="x + y_base",
        method="longitudinal",
        history=HISTORY,
        small_sample=False,
    )


@pytest.mark.parametrize("arm", [0, 1])
def test_the_library_computes_what_the_page_says(result, arm):
    # These are the only notes, so no model has fallen back to a simpler design.
    missing, note = result.notes
    assert "is missing for" in missing
    assert "bootstrap" in note
    for name, (value, phi) in by_the_page(arm).items():
        label = f"{name}[{arm}]"
        assert_allclose(result.arms.values[label], value, rtol=0, atol=1e-10, err_msg=label)
        assert_allclose(result.arms.influence[label], phi, rtol=0, atol=1e-8, err_msg=label)
