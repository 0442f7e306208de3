"""``truncscore analyze``: a plan, spelled as options."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from click import Option

import swald
from swald.plugin import option_bundle, reading_options, testing_options

from .._options.declared import LAYOUTS, OPTIONS
from . import pairs
from .declared import click_option, flag, read_table
from .outputs import EXISTING_FILE, deliver, output_options

_OWN = {table: [key for key in OPTIONS[table] if OPTIONS[table][key].help] for table in OPTIONS}
_SWEEPS = [
    Option(
        ["--tipping-points"], multiple=True, help="Shift unobserved scores: SCORE or SCORE=ARM."
    ),
    Option(["--tipping-map"], multiple=True, help="Shift this score's in both arms at once."),
    Option(["--utility-sweep"], multiple=True, help="Vary a utility value: SCORE=V1,V2,..."),
]


def _plan_options(command: Callable[..., Any]) -> Callable[..., Any]:
    command = option_bundle(command, "sweeps", _SWEEPS)
    for table in reversed(dict.fromkeys(["columns", "analysis", "models", "test", *OPTIONS])):
        command = option_bundle(command, table, [click_option(table, key) for key in _OWN[table]])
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
    maps = [{"score": score} for score in extras.get("tipping_map", ())]
    return {"tipping_points": tipping, "tipping_maps": maps, "utility_sweep": utility}


@click.command()
@click.argument("file", type=EXISTING_FILE)
@_plan_options
@testing_options
@output_options
@reading_options
def analyze(file: Path, outputs: dict[str, Any], **given: dict[str, Any]) -> None:
    """Estimate and test from a trial file.

    With ADaM input, FILE is ADSL. Claims are about differences, active minus control, named after
    each score, event_free, risk_<cause> and utility_<score>.
    """
    tables = {table: read_table(table, given[table], given) for table in OPTIONS}
    testing = given["testing"]
    tables["analysis"]["seed"] = testing.pop("rng", None)
    if "graph" in testing:
        testing["graph"] = testing["graph"].to_dict()
    tables["test"] = testing | tables["test"]
    layouts = {table.removeprefix("data."): tables.pop(table) or None for table in LAYOUTS}
    tables["data"] = {"file": str(file), **given["reading"], **tables["data"], **layouts}
    sweeps = _sweeps(given["sweeps"], list(tables["columns"].get("score", ())))
    try:
        deliver(tables.pop("") | tables | sweeps, outputs)
    except swald.InputError as error:
        flags = {n: flag(t, key) for t in _OWN for key in _OWN[t] for n in (key, f"{t}.{key}")}
        raise swald.InputError(error.spelled(flags)) from error
