"""The commands that work with plans: ``truncscore demo``, ``init`` and ``run``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import swald
import truncscore
from swald.plugin import reading_options, write_atomic

from .outputs import EXISTING_FILE, output_options, run_and_write

_DEMO_PLAN = {
    "title": "A simulated kidney trial, from the appendix of the paper",
    "columns": {
        "treatment": "a",
        "time": "time",
        "status": "status",
        "score": "y",
        "observed": "r",
    },
    "analysis": {"landmark": 2, "covariates": "x1 + x2"},
    "test": {"claims": ["y > 0", "event_free > -0.05"]},
    "labels": {
        "names": {
            "y": "eGFR (mL/min/1.73 m2)",
            "risk_1": "kidney failure",
            "risk_2": "other death",
        },
        "arms": {"0": "placebo", "1": "active"},
        "time_unit": "years",
        "event_free": "alive without kidney failure",
    },
}
_WHAT_TO_TRY = """
Next, try:
  truncscore demo --report demo.html           to write a report of this analysis
  truncscore init DATA.csv --output plan.toml  to draft a plan for your own trial"""


@click.command()
@output_options
def demo(outputs: dict[str, Any]) -> None:
    """Analyse the simulated trial from the paper's appendix."""
    run_and_write(_DEMO_PLAN, outputs, truncscore.appendix_trial())
    if not outputs["json"]:
        click.echo(_WHAT_TO_TRY)


@click.command()
@click.argument("plan", type=EXISTING_FILE)
@output_options
def run(plan: Path, outputs: dict[str, Any]) -> None:
    """Run the analysis that a plan file specifies."""
    run_and_write(plan, outputs)


@click.command()
@click.argument("file", type=EXISTING_FILE)
@click.option("--output", type=click.Path(path_type=Path), help="Write the plan to this new file.")
@reading_options
def init(file: Path, output: Path | None, reading: dict[str, Any]) -> None:
    """Draft a commented plan from a data file's columns, and print it."""
    if output is None:
        click.echo(truncscore.draft_plan(file, read_options=reading), nl=False)
    elif output.exists():
        raise swald.InputError(f"{str(output)!r} exists already. Choose another name.")
    else:
        write_atomic(
            output, truncscore.draft_plan(file, folder=output.parent, read_options=reading)
        )
        click.echo("Drafted. Complete the lines marked TODO, then use `truncscore run`.", err=True)
