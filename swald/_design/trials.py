"""Simulate trials, and count how often a closed test meets each goal."""

from __future__ import annotations

import copy
import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._base.blocks import refuse_unknown
from .._base.checks import Flags, Floats
from .._base.compile import thread_map
from .._base.errors import InputError
from .._claims.family import Claims, Family, listed_claims, standardize
from .._claims.weighting import Weighting
from .._estimates.estimates import Estimates
from .._numerics.closure.decisions import Procedure, prepare
from .._numerics.draws import Draws, square_root
from .._numerics.local.base import MOST_ENUMERATED, LocalTest
from .._numerics.local.choice import Test, local_test
from .._numerics.null.simulate import times
from .._numerics.reference.mixed import reference_of
from .._numerics.reference.normal import NORMAL
from .goals import Goal
from .variances import estimated_errors

CHUNK = 25_000


@dataclass(frozen=True, eq=False)
class Design:
    """A closed test of a planned trial, at any multiple of the size that its covariance is for."""

    test: Test
    estimates: Estimates
    claims: list[str] | None
    family: Family
    weighting: Weighting
    alpha: float
    draws: Draws
    progress: bool | None
    _procedures: dict[bytes, Procedure] = field(default_factory=dict)

    def checked(self, sequential: bool = False) -> LocalTest:
        family = self.family
        family.need_estimates("Power needs")
        remedy = "Give a value to plan on, and try several."
        refuse_unknown(family.corr, family.labels, "Power", remedy)
        if family.rounding is not None:
            family.rounding.check_effects(family.z, family.corr)
        local = local_test(self.test, NORMAL, self.draws, weighting=self.weighting.form)
        if sequential:
            return replace(local, weighting="shares")
        self.weighting.cautions(family, local, self.alpha)
        return local

    def grown(self, growth: float) -> Family:
        """Two degrees of freedom are lost at any size, as in a comparison of two means."""
        family = self.family
        df = family.df if growth == 1 else (family.df + 2) * growth - 2
        if df.min() < min(1.0, family.df.min()):
            raise InputError(
                f"A trial or look of {growth:.3g} times the reference size has no degrees of "
                "freedom left. Choose a larger n."
            )
        family = replace(family, df=df, reference=reference_of(df, family.pools))
        if self.estimates._proportions is None:
            return replace(family, z=family.z * np.sqrt(growth))
        # Whether a variance is taken at the margin, and its skewness, depend on the size.
        resized = standardize(_resized(self.estimates, growth), self.claims)
        return replace(family, z=resized.z, se=resized.se, restricted=resized.restricted)

    def power(self, growth: float, goals: Sequence[Goal], replicates: int) -> Floats:
        """How often each goal is met. The same seed gives the same noise at every size."""
        family, seed = self.grown(growth), self.draws.seed
        if (procedure := self._procedures.get(family.df.tobytes())) is None:
            local = family.local_test(self.test, self.draws, self.weighting.form)
            procedure = prepare(local, family.corr, self.weighting, self.alpha, self.progress)
            self._procedures[family.df.tobytes()] = procedure
        root, spread = square_root(family.corr)[0], true_spread(family)

        def trials(start: int) -> Flags:
            # A key of two numbers keeps these draws apart from those of a simulated null.
            rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(1, start)))
            normals = rng.standard_normal((len(family), min(CHUNK, replicates - start))).T
            z = times(normals, root) * spread + family.z
            if np.isinf(family.df).all():
                return procedure.decide(z)
            errors, corrs = estimated_errors(family, len(z), rng)
            return procedure.decide(z / errors, corrs)

        starts = range(0, replicates, CHUNK)
        chunks = thread_map(trials, starts) if procedure.test.pure else map(trials, starts)
        met = np.sum([[goal(shown).sum() for goal in goals] for shown in chunks], axis=0)
        return met / replicates


def planned_claims(estimates: Estimates, claims: Claims) -> list[str] | None:
    """The claims as a list, if they are few enough."""
    texts = listed_claims(estimates, claims)
    size = len(estimates if texts is None else texts)
    if size > MOST_ENUMERATED:
        raise InputError(
            f"Power is computed for at most {MOST_ENUMERATED} claims, not {size}. "
            "Plan on the claims that decide the trial."
        )
    return texts


def _resized(estimates: Estimates, growth: float) -> Estimates:
    """Estimates that rest on proportions, in a trial so many times as large."""
    proportions, resized = estimates._proportions, copy.copy(estimates)
    assert proportions is not None
    resized._proportions = replace(proportions, sizes=proportions.sizes * growth)
    resized._cov, resized._precision = estimates._cov / growth, None
    resized._log_ratios = frozenset()  # their margins have been warned of once
    return resized


def true_spread(family: Family) -> Floats:
    """Each estimate's standard deviation at the assumed effect, over that at its margin."""
    spread = np.ones(len(family))
    for row, part in family.restricted.items():
        if family.se[row]:
            spread[row] = math.sqrt(part.rest + part.variances(part.values).sum()) / family.se[row]
    return spread


def check_subjects(argument: str, value: object) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{argument} must be a positive number of subjects, not {value!r}.")
    return float(value)
