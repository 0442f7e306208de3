"""The command ``truncscore analyze``, which builds a plan from its options and runs it."""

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
from .declared import click_option, flag, parse_values
from .outputs import EXISTING_FILE, output_options, run_and_write

_SWEEP_OPTIONS = [
    Option(
        ["--tipping-points"],
        multiple=True,
        help="Shift unobserved scores: SCORE or SCORE=ARM. Here and in the next three options, "
        "add ,after=EVENT for only those who had an intercurrent event.",
    ),
    Option(["--tipping-map"], multiple=True, help="Shift this score's in both arms at once."),
    Option(
        ["--shift-missing"],
        multiple=True,
        help="Shift unobserved scores by a fixed amount: SCORE,ARM=SHIFT[,ARM=SHIFT].",
    ),
    Option(
        ["--jump-to-reference"],
        multiple=True,
        help="Give the unobserved of active arms the mean of controls: SCORE[,SCORE].",
    ),
    Option(["--utility-sweep"], multiple=True, help="Vary a utility value: SCORE=V1,V2,..."),
]


def _command_line_keys(table: str) -> list[str]:
    """Return the keys of a plan's table that become options here: those that have a help text."""
    return [key for key, option in OPTIONS[table].items() if option.help]


def _plan_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add a plan's options. The command gets one mapping of values for each table."""
    command = option_bundle(command, "sweeps", _SWEEP_OPTIONS)
    tables_in_help_order = dict.fromkeys(["columns", "analysis", "models", "test", *OPTIONS])
    for table in reversed(tables_in_help_order):
        options = [click_option(table, key) for key in _command_line_keys(table)]
        command = option_bundle(command, table, options)
    return command


def _tipping_points(text: str, scores: list[str]) -> dict[str, Any]:
    if text in scores:  # a score's name may itself contain "="
        return {"score": text}
    score, _, arm = text.partition("=")
    return {"score": score, "arm": arm or None}


def _tipping_map(text: str, scores: list[str]) -> dict[str, Any]:
    return {"score": text}


def _shift_missing(text: str, scores: list[str]) -> dict[str, Any]:
    starts = [score for score in scores if text.startswith(f"{score},")]
    score = max(starts, key=len, default=text.partition(",")[0])
    parts = text.removeprefix(score).removeprefix(",").split(",")
    by_arm = pairs.named(parts, "--shift-missing", "SCORE,ARM=SHIFT, such as y,1=-5")
    shifts = {arm: pairs.number(shift, "--shift-missing") for arm, shift in by_arm.items()}
    return {"score": score, "shifts": shifts}


def _jump_to_reference(text: str, scores: list[str]) -> dict[str, Any]:
    return {"score": [text] if text in scores else [name.strip() for name in text.split(",")]}


def _sweep_tables(values: dict[str, Any], scores: list[str]) -> dict[str, Any]:
    """Return the plan's tables for the sensitivity analyses that the options ask for."""

    def tables(option: str, read: Callable[[str, list[str]], dict[str, Any]]) -> list[Any]:
        parts = [text.partition(",after=") for text in values.get(option, ())]
        return [
            read(text, scores) | {"after": event if separator else None}
            for text, separator, event in parts
        ]

    utility_sweeps = []
    grids = pairs.named(values.get("utility_sweep", ()), "--utility-sweep", "SCORE=V1,V2,...")
    for score, grid in grids.items():
        numbers = [pairs.number(text, "--utility-sweep") for text in grid.split(",")]
        utility_sweeps.append({"score": score, "values": numbers})
    return {
        "jump_to_reference": tables("jump_to_reference", _jump_to_reference),
        "shift_missing": tables("shift_missing", _shift_missing),
        "tipping_points": tables("tipping_points", _tipping_points),
        "tipping_maps": tables("tipping_map", _tipping_map),
        "utility_sweep": utility_sweeps,
    }


def _build_plan(file: Path, values: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """Return the plan that the command's values stand for."""
    tables = {table: parse_values(table, values[table], values) for table in OPTIONS}
    testing = values["testing"]
    tables["analysis"]["seed"] = testing.pop("rng", None)
    if "graph" in testing:
        testing["graph"] = testing["graph"].to_dict()
    tables["test"] = testing | tables["test"]
    layouts = {table.removeprefix("data."): tables.pop(table) or None for table in LAYOUTS}
    tables["data"] = {"file": str(file), **values["reading"], **tables["data"], **layouts}
    sweeps = _sweep_tables(values["sweeps"], list(tables["columns"].get("score", ())))
    top_level = tables.pop("")
    return top_level | tables | sweeps


def _flags_by_key() -> dict[str, str]:
    """Map each option's key, both alone and after its table, to its flag."""
    flags = {}
    for table in OPTIONS:
        for key in _command_line_keys(table):
            flags[key] = flags[f"{table}.{key}"] = flag(table, key)
    return flags


@click.command()
@click.argument("file", type=EXISTING_FILE)
@_plan_options
@testing_options
@output_options
@reading_options
def analyze(file: Path, outputs: dict[str, Any], **values: dict[str, Any]) -> None:
    """Estimate and test from a trial file.

    With ADaM input, FILE is ADSL. Claims are about differences, active minus control, named after
    each score, event_free, risk_<cause> and utility_<score>.
    """
    plan = _build_plan(file, values)
    try:
        run_and_write(plan, outputs)
    except swald.InputError as error:
        raise swald.InputError(error.spelled(_flags_by_key())) from error
