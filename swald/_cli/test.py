"""``swald test``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import swald

from .._names import NULLS, SOLVERS, TESTS
from .options import emit, json_options, reading_options, testing_options


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@testing_options
@click.option(
    "--test",
    "tests",
    type=click.Choice(TESTS),
    multiple=True,
    help="The local test; repeat it to compare several. [default: signed-wald]",
)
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
        else swald.closed_test(estimates, test=tests[0] if tests else "signed-wald", **options)
    )
    emit(result, outputs, [file])
