"""Run batches of replicates in local processes or on a Dask cluster, in any order."""

from __future__ import annotations

import warnings
from collections.abc import Generator, Sequence
from contextlib import ExitStack
from typing import Any

from swald import InputError

from .replicates import Protocol, Record, run_batch

Batches = Generator[tuple[range, list[Record]], None, None]
_CONNECT_SECONDS = 10


def run_locally(protocol: Protocol, batches: Sequence[range], workers: int | None) -> Batches:
    import joblib

    count = max(1, min(workers or joblib.cpu_count(), len(batches)))
    pool = joblib.Parallel(n_jobs=count, return_as="generator_unordered", batch_size=1)
    results = pool(joblib.delayed(run_batch)(protocol, numbers) for numbers in batches)
    try:
        for result in results:  # noqa: UP028  (closing is handled below)
            yield result
    finally:
        with warnings.catch_warnings():
            # joblib complains that an interrupted run has tasks left
            warnings.simplefilter("ignore")
            results.close()


def run_on_dask(protocol: Protocol, batches: Sequence[range], scheduler: Any) -> Batches:
    """The scheduler runs a lost worker's batches again, and their seeds make that harmless."""
    try:
        import distributed
    except ImportError as error:
        raise InputError("A scheduler needs Dask: pip install 'dask[distributed]'.") from error
    with ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            try:
                client = distributed.Client(
                    scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
                )
            except (OSError, ValueError) as error:
                raise InputError(
                    f"Cannot reach a Dask scheduler at {scheduler!r}: {error}. Start one with "
                    "`dask scheduler`, or leave scheduler out to use local processes."
                ) from error
            stack.enter_context(client)
        futures = [client.submit(run_batch, protocol, numbers, pure=False) for numbers in batches]
        stack.callback(client.cancel, futures)
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except distributed.KilledWorker as error:
                raise InputError(
                    "Dask workers keep dying on the same batch. Check their memory and that they "
                    "have this version of truncscore, then resume from the checkpoint."
                ) from error
