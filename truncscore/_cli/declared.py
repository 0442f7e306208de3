"""Turn declared options into click's, and their values into a plan's."""

from __future__ import annotations

from typing import Any

import click

from .._options.declared import LAYOUTS, OPTIONS
from .pairs import SYNTAXES


def flag(table: str, key: str) -> str:
    return OPTIONS[table][key].flag or "--" + key.replace("_", "-")


def click_option(table: str, key: str, **changes: Any) -> click.Option:
    option = OPTIONS[table][key]
    text = f"For {LAYOUTS[table]}: {option.help}." if table in LAYOUTS else f"{option.help}."
    text += f" {SYNTAXES[option.syntax][0]}" if option.syntax else ""
    settings: dict[str, Any] = {
        "type": click.Choice(option.kind.choices) if option.kind.choices else option.kind.type,
        "multiple": option.kind.repeats,
        "required": option.kind.required and table not in LAYOUTS,
        "help": text[0].upper() + text[1:] + " Repeatable." * option.kind.repeats,
    }
    if option.syntax and not option.kind.choices:
        settings["type"] = str
    if option.kind.type is bool:
        settings |= {"is_flag": True, "default": None}
    return click.Option([flag(table, key), key], **settings | changes)


def read_table(table: str, values: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """Read those of the ``values`` that have a syntax, in the light of all that was ``given``."""
    for key, option in OPTIONS[table].items():
        if option.syntax and key in values:
            values[key] = SYNTAXES[option.syntax][1](values[key], flag(table, key), given)
    return values
