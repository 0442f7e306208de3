"""The command ``truncscore size``: sample size and power from clinical assumptions."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import click

import swald
import truncscore
from swald.plugin import TESTS, emit, json_options, testing_options, verbose_option, write_atomic

# The trial size at which the standard errors are computed. They are scaled to any other.
_REFERENCE_N = 1000
# Simulated trials in a first, rough search, which only decides whether the trial is small.
_ROUGH_REPLICATES = 2000
_DEFAULT_POWER = 0.9


def _expected_estimates(trial: truncscore.Assumptions, n: float) -> swald.Estimates:
    """Return the estimates expected at the reference size.

    They have degrees of freedom if a trial of ``n`` subjects would get the small-sample correction.
    """
    from .._simulation.assumptions import has_few_scores, planned_estimates

    return planned_estimates(trial, _REFERENCE_N, with_df=has_few_scores(trial, n))


def _default_claims(difference: float, margin: float) -> list[str]:
    """Return the claims of superiority in the score and non-inferiority in event_free."""
    direction = "<" if difference < 0 else ">"
    lower_limit = -margin if margin else 0  # never "-0"
    return [f"y {direction} 0", f"event_free > {lower_limit:g}"]


@click.command()
@click.option(
    "--event-free",
    nargs=2,
    type=float,
    required=True,
    help="The event-free probabilities at the landmark, on control and on active treatment.",
)
@click.option(
    "--difference",
    type=float,
    required=True,
    help="The difference in mean score, active minus control.",
)
@click.option("--sd", type=float, required=True, help="The score's standard deviation in an arm.")
@click.option("--explained", default=0.0, help="The share of its variance that baseline explains.")
@click.option("--dropout", default=0.0, help="The share of those followed who are not measured.")
@click.option("--censoring", default=0.0, help="The share lost to all follow-up by the landmark.")
@click.option("--allocation", default=0.5, show_default=True, help="The share on active treatment.")
@click.option("--landmark", default=1.0, help="The landmark time, for --scenario.")
@click.option(
    "--margin", type=float, help="The non-inferiority margin of event_free, such as 0.05."
)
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
@click.option(
    "--spending",
    default="obrien-fleming",
    help="The alpha spending function: obrien-fleming, pocock, hsd(-4) or power(3).",
)
@click.option("--scenario", type=click.Path(path_type=Path), help="Write a new file for simulate.")
@verbose_option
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
    **assumptions: Any,
) -> None:
    """Find a trial's size, or its power, from clinical assumptions.

    The claims are superiority in the score y, in the direction of --difference, and non-inferiority
    in event_free with the given --margin. Use --claim to state other claims.
    """
    trial = truncscore.Assumptions(**assumptions)
    if (margin is None) == ("claims" not in testing):
        raise swald.InputError("Give --margin, which is 0 for superiority, or else --claim.")
    if margin is not None and not 0 <= margin < 1:
        raise swald.InputError("--margin lies from 0 to 1. Five percentage points are 0.05.")
    if sizes and target is not None:
        raise swald.InputError("Give --power to find a size, or --n to find the power.")
    if scenario is not None and scenario.exists():
        raise swald.InputError(f"{str(scenario)!r} exists already. Choose another name.")
    claims = _default_claims(trial.difference, margin or 0)
    options = {"claims": claims, **testing, "test": test, "reference_n": _REFERENCE_N}
    options |= {"information": looks or None, "spending": spending}
    options.setdefault("weighting", "shares")
    result: swald.Power | swald.SampleSize
    if sizes:
        options["success"] = None if success == "all" else success
        result = swald.power(_expected_estimates(trial, min(sizes)), n=sizes, **options)
    else:
        options |= {"success": success, "power": _DEFAULT_POWER if target is None else target}
        with warnings.catch_warnings(action="ignore"):  # the final search repeats them
            rough = swald.sample_size(
                trial.estimates(_REFERENCE_N), replicates=_ROUGH_REPLICATES, **options
            )
        result = swald.sample_size(_expected_estimates(trial, rough.n), **options)
    if scenario is not None:
        write_atomic(scenario, trial.scenario().to_toml())
    click.echo(f"Claims: {'; '.join(options['claims'])}. Sizes count both arms.", err=True)
    emit(result, outputs, [scenario] if scenario else [])
