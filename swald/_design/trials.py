"""Simulate the decisions of a closed test, with each intersection's null computed once."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.checks import Floats
from .._base.compile import thread_map
from .._base.errors import InputError
from .._base.progress import progress_bar
from .._claims.weighting import Weighting
from .._numerics.closure.routes import MOST_ENUMERATED
from .._numerics.closure.tables import all_masks, membership
from .._numerics.local.base import Flags, LocalTest, Rule, weighted_part
from .._numerics.local.custom import Custom
from .._numerics.null.draws import square_root
from .._numerics.null.simulate import times
from .goals import Goal

_CHUNK = 25_000


@dataclass(frozen=True, eq=False)
class Procedure:
    """Per intersection: its claims, those of them with weight, and its decision rule."""

    steps: Sequence[tuple[Flags, Flags, Rule | None]]
    threaded: bool

    def decide(self, z: Floats) -> Flags:
        """Return which claims each row of ``z`` shows."""
        shown = np.ones(z.shape[::-1], dtype=bool)
        for members, weighted, rule in self.steps:
            rows = np.flatnonzero(shown[members].any(axis=0))  # the others are lost already
            if rule is not None:
                rows = rows[~rule(z[rows][:, weighted])]
            shown[np.ix_(members, rows)] = False
        return shown.T


def prepare(
    test: LocalTest, corr: Floats, weighting: Weighting, alpha: float, progress: bool | None
) -> Procedure:
    if len(corr) > MOST_ENUMERATED:
        raise InputError(
            f"Power is computed for at most {MOST_ENUMERATED} claims, not {len(corr)}. "
            "Plan on the claims that decide the trial."
        )
    steps: list[tuple[Flags, Flags, Rule | None]] = []
    sets = membership(all_masks(len(corr))[::-1], len(corr))
    with progress_bar("Computing critical values", len(sets), progress) as report:
        for members in sets:
            inside, relative, share = weighted_part(members, weighting.of(members))
            rule = test.rule(corr[inside][:, inside], relative, alpha * share) if share else None
            steps.append((members, inside, rule))
            report(len(steps))
    return Procedure(steps, threaded=not isinstance(test, Custom))


def simulate(
    procedure: Procedure,
    mean: Floats,
    corr: Floats,
    goals: Sequence[Goal],
    replicates: int,
    seed: int,
) -> Floats:
    """Return how often each goal is met. The same seed gives the same noise at every mean."""
    root, _ = square_root(corr)

    def trials(start: int) -> Flags:
        # A key of two numbers keeps these draws apart from those of a simulated null.
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(1, start)))
        normals = rng.standard_normal((len(mean), min(_CHUNK, replicates - start))).T
        return procedure.decide(times(normals, root) + mean)

    starts = range(0, replicates, _CHUNK)
    chunks = thread_map(trials, starts) if procedure.threaded else map(trials, starts)
    return np.sum([[goal(shown).sum() for goal in goals] for shown in chunks], axis=0) / replicates


def check_subjects(argument: str, value: object) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{argument} must be a positive number of subjects, not {value!r}.")
    return float(value)
