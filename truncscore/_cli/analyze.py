"""``truncscore analyze``: a plan, spelled as options."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from click import Option

import swald
from swald.plugin import NULLS, SOLVERS, TESTS, option_bundle, reading_options, testing_options

from . import pairs
from .outputs import EXISTING_FILE, deliver, output_options

METHOD = click.Choice(["adjusted", "naive", "doubly-robust"])
_MODEL = "A formula, a learner such as {0}, or '{0} ~ formula'."
_SECTIONS = {
    "columns": [
        Option(["--treatment"], required=True, help="The column with the arm."),
        Option(["--time"], help="The column with the time to the event or censoring."),
        Option(["--start-date"], help="If times are dates: the column with the date of day 0."),
        Option(["--status"], help="The column that says what ended follow-up."),
        Option(["--score"], multiple=True, help="A score column, or COLUMN=LANDMARK. Repeatable."),
        Option(
            ["--observed"], multiple=True, help="A 0/1 column of scores to use, or SCORE=COLUMN."
        ),
        Option(["--id"], help="The column with subject ids."),
        Option(["--strata"], multiple=True, help="A randomisation stratum column. Repeatable."),
    ],
    "analysis": [
        Option(["--landmark"], type=float, multiple=True, required=True, help="Repeatable."),
        Option(["--control"], help="The control arm; needed unless the arms are 0 and 1."),
        Option(["--active"], multiple=True, help="An active arm. [default: all others]"),
        Option(["--censored"], multiple=True, help="A status that means censored. [default: 0]"),
        Option(["--covariates"], help='Baseline covariates, as in "age + log(bili)".'),
        Option(["--missing-covariates"], type=click.Choice(["refuse", "impute"])),
        Option(["--method"], type=METHOD, help="[default: adjusted]"),
        Option(["--cause", "causes"], multiple=True, help="Add a risk: STATUS or STATUS=NAME."),
        Option(["--utility"], multiple=True, help="Add a utility: SCORE=VALUE after an event."),
        Option(["--folds"], type=int, help="Cross-fitting folds. [default: 5 with a learner]"),
    ],
    "models": [
        Option(
            ["--score-model"],
            multiple=True,
            help=_MODEL.format("random-forest") + " SCORE=... for one score.",
        ),
        Option(["--missingness-model"], multiple=True, help="As --score-model."),
        Option(["--event-model"], help=_MODEL.format("weibull-aft")),
        Option(["--censoring-model"], help="As --event-model; needs doubly-robust."),
    ],
    "extras": [
        Option(["--test"], type=click.Choice(TESTS)),
        Option(["--null"], type=click.Choice(NULLS)),
        Option(["--solver"], type=click.Choice(SOLVERS)),
        Option(
            ["--tipping-points"], multiple=True, help="Shift unobserved scores: SCORE or SCORE=ARM."
        ),
        Option(["--utility-sweep"], multiple=True, help="Vary a utility value: SCORE=V1,V2,..."),
        Option(["--title"], help="The title of the report."),
        Option(["--text"], multiple=True, help="A column to read as labels. Repeatable."),
        Option(["--numeric"], multiple=True, help="A column to read as numbers. Repeatable."),
    ],
    "visits": [
        Option(["--visit-time"], help="Long data: the column with each visit's time."),
        Option(
            ["--window"], type=float, help="Long data: the most a visit may be off the landmark."
        ),
        Option(
            ["--baseline-by"], type=float, help="Long data: the latest time of a baseline value."
        ),
    ],
    "adam": [
        Option(["--adtte"], help="ADaM: the time-to-event file or FILE#SHEET; FILE is ADSL."),
        Option(["--bds"], multiple=True, help="ADaM: a file with scores; --score is a PARAMCD."),
        Option(["--event"], help="ADaM: the PARAMCD of the terminal event."),
        Option(["--visit"], multiple=True, help="ADaM: the AVISIT of each landmark."),
        Option(["--population"], help="ADaM: the population flag. [default: ITTFL]"),
        Option(["--analysis-flag"], help="ADaM: the flag of score rows to use."),
        Option(["--event-flag"], help="ADaM: the flag of ADTTE rows to use."),
        Option(["--basetype"], help="ADaM: the BASETYPE to use."),
        Option(["--timepoint"], help="ADaM: the ATPT to use."),
        Option(
            ["--dtype"],
            multiple=True,
            help='ADaM: a DTYPE to use, or "" for none. [default: those of measurements]',
        ),
    ],
}


def _plan_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for name, options in reversed(_SECTIONS.items()):
        command = option_bundle(command, name, options)
    return command


def _sweeps(extras: dict[str, Any], scores: list[str]) -> dict[str, Any]:
    tipping = []
    for text in extras.get("tipping_points", ()):
        score, _, arm = (text, "", "") if text in scores else text.partition("=")
        tipping.append({"score": score, "arm": arm or None})
    scans = pairs.named(extras.get("utility_sweep", ()), "--utility-sweep", "SCORE=V1,V2,...")
    utility = [
        {"score": score, "values": [pairs.number(v, "--utility-sweep") for v in values.split(",")]}
        for score, values in scans.items()
    ]
    return {"tipping_points": tipping, "utility_sweep": utility}


def _flags() -> dict[str, str]:
    """This command's option for each key of a plan, such as visit_time or data.visits.window."""
    return {
        prefix + str(option.name): option.opts[0]
        for section, options in _SECTIONS.items()
        for option in options
        for prefix in ("", f"{section}.", f"data.{section}.")
    }


@click.command()
@click.argument("file", type=EXISTING_FILE)
@_plan_options
@testing_options
@output_options
@reading_options
def analyze(file: Path, outputs: dict[str, Any], **given: dict[str, Any]) -> None:
    """Estimate and test from a trial file.

    Claims are about differences, active minus control, named after each score, event_free,
    risk_<cause> and utility_<score>.
    """
    columns, analysis, models, extras = (
        given[key] for key in ("columns", "analysis", "models", "extras")
    )
    testing, scores = given["testing"], list(columns.get("score", ()))
    if len(analysis["landmark"]) > 1 and any("=" in score for score in scores):
        paired = pairs.named(scores, "--score", "COLUMN=LANDMARK for every score")
        columns["score"] = {name: pairs.number(at, "--score") for name, at in paired.items()}
        scores = list(paired)
    columns["observed"] = pairs.by_score(columns.get("observed", ()), scores, "--observed")
    for role in ("score", "missingness"):
        models[f"{role}_model"] = pairs.by_score(
            models.get(f"{role}_model", ()), scores, f"--{role}-model"
        )
    if any("=" in cause for cause in analysis.get("causes", ())):
        causes = [cause if "=" in cause else f"{cause}={cause}" for cause in analysis["causes"]]
        analysis["causes"] = pairs.named(causes, "--cause", "STATUS=NAME")
    analysis["utility"] = pairs.utilities(analysis.get("utility", ())) or None
    analysis["seed"] = testing.pop("rng", None)
    if "graph" in testing:
        testing["graph"] = testing["graph"].to_dict()
    layout = {key: given[key] or None for key in ("visits", "adam")}
    kinds = {key: extras.get(key) for key in ("text", "numeric")}
    plan = {
        "title": extras.get("title"),
        "data": {"file": str(file), **given["reading"], **kinds, **layout},
        "columns": columns,
        "analysis": analysis,
        "models": models,
        "test": testing | {key: extras.get(key) for key in ("test", "null", "solver")},
        **_sweeps(extras, scores),
    }
    try:
        deliver(plan, outputs)
    except swald.InputError as error:
        raise swald.InputError(error.spelled(_flags())) from error
