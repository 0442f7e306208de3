"""Run batches of replicates in local processes, in any order."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from concurrent.futures.process import BrokenProcessPool
from pickle import PicklingError

from swald import InputError

from .replicates import Batches, Protocol, run_batch


def unsendable() -> InputError:
    return InputError(
        "A learner holds something that cannot be sent to another process, such as a lock or an "
        "open file. Remove that, or run in this process with workers=1."
    )


def run_locally(protocol: Protocol, batches: Sequence[range], workers: int | None) -> Batches:
    import joblib

    count = max(1, min(workers or joblib.cpu_count(), len(batches)))
    pool = joblib.Parallel(n_jobs=count, return_as="generator_unordered", batch_size=1)
    results = pool(joblib.delayed(run_batch)(protocol, numbers) for numbers in batches)
    try:
        for result in results:  # noqa: UP028  (closing is handled below)
            yield result
    except BrokenProcessPool as error:
        raise InputError(
            "A worker process was killed, most often for lack of memory. Use fewer workers or a "
            "smaller n. With a checkpoint, the study resumes where it stopped."
        ) from error
    except PicklingError as error:
        raise unsendable() from error
    finally:
        with warnings.catch_warnings():
            # joblib complains that an interrupted run has tasks left
            warnings.simplefilter("ignore")
            results.close()
