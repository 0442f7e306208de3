"""Run a plan and write its results, for the commands ``analyze``, ``run`` and ``demo``."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

import swald
import truncscore
from swald.plugin import (
    check_output,
    check_report,
    emit,
    json_options,
    option_bundle,
    option_files,
    verbose_option,
)

EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def output_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options for printing and writing, which the command gets as ``outputs``."""
    path = click.Path(path_type=Path)
    options = [
        click.Option(["--report"], type=path, help="Write a .html or .docx report."),
        click.Option(["--tables"], type=path, help="Write CSV tables into this folder."),
    ]
    return verbose_option(json_options(option_bundle(command, "outputs", options)))


def run_and_write(
    plan: Path | Mapping[str, Any], outputs: Mapping[str, Any], data: Any = None
) -> None:
    """Check the output paths, run the plan, and print or write what ``outputs`` asks for."""
    files = [outputs[key] for key in ("report", "output") if key in outputs]
    input_file = plan.get("data", {}).get("file") if isinstance(plan, Mapping) else plan
    inputs = [*option_files(), *([input_file] if input_file else [])]
    for path in files:
        check_output(path, inputs)  # before a long analysis, not after it
    if "report" in outputs:
        check_report(outputs["report"], inputs)
    if len({path.resolve() for path in files}) < len(files):
        raise swald.InputError("--report and --output name the same file. Choose two names.")
    analysis = truncscore.run_plan(plan, data)
    if "report" in outputs:
        analysis.to_report(outputs["report"])
    if "tables" in outputs:
        analysis.to_csv(outputs["tables"])
    emit(analysis, outputs)
