"""``truncscore size``."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import click

import swald
import truncscore
from swald.plugin import TESTS, emit, json_options, testing_options, write_atomic

_REFERENCE = 1000
# So many simulated trials tell whether a trial is small.
_ROUGH = 2000


def _effects(trial: truncscore.Assumptions, n: float) -> swald.Estimates:
    """At the reference size, with degrees of freedom if the analysis of n subjects has them."""
    from .._simulation.assumptions import has_few_scores, planned_estimates

    return planned_estimates(trial, _REFERENCE, with_df=has_few_scores(trial, n))


@click.command()
@click.option(
    "--event-free",
    nargs=2,
    type=float,
    required=True,
    help="At the landmark: on control, and on active.",
)
@click.option("--difference", type=float, required=True, help="In the score, active minus control.")
@click.option("--sd", type=float, required=True, help="The score's standard deviation in an arm.")
@click.option("--explained", default=0.0, help="The share of its variance that baseline explains.")
@click.option("--dropout", default=0.0, help="The share of those followed who are not measured.")
@click.option("--censoring", default=0.0, help="The share lost to all follow-up by the landmark.")
@click.option("--allocation", default=0.5, show_default=True, help="The share on active treatment.")
@click.option("--landmark", default=1.0, help="Its time, for the scenario.")
@click.option("--margin", type=float, help="How much lower event_free may be, such as 0.05.")
@testing_options
@click.option("--test", type=click.Choice(TESTS), default="signed-wald", show_default=True)
@click.option("--power", "target", type=float, help="The power to reach. [default: 0.9]")
@click.option(
    "--n", "sizes", type=float, multiple=True, help="Give the power at this size instead."
)
@click.option("--success", default="all", help='all, any, or a rule like "H1 or H2".')
@click.option(
    "--look", "looks", type=float, multiple=True, help="An information fraction; the last is 1."
)
@click.option("--spending", default="obrien-fleming", help="Or pocock, hsd(-4), power(3).")
@click.option("--scenario", type=click.Path(path_type=Path), help="Write a new file for simulate.")
@json_options
def size(
    margin: float | None,
    testing: dict[str, Any],
    test: str,
    target: float | None,
    sizes: tuple[float, ...],
    success: str,
    looks: tuple[float, ...],
    spending: str,
    scenario: Path | None,
    outputs: dict[str, Any],
    **assumed: Any,
) -> None:
    """Find a trial's size, or its power, from clinical assumptions.

    The claims are that the score y is better, in the direction of --difference, and that event_free
    is less than --margin lower. Or write them with --claim.
    """
    trial = truncscore.Assumptions(**assumed)
    if (margin is None) == ("claims" not in testing):
        raise swald.InputError("Give --margin, which is 0 for superiority, or else --claim.")
    if margin is not None and not 0 <= margin < 1:
        raise swald.InputError("--margin lies from 0 to 1. Five percentage points are 0.05.")
    if sizes and target is not None:
        raise swald.InputError("Give --power to find a size, or --n to find the power.")
    if scenario is not None and scenario.exists():
        raise swald.InputError(f"{str(scenario)!r} exists already. Choose another name.")
    claims = [f"y {'<' if trial.difference < 0 else '>'} 0", f"event_free > {0 - (margin or 0):g}"]
    options = {"claims": claims, **testing, "test": test, "reference_n": _REFERENCE}
    options |= {"information": looks or None, "spending": spending}
    options["weighting"] = options.get("weighting", "shares")
    result: swald.Power | swald.SampleSize
    if sizes:
        options["success"] = None if success == "all" else success
        result = swald.power(_effects(trial, min(sizes)), n=sizes, **options)
    else:
        options |= {"success": success, "power": 0.9 if target is None else target}
        with warnings.catch_warnings(action="ignore"):  # the search that counts gives them
            rough = swald.sample_size(trial.estimates(_REFERENCE), replicates=_ROUGH, **options)
        result = swald.sample_size(_effects(trial, rough.n), **options)
    if scenario is not None:
        write_atomic(scenario, trial.scenario().to_toml())
    click.echo(f"Claims: {'; '.join(options['claims'])}. Sizes count both arms.", err=True)
    emit(result, outputs, [scenario] if scenario else [])
