"""The covariance of every quantity from resampled trials, with all working models fitted anew."""

from __future__ import annotations

import multiprocessing
import time
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pickle import PicklingError

import numpy as np

from swald import InputError
from swald.plugin import check_count, progress_bar, rescaled_influence

from .._base.notes import ModelWarning, Notes
from .._base.parallel import in_processes, one_thread
from .._base.types import Floats, Rows
from .._models.arm import ArmModels
from .._models.folds import content_order
from .arm import estimate_arm
from .base import Estimator
from .corrections import Corrections
from .quantity import ArmQuantities, Quantity

LEAST_RESAMPLES, MOST_RESAMPLES = 20, 1_000_000
_BATCH = 10
# Starting other processes takes some seconds, which a shorter run would not win back.
_WORTH_PROCESSES = 8.0
# More failures than the first share draw a warning, and more than the second are refused.
_MANY_FAILED, _MOST_FAILED = 0.01, 0.5
# In a cell, someone who was randomised but is not analysed.
_NOT_ANALYSED = -1

Outcome = Floats | str


def check_resamples(bootstrap: object) -> int:
    return check_count("bootstrap", bootstrap, LEAST_RESAMPLES, MOST_RESAMPLES)


@dataclass(frozen=True, eq=False)
class _Resampler:
    """``cells`` hold the subjects of each arm and stratum, sorted by their content."""

    models: ArmModels
    estimator: Estimator
    cells: Sequence[Rows]

    def _refit(self, number: int) -> Floats:
        models = self.models
        rng = np.random.default_rng(np.random.SeedSequence(models.seed, spawn_key=(3, number)))
        rows = np.concatenate([rng.choice(cell, len(cell)) for cell in self.cells])
        rows = rows[rows != _NOT_ANALYSED]
        # The copies of a subject share a fold, or a learner would be judged on what it had seen.
        drawn = replace(models.among(rows), notes=Notes(quiet=True))
        drawn.trial.check_amount()
        arms = (
            estimate_arm(replace(drawn, arm=arm), self.estimator, lambda one: one, Corrections())
            for arm in range(len(drawn.trial.arms))
        )
        return np.array([quantity.value for arm in arms for quantity in arm.flat()])

    def _outcome(self, number: int) -> Outcome:
        try:
            values = self._refit(number)
        except (ValueError, ArithmeticError) as error:  # an InputError among them
            return str(error).partition(". ")[0].rstrip(".")
        return values if np.isfinite(values).all() else "An estimate is not finite"

    def __call__(self, numbers: range) -> tuple[range, list[Outcome]]:
        with one_thread(), warnings.catch_warnings(action="ignore"):
            return numbers, [self._outcome(number) for number in numbers]


def _batches(resampler: _Resampler, count: int) -> Iterator[tuple[range, list[Outcome]]]:
    """Each resample has its own seed, so where it runs cannot matter."""
    left = {s: range(s, min(s + _BATCH, count)) for s in range(0, count, _BATCH)}
    started = time.monotonic()
    yield resampler(left.pop(0))
    is_long = (time.monotonic() - started) * len(left) > _WORTH_PROCESSES
    if is_long and multiprocessing.parent_process() is None:  # a study's workers are busy enough
        try:
            with closing(in_processes(resampler, list(left.values()), None)) as results:
                for numbers, outcomes in results:
                    yield left.pop(numbers.start), outcomes
        except PicklingError:
            pass  # a learner that cannot be sent is fitted here
    yield from map(resampler, left.values())


def _cells(models: ArmModels) -> list[Rows]:
    """Blocks fix the size of a stratum's arms in the whole trial, and not in a part of it."""
    trial, randomisation = models.trial, models.trial.randomisation
    order = content_order(trial, [design.matrix for design in models.covariates.built.values()])
    everyone = analysed = trial.arm
    if randomisation is not None:
        everyone = randomisation.stratum * len(trial.arms) + randomisation.arm
        analysed = everyone[randomisation.analysed]
    cells, sizes = [], np.bincount(everyone)
    for code in dict.fromkeys(analysed[order].tolist()):
        rows = order[analysed[order] == code]
        cells.append(np.append(rows, np.full(sizes[code] - len(rows), _NOT_ANALYSED)))
    return cells


def _report(outcomes: Sequence[Outcome], notes: Notes) -> None:
    failures = Counter(one for one in outcomes if isinstance(one, str))
    if not (failed := failures.total()):
        return
    count, reason = len(outcomes), failures.most_common(1)[0][0]
    text = f"{failed:,} of the {count:,} resamples failed, most often so: {reason}."
    if failed > _MOST_FAILED * count:
        raise InputError(
            f"{text} Simplify the models, or leave <bootstrap> out.", options="bootstrap"
        )
    many = failed > _MANY_FAILED * count
    notes.add(
        f"{text} They are left out" + (", which can understate standard errors." if many else "."),
        ModelWarning if many else None,
    )


def bootstrapped(
    models: ArmModels, estimator: Estimator, arms: Sequence[ArmQuantities], count: int
) -> tuple[list[ArmQuantities], int]:
    """Give the influence functions the resamples' covariance; and count those that failed."""
    trial, cells = models.trial, _cells(models)
    done: dict[int, Outcome] = {}
    light = replace(models, covariates=models.covariates.of(models.covariates.built))
    with progress_bar("Resampling", count) as report:
        for numbers, found in _batches(_Resampler(light, estimator, cells), count):
            done.update(zip(numbers, found, strict=True))
            report(len(done))
    outcomes = [done[number] for number in range(count)]
    _report(outcomes, models.notes)
    values = np.array([one for one in outcomes if not isinstance(one, str)])
    quantities = [quantity for arm in arms for quantity in arm.flat()]
    influence = np.column_stack([quantity.influence for quantity in quantities])
    # Resampling loses a degree of freedom in each cell, and holds the strata's sizes fixed.
    size = len(influence)
    cov = np.atleast_2d(np.cov(values.T)) * size / (size - len(cells))
    if trial.randomisation is not None:
        stratum = trial.randomisation.stratum
        sums = np.zeros((stratum.max() + 1, len(quantities)))
        np.add.at(sums, stratum, influence)
        cov += (sums.T / np.bincount(stratum)) @ sums / size**2
    columns = iter(rescaled_influence(influence, cov).T)
    moved = [arm.each(lambda one: Quantity(one.value, next(columns))) for arm in arms]
    return moved, count - len(values)
