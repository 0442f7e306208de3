"""Simulate trials, and count how often a closed test meets each goal."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence

import numpy as np

from .._base.blocks import refuse_unknown
from .._base.checks import Flags, Floats
from .._base.compile import thread_map
from .._base.errors import InputError
from .._claims.family import Family
from .._claims.weighting import Weighting
from .._numerics.closure.decisions import Procedure, prepare
from .._numerics.draws import Draws, square_root
from .._numerics.local.base import MOST_ENUMERATED
from .._numerics.local.choice import Test
from .._numerics.null.simulate import times
from .goals import Goal

_CHUNK = 25_000


def plan(
    test: Test,
    family: Family,
    weighting: Weighting,
    alpha: float,
    draws: Draws,
    progress: bool | None,
) -> Procedure:
    if len(family) > MOST_ENUMERATED:
        raise InputError(
            f"Power is computed for at most {MOST_ENUMERATED} claims, not {len(family)}. "
            "Plan on the claims that decide the trial."
        )
    family.need_estimates("Power needs")
    refuse_unknown(family.corr, family.labels, "Power", "Give a value to plan on, and try several.")
    if family.rounding is not None:
        family.rounding.check_effects(family.z, family.corr)
    local = family.local_test(test, draws, weighting.form)
    weighting.cautions(family, local, alpha)
    return prepare(local, family.corr, weighting, alpha, progress)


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
    chunks = thread_map(trials, starts) if procedure.test.pure else map(trials, starts)
    return np.sum([[goal(shown).sum() for goal in goals] for shown in chunks], axis=0) / replicates


def check_subjects(argument: str, value: object) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{argument} must be a positive number of subjects, not {value!r}.")
    return float(value)
