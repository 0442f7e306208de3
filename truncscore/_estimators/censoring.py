"""Augmented inverse probability of censoring weighting (AIPCW).

An outcome Z that censoring can hide is replaced by Z / G + ∫ h(u | X) dM_C(u) / G(u | X), where G
is the probability of being uncensored, and h the mean of Z for someone event-free at u.

Censoring times are grouped into bins on which h is constant. Within a bin the compensator
telescopes, ∫ dΛ_C / G = Δ(1/G), so G needs no approximation, and the estimator stays unbiased
for any h whenever G is right. With few distinct times each is its own bin and nothing changes.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from swald.plugin import compiled

from .._base.types import Flags, Floats, Rows
from .._data.trial.trial import Trial
from .._models.hazards import Hazard, before, runs

MOST_BINS = 256
# Subjects × times is never held whole: this many cells at once stay in the processor's cache.
_CELLS = 1 << 17
_LEAST_CHUNK = 64
_LEAST_AT_RISK = 10
# A cumulative hazard is capped here, so that its exponential stays finite.
_MOST_HAZARD = 300.0


@dataclass(frozen=True, eq=False)
class IntervalEnds:
    """The ends of an interval that differ between subjects, in place of one landmark.

    ``actual`` is each subject's end, and ``expected`` the end to be expected at the start. Both
    are times since the interval's start.
    """

    actual: Floats
    expected: Floats

    def censoring_model_end(self, time: Floats, in_arm: Flags) -> Floats:
        """Return the times at which the censoring model stops following each subject.

        It stops where few are left at risk, since one censoring there would give a huge weight.
        The model of events alone stands in for anyone who is censored later.
        """
        at_risk_until = np.sort(np.minimum(time, self.actual)[in_arm])
        if len(at_risk_until) < _LEAST_AT_RISK:
            return np.zeros(len(time))
        return np.minimum(self.actual, np.nextafter(at_risk_until[-_LEAST_AT_RISK], np.inf))


@dataclass(frozen=True, eq=False)
class Bins:
    """Bins of time: bin b ends at ``edges[b]``, and is represented by the time ``points[b]``.

    The last edge is just before the landmark.
    """

    edges: Floats
    points: Floats


def quantile_bins(times: Floats, landmark: float, most: int | None = None) -> Bins:
    """Give each distinct time a bin or, if there are too many, group them by their quantiles."""
    most = most or MOST_BINS
    if not len(times):
        return Bins(before(np.array([landmark])), np.zeros(1))
    ordered = np.sort(times)
    edges = points = runs(ordered)[0]
    if len(edges) > most:
        ranks = np.arange(1, most + 1) * len(ordered) // most - 1
        edges = np.unique(ordered[ranks])
        ends = np.searchsorted(ordered, edges, "right")
        points = ordered[(np.append(0, ends[:-1]) + ends - 1) // 2]
    return Bins(np.concatenate([edges[:-1], [before(landmark)]]), points)


def censoring_bins(
    trial: Trial, in_arm: Flags, landmark: float, ends: IntervalEnds | None, most: int | None = None
) -> Bins:
    """Bin the times at which an arm's subjects were censored before the landmark, or their end."""
    left_early = trial.time < (landmark if ends is None else ends.actual)
    return quantile_bins(trial.time[in_arm & left_early & ~trial.event], landmark, most)


def chunks(rows: Rows, width: int) -> Iterator[Rows]:
    """Split ``rows`` into parts that fit the cache when each row takes ``width`` numbers."""
    size = max(_LEAST_CHUNK, _CELLS // width)
    return (rows[start : start + size] for start in range(0, len(rows), size))


@dataclass(frozen=True, eq=False)
class CensoringWeights:
    """The inverse probabilities of being uncensored, 1/G, of some subjects of an arm."""

    failed: Flags  # had the event before the landmark
    censored: Flags  # was censored before it
    last_bin: Rows  # where follow-up ends; the number of bins if it ends after all of them
    at_edges: Floats  # subjects × bins, or one row for all
    at_exit: Floats  # just before the subject's event, or else the landmark
    at_landmark: Floats

    @property
    def event_free(self) -> Flags:
        """Who was followed to the landmark without the event."""
        return ~(self.failed | self.censored)

    def augmented(self, outcome: Floats | Flags, conditional_mean: Floats) -> Floats:
        """Return each subject's doubly robust version of an ``outcome``, which is 0 if censored.

        ``conditional_mean`` is h, as subjects × bins or one row for all.
        """
        return outcome * self.at_exit + _martingale_integral(
            np.ascontiguousarray(conditional_mean),
            self.at_edges,
            self.last_bin,
            self.censored,
            self.at_exit,
        )


def censoring_weights(
    trial: Trial,
    rows: Rows,
    landmark: float,
    ends: IntervalEnds | None,
    bins: Bins,
    censoring: Hazard,
) -> CensoringWeights:
    """Evaluate a fitted ``censoring`` model for the subjects ``rows``."""
    time = trial.time[rows]
    at_edges = np.ascontiguousarray(_inverse_survival(censoring.matrix(rows, bins.edges)))
    if ends is None:
        left_early = time < landmark
        at_landmark = np.full(len(rows), at_edges[:, -1])
        last_bin = np.full(len(rows), len(bins.edges))
        leavers = np.flatnonzero(left_early)
        last_bin[leavers] = np.searchsorted(bins.edges, time[leavers])
    else:
        end = ends.actual[rows]
        left_early = time < end
        at_landmark = _inverse_survival(censoring.each(rows, before(end)))
        last_bin = np.searchsorted(bins.edges, np.minimum(time, before(end)))
    failed = left_early & trial.event[rows]
    at_exit = at_landmark.copy()
    cases = np.flatnonzero(failed)
    if len(cases):
        at_exit[cases] = _inverse_survival(censoring.each(rows[cases], before(time[cases])))
    return CensoringWeights(failed, left_early & ~failed, last_bin, at_edges, at_exit, at_landmark)


def _inverse_survival(cumulative_hazard: Floats) -> Floats:
    return np.exp(np.minimum(cumulative_hazard, _MOST_HAZARD))


@compiled
def _martingale_integral(
    h: Floats, at_edges: Floats, last_bin: Rows, censored: Flags, at_exit: Floats
) -> Floats:
    """Return ∫ h dM_C / G for each subject. The arguments are as in `CensoringWeights`."""
    integrals = np.zeros(len(last_bin))
    for i in range(len(last_bin)):
        h_row = min(i, len(h) - 1)
        weight_row = min(i, len(at_edges) - 1)
        total = 0.0
        weight = 1.0  # at the start of the bin
        for b in range(last_bin[i]):
            total -= h[h_row, b] * (at_edges[weight_row, b] - weight)
            weight = at_edges[weight_row, b]
        if last_bin[i] < h.shape[1]:
            total += h[h_row, last_bin[i]] * (weight if censored[i] else weight - at_exit[i])
        integrals[i] = total
    return integrals
