"""Simulate trials with several looks, and count at which look each goal is met."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from .._base.checks import Flags, Floats
from .._base.compile import thread_map
from .._base.errors import InputError, warn
from .._base.kinds import ClaimWarning
from .._base.progress import progress_bar
from .._claims.family import Family
from .._claims.looks import Looks, TestGroup, sequential_options
from .._claims.schedule import Information, Schedule, Spend, read_schedule
from .._inference.stopping import Intersection, Trials, WeightedGroup, rejected_by_look
from .._numerics.local.base import Rule
from .._numerics.null.simulate import reproducible_matmul
from .._numerics.projection.correlation import square_root
from .._numerics.reference.base import equivalent_statistic
from .._numerics.reference.normal import NORMAL
from .._numerics.sequential.intersection import GroupSequentialIntersection
from .goals import Goal
from .trials import TRIALS_PER_CHUNK, FixedDesign, true_sd_ratios
from .variances import AccumulatedNoise, estimated_errors

# For each test group and share of α: its looks, with the rule by which it crosses at each.
CrossingRules = dict[WeightedGroup, list[tuple[int, Rule]]]


class _Boundary(NamedTuple):
    """A test group's boundary at one look: the critical value of a normal z, and its level."""

    critical_value: float
    nominal: float


class _Procedure(NamedTuple):
    """All of a sequential test that does not depend on the size of the trial."""

    looks: Looks
    intersections: list[Intersection]
    group_tests: dict[TestGroup, GroupSequentialIntersection]
    boundaries: dict[WeightedGroup, list[_Boundary]]


def design_schedule(
    information: Information | None, spending: Spend, labels: list[str]
) -> Schedule | None:
    """Read the looks of a planned trial, or return ``None`` if it has no interim looks."""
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
    """A planned group-sequential closed test.

    The estimates move as a Brownian motion, which each claim sees at its own information.
    """

    design: FixedDesign
    schedule: Schedule

    @property
    def sizes(self) -> Floats:
        """The share of the trial that each look needs."""
        return np.maximum.accumulate(np.nanmax(self.schedule.information, axis=0))

    def notes(self) -> list[str]:
        """Describe the looks and the spending of alpha."""
        fractions = ", ".join(f"{size:g}" for size in self.sizes)
        return [
            f"There are looks at {fractions} of n, with independent increments. The expected size "
            "assumes that a trial stops as soon as the goal is met, and never for futility.",
            self.schedule.line(),
            *self.schedule.cautions,
        ]

    @cached_property
    def _information(self) -> Floats:
        """The information fractions, looks × claims. A skipped look gets 1, and is not tested."""
        return np.nan_to_num(self.schedule.information.T, nan=1.0)

    @cached_property
    def _grid(self) -> Floats:
        """The information fractions at which any claim is seen."""
        return np.unique(self._information)

    @cached_property
    def _steps(self) -> np.ndarray:
        """The position on the grid of each information fraction, looks × claims."""
        return np.searchsorted(self._grid, self._information)

    @cached_property
    def _procedure(self) -> _Procedure:
        design = self.design
        family = design.family
        form = None if design.weighting.by_default else design.weighting.form
        test, weighting = sequential_options(
            family.labels,
            design.test,
            design.weighting.fixed,
            design.weighting.graph,
            form,
            design.draws,
        )
        families = [
            replace(family, corr=family.corr[analysed][:, analysed])
            for analysed in ~np.isnan(self.schedule.information.T)
        ]
        looks = Looks(family.labels, families, self.schedule)
        intersections = list(looks.closure(test, weighting))
        groups = list(dict.fromkeys(chain.from_iterable(groups for _, groups in intersections)))
        group_tests = {group: looks.group_test(group, test, design.alpha) for group, _ in groups}
        boundaries = {}
        with progress_bar("Computing boundaries", len(groups), design.progress) as report:
            for group, share in groups:
                solver = group_tests[group].boundary_solver()
                values = solver.critical_values(design.alpha * share, len(solver.look_nulls))
                boundaries[group, share] = [
                    _Boundary(value, solver.nominal_level(k, value))
                    for k, value in enumerate(values)
                ]
                report(len(boundaries))
        return _Procedure(looks, intersections, group_tests, boundaries)

    def _crossing_rule(self, group: TestGroup, k: int, boundary: _Boundary, family: Family) -> Rule:
        """Return the rule by which a group crosses at the k-th of its looks.

        ``family`` has the degrees of freedom at that look. With any, the group's p-value is
        compared with the nominal level, as in the analysis.
        """
        group_test = self._procedure.group_tests[group]
        claims = np.array(group.claims)
        reference = family.reference.within(claims)
        if reference == NORMAL or boundary.critical_value == np.inf:
            return lambda z, _: group_test.row_statistics(z, k) >= boundary.critical_value
        if len(claims) == 1:
            critical_t = equivalent_statistic(
                np.array([boundary.critical_value]), NORMAL, reference
            )
            return lambda t, _: t[:, 0] >= critical_t
        test = family.local_test(self.design.test, self.design.draws, "shares").within(claims)
        return test.rule(group_test.corrs[k], group_test.weights, boundary.nominal)

    def families_at(self, growth: float) -> list[Family]:
        """Return the claims at each fraction of the grid, in a trial ``growth`` times as large."""
        return [self.design.family_at(growth * fraction) for fraction in self._grid]

    def crossing_rules(self, families: Sequence[Family]) -> CrossingRules:
        """Return each group's looks, with its rule at each, given :meth:`families_at`."""
        rules: CrossingRules = {}
        for (group, share), boundaries in self._procedure.boundaries.items():
            claim = group.claims[0]
            rules[group, share] = []
            for k, look in enumerate(self.schedule.looks_of(claim).tolist()):
                family = families[self._steps[look, claim]]
                rule = self._crossing_rule(group, k, boundaries[k], family)
                rules[group, share].append((look, rule))
        return rules

    def simulate(
        self, families: Sequence[Family], start: int, count: int
    ) -> tuple[Floats, list[Floats | None]]:
        """Draw z or t, looks × trials × claims, and each look's estimated correlations, if any."""
        family = self.design.family
        grid = self._grid
        seed = np.random.SeedSequence(self.design.draws.seed, spawn_key=(1, start))
        rng = np.random.default_rng(seed)
        sqrt_corr = square_root(family.corr)[0]
        increments = [
            reproducible_matmul(rng.standard_normal((len(family), count)).T, sqrt_corr) * gap**0.5
            for gap in np.diff(grid, prepend=0.0)
        ]
        z = np.cumsum(increments, axis=0)
        seeds = seed.spawn(len(grid))
        corrs: list[Floats | None] = [None] * len(grid)
        least_df = np.array([at_step.df.min() for at_step in families])
        for step, at_step in enumerate(families):
            z[step] = z[step] * true_sd_ratios(at_step) / grid[step] ** 0.5 + at_step.z
            if np.isfinite(at_step.df).any():
                noise = AccumulatedNoise(seeds[: step + 1], least_df[: step + 1])
                errors, corrs[step] = estimated_errors(at_step, count, noise)
                z[step] /= errors
        # Claims that are tested jointly share their information, so any one gives the step.
        corr_by_look = [corrs[step] for step in self._steps[:, 0]]
        return np.take_along_axis(z, self._steps[:, None, :], axis=0), corr_by_look

    def rejected(self, rules: CrossingRules, z: Floats, corrs: list[Floats | None]) -> Flags:
        """Apply the stopping rule to the trials of :meth:`simulate`; the result is like ``z``."""

        def crosses(group: WeightedGroup, k: int, trials: Trials) -> Flags:
            look, rule = rules[group][k]
            claims = list(group[0].claims)
            corr = corrs[look]
            estimated_corr = None
            if corr is not None and len(claims) > 1:
                estimated_corr = corr[trials][:, claims][:, :, claims]
            return rule(z[look][trials][:, claims], estimated_corr)

        procedure = self._procedure
        return rejected_by_look(procedure.looks, procedure.intersections, crosses, z.shape[1])

    def stopping_probabilities(
        self, growth: float, goals: Sequence[Goal], replicates: int
    ) -> Floats:
        """Return the probability that a goal is first met at a look, goals × looks."""
        families = self.families_at(growth)
        rules = self.crossing_rules(families)

        def rejected_in_chunk(start: int) -> Flags:
            count = min(TRIALS_PER_CHUNK, replicates - start)
            return self.rejected(rules, *self.simulate(families, start, count))

        counts = np.zeros((len(goals), self.schedule.count))
        for rejected in thread_map(rejected_in_chunk, range(0, replicates, TRIALS_PER_CHUNK)):
            for row, goal in enumerate(goals):
                met = np.array([goal(at_look) for at_look in rejected])
                counts[row] += np.logical_or.accumulate(met).sum(axis=1)
        return np.diff(counts, prepend=0.0, axis=1) / replicates

    def expected_size(self, stopping: Floats, replicates: int) -> tuple[float, float]:
        """Return the expected sample size as a share of n, and its simulation error.

        ``stopping`` is one goal's row of :meth:`stopping_probabilities`.
        """
        ending = np.append(stopping[:-1], 1 - stopping[:-1].sum())
        mean = float(ending @ self.sizes)
        return mean, float(np.sqrt(ending @ (self.sizes - mean) ** 2 / replicates))
