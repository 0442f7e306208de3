"""Simulate trials with several looks, and count at which look each goal is met."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base.checks import Flags, Floats
from .._base.compile import thread_map
from .._base.errors import InputError, warn
from .._base.kinds import ClaimWarning
from .._base.progress import progress_bar
from .._claims.family import Family
from .._claims.looks import Looks, Piece, sequential_options
from .._claims.schedule import Information, Schedule, Spend, read_schedule
from .._numerics.draws import square_root
from .._numerics.local.base import Rule
from .._numerics.null.simulate import times
from .._numerics.reference.base import converted
from .._numerics.reference.normal import NORMAL
from .._numerics.sequential.part import Part
from .goals import Goal
from .trials import CHUNK, Design, true_spread
from .variances import AccumulatedNoise, estimated_errors

# A piece of an intersection, with its share of α.
_Key = tuple[Piece, float]


class _Boundary(NamedTuple):
    """That of one piece at one look: its critical value for normal z, and its nominal level."""

    critical_value: float
    nominal: float


class _Procedure(NamedTuple):
    """The closure's intersections, and the part and boundaries of every piece of them."""

    closure: list[tuple[Flags, list[_Key]]]
    parts: dict[Piece, Part]
    boundaries: dict[_Key, list[_Boundary]]


def planned(information: Information | None, spending: Spend, labels: list[str]) -> Schedule | None:
    if information is None:
        if not isinstance(spending, str) or spending != "obrien-fleming":
            raise InputError(
                "spending needs information: the fraction at each look, as in [0.5, 1]."
            )
        return None
    schedule = read_schedule(information, spending, False, labels)
    if not all(schedule.finished) or np.nanmax(schedule.information) != 1:
        raise InputError("A design needs its final look. End information with 1, as in [0.5, 1].")
    for caution in schedule.cautions:
        warn(caution, ClaimWarning)
    return schedule


@dataclass(frozen=True, eq=False)
class SequentialDesign:
    """The estimates move as a Brownian motion, which each claim sees at its own information."""

    design: Design
    schedule: Schedule

    @property
    def sizes(self) -> Floats:
        """The share of the trial that each look needs."""
        return np.maximum.accumulate(np.nanmax(self.schedule.information, axis=0))

    def lines(self) -> list[str]:
        fractions = ", ".join(f"{size:g}" for size in self.sizes)
        return [
            f"There are looks at {fractions} of n, with independent increments. For its expected "
            "size, a trial stops once that goal is met, and never for futility.",
            self.schedule.line(),
            *self.schedule.cautions,
        ]

    @cached_property
    def _information(self) -> Floats:
        """Looks × claims. What stands for a look that is skipped is never tested."""
        return np.nan_to_num(self.schedule.information.T, nan=1.0)

    @cached_property
    def _grid(self) -> Floats:
        """The information fractions at which any claim is seen."""
        return np.unique(self._information)

    @cached_property
    def _steps(self) -> np.ndarray:
        """Looks × claims: where each is on the grid."""
        return np.searchsorted(self._grid, self._information)

    @cached_property
    def _procedure(self) -> _Procedure:
        """What does not depend on the size of the trial."""
        design, family = self.design, self.design.family
        weighting, seen = design.weighting, ~np.isnan(self.schedule.information.T)
        form = None if weighting.by_default else weighting.form
        test, weighting = sequential_options(
            family.labels, design.test, weighting.fixed, weighting.graph, form, design.draws
        )
        each = [replace(family, corr=family.corr[own][:, own]) for own in seen]
        looks = Looks(family.labels, each, self.schedule)
        closure = list(looks.closure(test, weighting))
        keys = list(dict.fromkeys(key for _, pieces in closure for key in pieces))
        parts = {piece: looks.part(piece, test, design.alpha) for piece, _ in keys}
        boundaries = {}
        with progress_bar("Computing boundaries", len(keys), design.progress) as report:
            for piece, share in keys:
                chain = parts[piece].chain()
                values = chain.roots(design.alpha * share, len(chain.stages))
                boundaries[piece, share] = [
                    _Boundary(value, chain.alone(k, value)) for k, value in enumerate(values)
                ]
                report(len(boundaries))
        return _Procedure(closure, parts, boundaries)

    def _rule(self, piece: Piece, k: int, boundary: _Boundary, family: Family) -> Rule:
        """Whether a piece crosses at the k-th of its looks, where the claims are as in ``family``.

        With degrees of freedom, its p-value is held against the nominal level, as in the analysis.
        """
        part, claims = self._procedure.parts[piece], np.array(piece.claims)
        reference, critical_value = family.reference.within(claims), boundary.critical_value
        if reference == NORMAL or critical_value == np.inf:
            return lambda rows, _: part.roots(rows, k) >= critical_value
        if part.size == 1:
            critical_t = converted(np.array([critical_value]), NORMAL, reference)
            return lambda rows, _: rows[:, 0] >= critical_t
        test = family.local_test(self.design.test, self.design.draws, "shares").within(claims)
        return test.rule(part.corrs[k], part.weights, boundary.nominal)

    def _rules(self, families: Sequence[Family]) -> dict[_Key, list[tuple[int, Rule]]]:
        """Each piece's looks, with its rule at each; ``families`` are those of the grid."""
        rules: dict[_Key, list[tuple[int, Rule]]] = {}
        for (piece, share), boundaries in self._procedure.boundaries.items():
            first, rules[piece, share] = piece.claims[0], []
            for k, look in enumerate(self.schedule.looks_of(first).tolist()):
                family = families[self._steps[look, first]]
                rules[piece, share].append((look, self._rule(piece, k, boundaries[k], family)))
        return rules

    def _statistics(
        self, families: Sequence[Family], start: int, count: int
    ) -> tuple[Floats, list[Floats | None]]:
        """Looks × trials × claims of z or t; and each look's estimated correlations, if any."""
        family, grid = self.design.family, self._grid
        seed = np.random.SeedSequence(self.design.draws.seed, spawn_key=(1, start))
        rng, sqrt_corr = np.random.default_rng(seed), square_root(family.corr)[0]
        increments = [
            times(rng.standard_normal((len(family), count)).T, sqrt_corr) * gap**0.5
            for gap in np.diff(grid, prepend=0.0)
        ]
        z, seeds = np.cumsum(increments, axis=0), seed.spawn(len(grid))
        corrs: list[Floats | None] = [None] * len(grid)
        least_df = np.array([grown.df.min() for grown in families])
        for step, grown in enumerate(families):
            z[step] = z[step] * true_spread(grown) / grid[step] ** 0.5 + grown.z
            if np.isfinite(grown.df).any():
                noise = AccumulatedNoise(seeds[: step + 1], least_df[: step + 1])
                errors, corrs[step] = estimated_errors(grown, count, noise)
                z[step] /= errors
        # Claims that are tested jointly share their information, so any one gives the step.
        by_look = [corrs[step] for step in self._steps[:, 0]]
        return np.take_along_axis(z, self._steps[:, None, :], axis=0), by_look

    def _shown(
        self, rules: dict[_Key, list[tuple[int, Rule]]], z: Floats, corrs: list[Floats | None]
    ) -> Flags:
        """From looks × trials × claims, whether each has been shown by then."""
        shown = np.ones(z.shape, dtype=bool)
        for members, pieces in self._procedure.closure:
            crossed = np.zeros(z.shape[:2], dtype=bool)
            for piece, share in pieces:
                claims = np.array(piece.claims)
                for look, rule in rules[piece, share]:
                    if len(claims) == 1:
                        crossed[look:] |= rule(z[look][:, claims], None)
                        continue
                    rows = np.flatnonzero(~crossed[look] & shown[-1][:, members].any(axis=1))
                    corr = corrs[look]
                    estimated = None if corr is None else corr[np.ix_(rows, claims, claims)]
                    crossed[look:, rows[rule(z[look][rows][:, claims], estimated)]] = True
            shown[:, :, members] &= crossed[:, :, None]
        return shown

    def met(self, growth: float, goals: Sequence[Goal], replicates: int) -> Floats:
        """Goals × looks: the chance of first meeting it then."""
        families = [self.design.grown(growth * fraction) for fraction in self._grid]
        rules = self._rules(families)

        def trials(start: int) -> Flags:
            count = min(CHUNK, replicates - start)
            return self._shown(rules, *self._statistics(families, start, count))

        counts = np.zeros((len(goals), self.schedule.count))
        for shown in thread_map(trials, range(0, replicates, CHUNK)):
            met = np.array([[goal(now) for now in shown] for goal in goals])
            counts += np.logical_or.accumulate(met, axis=1).sum(axis=2)
        return np.diff(counts, prepend=0.0, axis=1) / replicates

    def expected_size(self, met: Floats, replicates: int) -> tuple[float, float]:
        """As a share of n, and its simulation error, from one goal's row of :meth:`met`."""
        stops = np.append(met[:-1], 1 - met[:-1].sum())
        mean = float(stops @ self.sizes)
        return mean, float(np.sqrt(stops @ (self.sizes - mean) ** 2 / replicates))
