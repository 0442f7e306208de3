"""The formulas of docs/methods/estimators.md, transcribed and compared with the library.

Each estimator returns a pair: the estimate, and its influence function for every subject.
"""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg

from .trials import allow_ties, fit, make_trial

TAU, GAMMA, DELTA = 2, -1.0, {0: 0.7, 1: -3.0}
STEP = 0.25  # Times are multiples of this, so a curve just before t is the curve at t − STEP.
TIMES = np.arange(STEP, TAU, STEP)

DATA = make_trial(450, seed=1, arms=3, ties=True)
DATA["a"] = np.minimum(DATA["a"], 1)
T, STATUS, X = (DATA[name].to_numpy() for name in ("time", "status", "x"))
R, Y = DATA["y"].notna().to_numpy(), DATA["y"].fillna(0).to_numpy()
N, DESIGN = len(DATA), sm.add_constant(X)


def aug(A, m, U):
    residual = (U - m)[A].mean()
    return m.mean() + residual, m - m.mean() + A / A.mean() * (U - m - residual)


def ratio(top, bottom):
    (a, phi_a), (b, phi_b) = top, bottom
    return a / b, (phi_a - a / b * phi_b) / b


def relative_risk(A, time, event, ties):
    return np.exp(PHReg(time[A], X[A, None], event[A], ties=ties).fit(tol=1e-12).params[0] * X)


def cox(A, event):
    """Return every subject's relative risk, and the jumps of Breslow's baseline."""
    risk = relative_risk(A, T, event, "breslow")
    return risk, {t: (A & event & (t == T)).sum() / risk[A & (t <= T)].sum() for t in TIMES}


def event_curve(A):
    risk, jumps = cox(A, STATUS > 0)
    return lambda t: np.exp(-risk * sum(jumps[u] for u in TIMES if u <= t))


def censoring_curve(A, method):
    time = np.where(STATUS > 0, T - STEP / 2, T)  # Events precede censorings.
    censored = (STATUS == 0) & (T < TAU)
    risk = np.ones(N) if method == "adjusted" else relative_risk(A, time, censored, "efron")

    def factor(u):
        leaving = risk[A & censored & (time == u)]
        return (1 - leaving.sum() / risk[A & (time >= u)].sum()) ** (risk / leaving.mean())

    return lambda t: np.prod([factor(u) for u in TIMES if u <= t], axis=0)


def share_curve(A, k):
    """On these coarse times, the page's grid holds every event time."""
    models = {cause: cox(A, cause == STATUS) for cause in (1, 2)}

    def share(u):
        alive, risks = np.ones(N), {1: 0, 2: 0}
        for t in TIMES[u < TIMES]:
            hazards = {cause: risk * jumps[t] for cause, (risk, jumps) in models.items()}
            total = sum(hazards.values())
            for cause in risks:
                risks[cause] += alive * (1 - np.exp(-total)) * hazards[cause] / total
            alive = alive * np.exp(-total)
        return risks[k] / sum(risks.values()) if u < TIMES[-1] else 0

    return share


def logistic(among):
    return sm.Logit(R[among], DESIGN[among]).fit(disp=0, tol=1e-12).predict(DESIGN)


def linear(A):
    return sm.OLS(Y[A & R], DESIGN[A & R]).fit().predict(DESIGN)


def naive_score(A):
    theta = (R * Y)[A].mean() / R[A].mean()
    return theta, A * R * (Y - theta) / (A * R).mean()


def counts(A, t, event):
    """Return r(t), d(t) and dM(t) for the given kind of event."""
    r, d = (A & (t <= T)).sum(), (A & event & (t == T)).sum()
    return r, d, (event & (t == T)) - (t <= T) * d / r


def kaplan_meier(A):
    S, total = 1, 0
    for t in TIMES:
        r, d, dM = counts(A, t, STATUS > 0)
        S *= 1 - d / r
        total += dM / (r - d)
    return S, -N * A * S * total


def aalen_johansen(A, k):
    S, F, steps = 1, 0, []
    for t in TIMES:
        r, d, dM = counts(A, t, STATUS > 0)
        _, d_k, dM_k = counts(A, t, k == STATUS)
        F += S * d_k / r
        steps.append((S * dM_k / r, F, dM / (r - d)))
        S *= 1 - d / r
    return F, N * A * sum(direct - (F - F_t) * indirect for direct, F_t, indirect in steps)


def censoring_sum(H, G):
    total = 0
    for u in TIMES:
        censored = (STATUS == 0) & (u == T)
        dM = censored - ((u < T) | censored) * (1 - G(u) / G(u - STEP))
        total += H(u) * dM / G(u)
    return total


def event_free_parts(S, G):
    m = S(TAU - STEP)
    return m, (T >= TAU) / G(TAU - STEP) + censoring_sum(lambda u: m / S(u), G)


def cause_risk(A, k, S, G):
    s, end = share_curve(A, k), S(TAU - STEP)
    U = sum(((k == STATUS) & (t == T)) / G(t - STEP) for t in TIMES)
    U += censoring_sum(lambda u: (1 - end / S(u)) * s(u), G)
    return aug(A, (1 - end) * s(-STEP), U)


def adjusted_score(A):
    naive, rho = naive_score(A)[0], R[A].mean()
    step, phi = aug(A, logistic(A) * (linear(A) - naive) / rho, R * (Y - naive) / rho)
    return naive + step, phi


def doubly_robust_score(A, m, U, G):
    Q, rho = linear(A), logistic(A & (T >= TAU))
    return ratio(aug(A, Q * m, Q * U + R * (Y - Q) / (G(TAU - STEP) * rho)), aug(A, m, U))


def utility(score, event_free):
    (theta, phi_theta), (S, phi_S) = score, event_free
    return GAMMA + (theta - GAMMA) * S, S * phi_theta + (theta - GAMMA) * phi_S


def shifted(A, delta, score, event_free, m):
    (theta, phi_theta), (S, phi_S) = score, event_free
    p, phi_p = aug(A, m * R[A].mean() / S, R)
    return theta + delta * (1 - p / S), phi_theta - delta * (phi_p - p / S * phi_S) / S


def stratified(phi):
    result = phi.copy()
    for stratum in (DATA["group"].to_numpy() == level for level in "pqr"):
        for cell in (stratum & (DATA["a"].to_numpy() == arm) for arm in (0, 1)):
            result[cell] += phi[stratum].mean() - phi[cell].mean()
    return result


def by_the_page(arm, method, shift):
    A = DATA["a"].to_numpy() == arm
    if method == "naive":
        score, event_free = naive_score(A), kaplan_meier(A)
        risks = {f"risk_{k}": aalen_johansen(A, k) for k in (1, 2)}
        m = np.full(N, event_free[0])
    else:
        S, G = event_curve(A), censoring_curve(A, method)
        m, U = event_free_parts(S, G)
        event_free = aug(A, m, U)
        risks = {f"risk_{k}": cause_risk(A, k, S, G) for k in (1, 2)}
        score = adjusted_score(A) if method == "adjusted" else doubly_robust_score(A, m, U, G)
    if shift:
        score = shifted(A, DELTA[arm], score, event_free, m)
    return {"y": score, "event_free": event_free, "utility_y": utility(score, event_free), **risks}


@allow_ties
@pytest.mark.parametrize("strata", [None, "group"])
@pytest.mark.parametrize("shift", [False, True])
@pytest.mark.parametrize("method", ["naive", "adjusted", "doubly-robust"])
def test_the_library_computes_what_the_page_says(method, shift, strata):
    extras = {"causes": [1, 2], "utility": {"y": GAMMA}, "small_sample": False}
    result = fit(DATA, method=method, strata=strata, **extras)
    result = result.shift_missing(DELTA, score="y") if shift else result
    control, active = (by_the_page(arm, method, shift) for arm in (0, 1))
    for name in result.contrasts.names:
        difference = [
            treated - untreated
            for treated, untreated in zip(active[name], control[name], strict=True)
        ]
        for estimates, label, (value, phi) in (
            (result.arms, f"{name}[0]", control[name]),
            (result.arms, f"{name}[1]", active[name]),
            (result.contrasts, name, difference),
        ):
            phi = stratified(phi) if strata else phi
            assert_allclose(estimates.values[label], value, rtol=0, atol=1e-10, err_msg=label)
            assert_allclose(estimates.influence[label], phi, rtol=0, atol=1e-9, err_msg=label)
            assert_allclose(estimates.se[label] ** 2, phi @ phi / N**2, rtol=1e-10, err_msg=label)
