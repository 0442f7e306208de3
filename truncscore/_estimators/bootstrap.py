"""The bootstrap covariance of all estimates, with every working model fitted anew each time."""

from __future__ import annotations

import multiprocessing
import time
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pickle import PicklingError

import numpy as np

from swald import InputError
from swald.plugin import check_count, progress_bar, rescaled_influence

from .._base.notes import ModelWarning, Notes
from .._base.parallel import in_processes, one_thread
from .._base.types import Floats, Rows
from .._data.trial.trial import Trial
from .._models.arm import ArmModels
from .._models.folds import content_order
from .arm import fit_arm
from .base import Estimator
from .quantity import Quantity
from .targets import Target

LEAST_RESAMPLES = 20
MOST_RESAMPLES = 1_000_000
_BATCH_SIZE = 10
# Starting other processes takes some seconds, which a shorter run would not win back.
_SECONDS_WORTH_PROCESSES = 8.0
# The shares of failed resamples above which we warn, and above which we refuse.
_FAILED_TO_WARN = 0.01
_FAILED_TO_REFUSE = 0.5
# Stands in a cell for someone who was randomised but is not analysed.
_NOT_ANALYSED = -1
# Keeps the resamples' random numbers apart from the other uses of the analysis's seed.
_SEED_STREAM = 3

# A resample gives the estimates of all targets, or the reason why it failed.
Outcome = Floats | str


def check_resamples(bootstrap: object) -> int:
    return check_count("bootstrap", bootstrap, LEAST_RESAMPLES, MOST_RESAMPLES)


@dataclass(frozen=True, eq=False)
class _Resampler:
    """Draws and analyses resamples by their number. Subjects are drawn within the ``cells``."""

    targets: Sequence[Target]
    models: ArmModels
    estimator: Estimator
    cells: Sequence[Rows]

    def _refit(self, number: int) -> Floats:
        seed = np.random.SeedSequence(self.models.seed, spawn_key=(_SEED_STREAM, number))
        rng = np.random.default_rng(seed)
        rows = np.concatenate([rng.choice(cell, len(cell)) for cell in self.cells])
        rows = rows[rows != _NOT_ANALYSED]
        # The copies of a subject share a fold, or a learner would be judged on what it had seen.
        models = replace(self.models.take(rows), notes=Notes(quiet=True))
        models.trial.check_enough_data()
        for target in self.targets:
            target.check(models.trial)
        arms = [
            fit_arm(replace(models, arm=arm), self.estimator, corrected=frozenset())
            for arm in range(len(models.trial.arms))
        ]
        values = [estimate.value for target in self.targets for estimate in target.estimate(arms)]
        return np.array(values)

    def _outcome(self, number: int) -> Outcome:
        try:
            values = self._refit(number)
        except (ValueError, ArithmeticError) as error:  # an InputError among them
            return _first_sentence(str(error))
        if not np.isfinite(values).all():
            return "An estimate is not finite"
        return values

    def __call__(self, numbers: range) -> tuple[range, list[Outcome]]:
        with one_thread(), warnings.catch_warnings(action="ignore"):
            return numbers, [self._outcome(number) for number in numbers]


def _first_sentence(message: str) -> str:
    """Shorten an error for quoting, since its remedy is meant for a trial and not a resample."""
    return message.partition(". ")[0].rstrip(".")


def _run_batches(resampler: _Resampler, count: int) -> Iterator[tuple[range, list[Outcome]]]:
    """Run the resamples, in other processes too if the first batch shows that this pays.

    Each resample has its own seed, so the results do not depend on where it runs.
    """
    pending = {
        start: range(start, min(start + _BATCH_SIZE, count))
        for start in range(0, count, _BATCH_SIZE)
    }
    started = time.monotonic()
    yield resampler(pending.pop(0))
    is_long = (time.monotonic() - started) * len(pending) > _SECONDS_WORTH_PROCESSES
    if is_long and multiprocessing.parent_process() is None:  # a study's workers are busy enough
        try:
            with closing(in_processes(resampler, list(pending.values()), None)) as results:
                for numbers, outcomes in results:
                    yield pending.pop(numbers.start), outcomes
        except PicklingError:
            pass  # a learner that cannot be sent to another process is fitted here
    yield from map(resampler, pending.values())


def _cells(models: ArmModels) -> list[Rows]:
    """List the subjects of each arm and stratum, in an order that ignores the order of the rows.

    Blocks fix the size of a cell in the whole trial, and not in a subgroup. So the cell keeps a
    place for each subject who is not analysed.
    """
    trial = models.trial
    order = content_order(trial, [design.matrix for design in models.covariates.built.values()])
    cell_of_randomised = trial.arm
    cell_of_analysed = trial.arm
    randomisation = trial.randomisation
    if randomisation is not None:
        cell_of_randomised = randomisation.stratum * len(trial.arms) + randomisation.arm
        cell_of_analysed = cell_of_randomised[randomisation.analysed]
    sizes = np.bincount(cell_of_randomised)
    cells = []
    for cell in dict.fromkeys(cell_of_analysed[order].tolist()):
        rows = order[cell_of_analysed[order] == cell]
        cells.append(np.append(rows, np.full(sizes[cell] - len(rows), _NOT_ANALYSED)))
    return cells


def _report_failures(outcomes: Sequence[Outcome], notes: Notes) -> None:
    """Note, warn of or refuse the failed resamples, according to how many they are."""
    failures = Counter(outcome for outcome in outcomes if isinstance(outcome, str))
    failed = failures.total()
    if not failed:
        return
    reason = failures.most_common(1)[0][0]
    text = f"{failed:,} of the {len(outcomes):,} resamples failed. The usual reason was: {reason}."
    if failed > _FAILED_TO_REFUSE * len(outcomes):
        raise InputError(
            f"{text} Simplify the models, or leave <bootstrap> out.", options="bootstrap"
        )
    if failed > _FAILED_TO_WARN * len(outcomes):
        notes.add(f"{text} They are left out, which can understate standard errors.", ModelWarning)
    else:
        notes.add(f"{text} They are left out.")


def _between_strata_covariance(trial: Trial, influence: Floats) -> Floats | float:
    """The covariance due to the random sizes of the strata, which resampling holds fixed."""
    if trial.randomisation is None:
        return 0.0
    stratum = trial.randomisation.stratum
    sums = np.zeros((stratum.max() + 1, influence.shape[1]))
    np.add.at(sums, stratum, influence)
    return np.asarray((sums.T / np.bincount(stratum)) @ sums / len(influence) ** 2)


def bootstrap_influence(
    estimates: Mapping[Target, Sequence[Quantity]],
    models: ArmModels,
    estimator: Estimator,
    count: int,
) -> tuple[dict[Target, list[Quantity]], int]:
    """Rescale the influence functions so that they have the covariance of ``count`` resamples.

    Also return the number of resamples that failed.
    """
    cells = _cells(models)
    # Other processes need only the design matrices, and not the data that they were built from.
    portable = replace(models, covariates=models.covariates.of(models.covariates.built))
    targets = [target.in_resamples(by_arm) for target, by_arm in estimates.items()]
    resampler = _Resampler(targets, portable, estimator, cells)
    by_number: dict[int, Outcome] = {}
    with progress_bar("Resampling", count) as report_progress:
        for numbers, batch in _run_batches(resampler, count):
            by_number.update(zip(numbers, batch, strict=True))
            report_progress(len(by_number))
    outcomes = [by_number[number] for number in range(count)]
    _report_failures(outcomes, models.notes)
    values = np.array([outcome for outcome in outcomes if not isinstance(outcome, str)])

    influence = np.column_stack(
        [estimate.influence for by_arm in estimates.values() for estimate in by_arm]
    )
    subjects = len(influence)
    # Resampling loses a degree of freedom in each cell.
    cov = np.atleast_2d(np.cov(values.T)) * subjects / (subjects - len(cells))
    cov += _between_strata_covariance(models.trial, influence)
    columns = iter(rescaled_influence(influence, cov).T)
    rescaled = {
        target: [Quantity(estimate.value, next(columns)) for estimate in by_arm]
        for target, by_arm in estimates.items()
    }
    return rescaled, count - len(values)
