"""Define the command ``swald power``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import swald

from .._io.output import check_output
from .options import (
    emit,
    file_argument,
    json_options,
    option_files,
    pooled_option,
    reading_options,
    testing_options,
    tests_option,
    verbose_option,
)


@click.command()
@file_argument
@testing_options
@tests_option
@pooled_option
@click.option("--reference-n", type=float, help="The sample size to which the covariance refers.")
@click.option("--n", "sizes", type=float, multiple=True, help="A sample size. Repeatable.")
@click.option("--power", "target", type=float, help="Find the sample size with this power.")
@click.option("--multiple-of", default=1, help="Round that sample size up to a multiple of this.")
@click.option("--success", help='all, any, a number of claims, or a rule like "H1 and (H2 or H3)".')
@click.option(
    "--look", "looks", type=float, multiple=True, help="An information fraction; the last is 1."
)
@click.option(
    "--spending",
    default="obrien-fleming",
    help="The alpha spending function: obrien-fleming, pocock, hsd(-4) or power(3).",
)
@click.option("--replicates", default=100_000, show_default=True, help="Trials to simulate.")
@verbose_option
@json_options
@reading_options
def power(
    file: Path,
    testing: dict[str, Any],
    tests: tuple[str, ...],
    pooled: bool,
    sizes: tuple[float, ...],
    target: float | None,
    multiple_of: int,
    success: str | None,
    looks: tuple[float, ...],
    outputs: dict[str, Any],
    reading: dict[str, Any],
    **design: Any,
) -> None:
    """Simulate power, or find a sample size.

    FILE has the same layout as for `swald test`. It holds the assumed true effects, and the
    covariance that their estimators would have.
    """
    from .estimates_file import read_estimates

    if "output" in outputs:
        check_output(outputs["output"], [file, *option_files()])
    estimates = read_estimates(file, reading, pooled)
    options = {**testing, **design}
    options["information"] = looks or None
    if success is not None:
        options["success"] = int(success) if success.isdecimal() else success
    result: swald.Power | swald.SampleSize
    if target is None:
        result = swald.power(estimates, n=sizes or None, test=tests, **options)
    elif design["reference_n"] is None:
        raise swald.InputError("--power needs --reference-n, the sample size of the covariance.")
    elif sizes or len(tests) > 1:
        raise swald.InputError("--power finds one size for one test. Give no --n and one --test.")
    else:
        result = swald.sample_size(
            estimates, power=target, multiple_of=multiple_of, test=tests[0], **options
        )
    emit(result, outputs, [file])
