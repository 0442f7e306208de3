"""Simulate trials with several looks, and count at which look each goal is met."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base.checks import Flags, Floats
from .._base.compile import thread_map
from .._base.errors import InputError, warn
from .._base.kinds import SampleWarning
from .._base.progress import progress_bar
from .._claims.looks import Looks, Piece, sequential_options
from .._claims.schedule import Information, Schedule, Spend, read_schedule
from .._inference.sequential_cautions import FEW_DF
from .._numerics.draws import square_root
from .._numerics.null.simulate import times
from .._numerics.sequential.part import Part
from .goals import Goal
from .trials import CHUNK, Design, true_spread

_Rules = tuple[list[Any], dict[Piece, Part], dict[tuple[Piece, float], list[float]]]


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

    def lines(self, growth: float) -> list[str]:
        fractions = ", ".join(f"{size:g}" for size in self.sizes)
        lines = [
            f"There are looks at {fractions} of n, with independent increments. For its expected "
            "size, a trial stops once that goal is met, and never for futility.",
            self.schedule.line(),
        ]
        if np.isfinite(df := self.design.family.df.min()):
            lines.append("Degrees of freedom are left out, which overstates the power a little.")
            if (df + 2) * growth * self.sizes[0] - 2 < FEW_DF:
                warn(
                    lines[-1].replace("a little", "where the first look is so small"), SampleWarning
                )
        return lines

    @cached_property
    def _rules(self) -> _Rules:
        """The closure's intersections, and the part and boundaries of every piece of them."""
        design, family = self.design, self.design.family
        weighting, seen = design.weighting, ~np.isnan(self.schedule.information.T)
        form = None if weighting.by_default else weighting.form
        test, weighting = sequential_options(
            family.labels, design.test, weighting.fixed, weighting.graph, form, design.draws
        )
        each = [replace(family, corr=family.corr[own][:, own]) for own in seen]
        looks = Looks(family.labels, each, self.schedule)
        closure, parts, roots = list(looks.closure(test, weighting)), {}, {}
        pairs = list(dict.fromkeys(pair for _, pieces in closure for pair in pieces))
        with progress_bar("Computing boundaries", len(pairs), design.progress) as report:
            for piece, share in pairs:
                parts[piece] = part = looks.part(piece, test, design.alpha)
                roots[piece, share] = part.chain().roots(design.alpha * share, len(part.corrs))
                report(len(roots))
        return closure, parts, roots

    def _shown(self, rules: _Rules, z: Floats) -> Flags:
        """From looks × trials × claims, whether each has been shown by then."""
        (closure, parts, roots), schedule = rules, self.schedule
        seen = {
            piece: [
                (look, part.roots(z[look][:, piece.claims], k))
                for k, look in enumerate(schedule.looks_of(piece.claims[0]))
            ]
            for piece, part in parts.items()
            if part.size == 1
        }
        shown = np.ones(z.shape, dtype=bool)
        for members, pieces in closure:
            crossed = np.zeros(z.shape[:2], dtype=bool)
            for piece, share in pieces:
                looks = schedule.looks_of(piece.claims[0])
                for k, (look, root) in enumerate(zip(looks, roots[piece, share], strict=True)):
                    if piece in seen:
                        crossed[look:] |= seen[piece][k][1] >= root
                        continue
                    rows = np.flatnonzero(~crossed[look] & shown[-1][:, members].any(axis=1))
                    found = parts[piece].roots(z[look][rows][:, piece.claims], k)
                    crossed[look:, rows[found >= root]] = True
            shown[:, :, members] &= crossed[:, :, None]
        return shown

    def met(self, growth: float, goals: Sequence[Goal], replicates: int) -> Floats:
        """Goals × looks: the chance of first meeting it then."""
        family, t = self.design.family, np.nan_to_num(self.schedule.information.T, nan=1.0)
        root, spread, grid = square_root(family.corr)[0], true_spread(family), np.unique(t)
        rules = self._rules  # before the threads, which would each compute them

        def trials(start: int) -> Flags:
            seed = np.random.SeedSequence(self.design.draws.seed, spawn_key=(1, start))
            rng, count = np.random.default_rng(seed), min(CHUNK, replicates - start)
            steps = [
                times(rng.standard_normal((len(family), count)).T, root) * gap**0.5
                for gap in np.diff(grid, prepend=0.0)
            ]
            at = np.searchsorted(grid, t)[:, None, :]
            noise = np.take_along_axis(np.cumsum(steps, axis=0), at, axis=0)
            return self._shown(
                rules, (noise * spread + growth**0.5 * family.z * t[:, None]) / t[:, None] ** 0.5
            )

        counts = np.zeros((len(goals), len(t)))
        for shown in thread_map(trials, range(0, replicates, CHUNK)):
            met = np.array([[goal(now) for now in shown] for goal in goals])
            counts += np.logical_or.accumulate(met, axis=1).sum(axis=2)
        return np.diff(counts, prepend=0.0, axis=1) / replicates

    def expected_size(self, met: Floats, replicates: int) -> tuple[float, float]:
        """As a share of n, and its simulation error, from one goal's row of :meth:`met`."""
        stops = np.append(met[:-1], 1 - met[:-1].sum())
        mean = float(stops @ self.sizes)
        return mean, float(np.sqrt(stops @ (self.sizes - mean) ** 2 / replicates))
