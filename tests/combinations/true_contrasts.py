"""Contrasts of two very large arms, by their definitions. Each argument lists control first."""

import numpy as np
from scipy.optimize import brentq


def log_hazard_ratio(follow_up, strata=None):
    """Cox's estimate with Breslow's ties, from each arm's whole days and indicators of an event."""
    days = int(max(time.max() for time, _ in follow_up)) + 1
    strata = strata or [np.zeros(len(time)) for time, _ in follow_up]
    labels, at_risk, events = np.unique(strata[0]), [], []
    for (time, event), stratum in zip(follow_up, strata, strict=True):
        cell = np.searchsorted(labels, stratum) * days + time.astype(int)
        leaving = np.bincount(cell, minlength=len(labels) * days).reshape(-1, days)
        at_risk.append(leaving[:, ::-1].cumsum(axis=1)[:, ::-1].ravel())
        events.append(np.bincount(cell, event, len(labels) * days))

    def score(log_ratio):
        weighted = at_risk[1] * np.exp(log_ratio)
        share = weighted / np.maximum(at_risk[0] + weighted, 1e-300)
        return (events[1] - share * (events[0] + events[1])).sum()

    return brentq(score, -5, 5)


def log_win_odds(event_times, scores, landmark, margin):
    """Compare the times to an event and then, if both subjects are event-free, their scores."""

    def wins(arm, other):
        earlier = np.sort(event_times[other][event_times[other] < landmark])
        by_event = np.searchsorted(earlier, event_times[arm]).sum()
        rivals = np.sort(scores[other][event_times[other] >= landmark])
        by_score = np.searchsorted(rivals, scores[arm][event_times[arm] >= landmark] - margin).sum()
        return by_event + by_score

    net_benefit = (wins(1, 0) - wins(0, 1)) / (len(scores[0]) * len(scores[1]))
    return 2 * np.arctanh(net_benefit)
