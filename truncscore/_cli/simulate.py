"""The commands ``truncscore simulate`` and ``truncscore scenario``."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import swald
import truncscore
from swald.plugin import TESTS, check_output, emit, json_options, option_bundle, testing_options

from .._options.declared import METHODS
from .declared import click_option, parse_values
from .pairs import named, number


def _analysis_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options of the analysis that a study may set. The scenario fixes the others."""
    causes = click_option("analysis", "causes", type=int, help="Add the risk of this status.")
    options = [
        causes,
        click_option("analysis", "utility"),
        click_option("analysis", "small_sample"),
        click_option("analysis", "bootstrap"),
        click_option("models", "censoring_model"),
    ]
    return option_bundle(command, "analysis", options)


def _estimand_option(command: Callable[..., Any]) -> Callable[..., Any]:
    return option_bundle(command, "requests", [click_option("", "estimands")])


def _look_schedule(looks: tuple[str, ...]) -> dict[float, float]:
    """Parse the values of --look into information fractions by calendar time."""
    texts = named(looks, "--look", "TIME=INFORMATION, such as 3=0.5")
    return {number(time, "--look"): number(fraction, "--look") for time, fraction in texts.items()}


@click.command()
@click.argument("scenario", default="base")
@click.option("--n", default=2000, show_default=True, help="Subjects per trial.")
@click.option("--replicates", default=1000, show_default=True, help="Trials to simulate.")
@click.option(
    "--method",
    type=click.Choice(METHODS),
    multiple=True,
    default=["naive", "adjusted"],
    show_default=True,
)
@click.option(
    "--test",
    type=click.Choice(TESTS),
    multiple=True,
    default=["signed-wald", "holm"],
    show_default=True,
)
@click.option(
    "--missingness", type=click.Choice(["text", "code"]), help="Override the scenario's rule."
)
@click.option("--accrual", type=float, help="Let subjects enter over this much calendar time.")
@click.option("--look", "looks", multiple=True, help="TIME=INFORMATION, for each look in order.")
@click.option("--spending", default="obrien-fleming", help="Or pocock, hsd(-4), power(3).")
@_analysis_options
@_estimand_option
@testing_options
@click.option("--workers", type=int, help="Local processes. [default: one per core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
@click.option("--checkpoint", type=click.Path(path_type=Path), help="A folder to resume from.")
@json_options
def simulate(
    scenario: str,
    missingness: str | None,
    accrual: float | None,
    looks: tuple[str, ...],
    analysis: dict[str, Any],
    requests: dict[str, Any],
    testing: dict[str, Any],
    outputs: dict[str, Any],
    **options: Any,
) -> None:
    """Run a simulation study: bias, coverage, power and type I error.

    SCENARIO is base, null, strong-covariate, heavy-censoring, two-markers, covariate-dependent,
    dropout, or a file made from one of them with `truncscore scenario`.
    """
    if "draws" in testing:
        raise swald.InputError("A study uses the default number of draws. Leave --draws out.")
    if "output" in outputs:
        check_output(outputs["output"], [scenario])  # before a long study, not after it
    changes = {"missingness": missingness, "accrual": accrual}
    changes = {key: value for key, value in changes.items() if value is not None}
    options["looks"] = _look_schedule(looks) or None
    study = truncscore.simulate(
        truncscore.scenarios.scenario(scenario, **changes),
        causes=list(analysis.pop("causes", ())) or None,
        **parse_values("analysis", analysis, {}),
        **parse_values("", requests, {}),
        **testing,
        **options,
    )
    emit(study, outputs, [scenario])


@click.command()
@click.argument("name", default="base")
def scenario(name: str) -> None:
    """Print a scenario as a file to edit for your own trial."""
    click.echo(truncscore.scenarios.scenario(name).to_toml(), nl=False)
