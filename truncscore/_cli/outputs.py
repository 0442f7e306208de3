"""Run a plan and deliver its result: the part that the analysis commands share."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

import swald
import truncscore
from swald.plugin import check_output, option_bundle

EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def output_options(command: Callable[..., Any]) -> Callable[..., Any]:
    path = click.Path(path_type=Path)
    options = [
        click.Option(["--json"], is_flag=True, help="Print only JSON."),
        click.Option(["--report"], type=path, help="Write a self-contained HTML report."),
        click.Option(["--output"], type=path, help="Write the result as JSON."),
        click.Option(["--tables"], type=path, help="Write CSV tables into this folder."),
    ]
    return option_bundle(command, "outputs", options)


def deliver(plan: Path | Mapping[str, Any], outputs: Mapping[str, Any], data: Any = None) -> None:
    files = [outputs[key] for key in ("report", "output") if key in outputs]
    for path in files:
        check_output(path)  # before a long analysis, not after it
    if len({path.resolve() for path in files}) < len(files):
        raise swald.InputError("--report and --output name the same file. Choose two names.")
    analysis = truncscore.run_plan(plan, data)
    writers: dict[str, Callable[[Path], object]] = {
        "report": analysis.to_html,
        "output": analysis.to_json,
        "tables": analysis.to_csv,
    }
    for key, write in writers.items():
        if key in outputs:
            write(outputs[key])
    click.echo(analysis.to_json() if outputs.get("json") else analysis)
