"""Define the command ``swald test``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import swald

from .._base.names import NULLS, SOLVERS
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
@click.option("--null", type=click.Choice(NULLS), default="auto")
@click.option("--solver", type=click.Choice(SOLVERS), default="qp")
@click.option(
    "--bounds", is_flag=True, help="Add simultaneous bounds that agree with the decisions."
)
@click.option(
    "--two-sided-pvalues",
    is_flag=True,
    help="Add two-sided equivalents of the adjusted p-values. Alpha stays one-sided.",
)
@click.option("--report", type=click.Path(path_type=Path), help="Write a .html or .docx report.")
@verbose_option
@json_options
@reading_options
def test(
    file: Path,
    testing: dict[str, Any],
    tests: tuple[str, ...],
    pooled: bool,
    bounds: bool,
    two_sided_pvalues: bool,
    report: Path | None,
    outputs: dict[str, Any],
    reading: dict[str, Any],
    **numerics: Any,
) -> None:
    """Run a closed test on estimates or p-values.

    FILE is a table with the columns name and estimate. Each row also needs a standard error (se), a
    confidence interval (lower and upper), or a p-value (p_two_sided, or p if it is one-sided). A
    one-sided p-value needs no estimate. The headings of SAS, broom and emmeans are recognised too.

    To give correlations or a covariance matrix, add a column for each name. Leave an unknown
    correlation empty. A column df gives degrees of freedom. A row with "ratio" in a column scale is
    a ratio, with claims such as "hr < 1.3".

    Without --claim, each difference is claimed to be above 0.
    """
    from .estimates_file import read_estimates

    if "output" in outputs:
        check_output(outputs["output"], [file, *option_files()])
    if report is not None:
        from .._io.report.report import check_report

        check_report(report, [file, *option_files()])
        same_file = "output" in outputs and outputs["output"].resolve() == report.resolve()
        if len(tests) > 1 or same_file:
            raise swald.InputError("--report takes one --test, and a file other than --output.")
    estimates = read_estimates(file, reading, pooled)
    comparison = swald.compare_tests(estimates, test=tests, **testing, **numerics)
    results = {name: result.annotated(bounds=bounds) for name, result in comparison.results.items()}
    if two_sided_pvalues:
        results = {name: result.with_two_sided_pvalues() for name, result in results.items()}
    if report is not None:
        results[tests[0]].to_report(report)
    emit(swald.Comparison(results) if len(tests) > 1 else results[tests[0]], outputs, [file])
