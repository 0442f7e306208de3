"""``swald test``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import swald

from .._base.names import NULLS, SOLVERS
from .options import (
    emit,
    file_argument,
    json_options,
    reading_options,
    testing_options,
    tests_option,
)


@click.command()
@file_argument
@testing_options
@tests_option
@click.option("--null", type=click.Choice(NULLS), default="auto")
@click.option("--solver", type=click.Choice(SOLVERS), default="qp")
@json_options
@reading_options
def test(
    file: Path,
    testing: dict[str, Any],
    tests: tuple[str, ...],
    outputs: dict[str, Any],
    reading: dict[str, Any],
    **numerics: Any,
) -> None:
    """Run a closed test on estimates and their covariance.

    FILE has the columns name, estimate and one covariance column per name. Without --claim,
    each estimate is claimed to be above 0.
    """
    from .estimates_file import read_estimates

    estimates, options = read_estimates(file, reading), {**testing, **numerics}
    result = (
        swald.compare_tests(estimates, test=tests, **options)
        if len(tests) > 1
        else swald.closed_test(estimates, test=tests[0], **options)
    )
    emit(result, outputs, [file])
