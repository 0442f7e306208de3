"""Check a plan against the declared options."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from swald import InputError
from swald.plugin import listing, unknown

from .._options.declared import LAYOUTS, OPTIONS, REPEATED
from .._options.option import Kind

# The defaults of each format_version, by table. A plan given as a mapping may have no version, and
# then has the defaults of the functions that it calls.
DEFAULTS: dict[int, dict[str, dict[str, Any]]] = {
    1: {"test": {"weighting": "scale"}, "analysis": {"small_sample": False}},
    2: {"test": {"weighting": "shares"}, "analysis": {"small_sample": False}},
    3: {"test": {"weighting": "shares"}, "analysis": {"small_sample": "auto"}},
}
FORMAT_VERSION = max(DEFAULTS)
# The options whose values the ADaM standard fixes, so that a plan may not set them.
FIXED_BY_ADAM = ("time", "status", "id", "start_date", "censored")


def version_defaults(version: int | None, table: str) -> dict[str, Any]:
    """Return the defaults that a format_version gives to the table "test" or "analysis"."""
    if version is None:
        return {}
    return DEFAULTS[version][table]


def _schema(table: str) -> dict[str, Any]:
    """Map each key of a table to its ``Kind``, and each table within it to its own schema."""
    schema: dict[str, Any] = {key: option.kind for key, option in OPTIONS[table].items()}
    for path in OPTIONS:
        parent, _, name = path.rpartition(".")
        if path and parent == table:
            schema[name] = _schema(path)
    return schema


# An array of tables, such as [[looks]], is a list that holds the schema of one of them.
_SCHEMA = _schema("") | {key: [kinds] for key, kinds in REPEATED.items()}


def _all_keys(schema: Mapping[str, Any], prefix: str = "") -> list[str]:
    """Return the dotted path of every key in a schema."""
    paths = []
    for key, kind in schema.items():
        if isinstance(kind, dict):
            paths += _all_keys(kind, f"{prefix}{key}.")
        else:
            paths.append(prefix + key)
    return paths


def _unknown_key_error(key: str, schema: Mapping[str, Any], prefix: str) -> InputError:
    """Build the error for an unknown key, which may be misspelt or in the wrong table."""
    elsewhere = [path for path in _all_keys(_SCHEMA) if path.rpartition(".")[2] == key]
    if elsewhere:
        return InputError(f"Unknown plan key {prefix + key!r}. Did you mean {listing(elsewhere)}?")
    return unknown("plan key", prefix + key, [prefix + known for known in schema])


def _missing_key_error(key: str, kind: Kind, table: Mapping[str, Any], prefix: str) -> InputError:
    """Build the error for a required key, and name the option that made it required, if any."""
    path = prefix + key
    table_name = prefix.removesuffix(".")
    if table and table_name in LAYOUTS:
        cause = prefix + next(iter(table))
        return InputError(
            f"<{cause}> is for {LAYOUTS[table_name]}, which needs <{path}>. "
            f"Set it to {kind.words}, or leave <{cause}> out.",
            options=[cause, path],
        )
    return InputError(f"The analysis needs <{path}>. Set it to {kind.words}.", options=path)


def _check_table(table: Any, schema: Mapping[str, Any], prefix: str) -> None:
    """Refuse unknown keys, values of the wrong kind and missing keys, here and in inner tables."""
    if not isinstance(table, Mapping):
        raise InputError(f"In the plan, {prefix[:-1]} must be a table, under [{prefix[:-1]}].")
    for key, value in table.items():
        kind = schema.get(key)
        if kind is None:
            raise _unknown_key_error(key, schema, prefix)
        if isinstance(kind, dict):
            _check_table(value, kind, f"{prefix}{key}.")
        elif isinstance(kind, list):
            if not isinstance(value, list | tuple):
                raise InputError(f"In the plan, write [[{key}]] with double brackets.")
            for inner_table in value:
                _check_table(inner_table, kind[0], f"{key}.")
        elif not kind.accepts(value):
            raise InputError(
                f"In the plan, <{prefix}{key}> must be {kind.words}, not {value!r}.",
                options=prefix + key,
            )
    for key, kind in schema.items():
        if isinstance(kind, Kind) and kind.required and key not in table:
            raise _missing_key_error(key, kind, table, prefix)


def _check_adam_options(plan: Mapping[str, Any]) -> None:
    """Refuse options that do not apply to ADaM data."""
    if "visits" in plan["data"]:
        raise InputError("The data are either long visits or ADaM. Give the settings of only one.")
    fixed = [key for key in FIXED_BY_ADAM if key in plan["columns"]]
    if fixed:
        raise InputError(f"ADaM data fix {listing(fixed)} by their standard. Leave that out.")
    if "censored" in plan["analysis"]:
        raise InputError("ADaM data fix censoring by CNSR. Leave censored out.")


def _check_required_columns(plan: Mapping[str, Any]) -> None:
    """Refuse a plan for wide or long data that does not name the columns that they need."""
    required = ["time", "status"]
    if "visits" in plan["data"]:
        required.append("id")
        visits = plan["data"]["visits"]
        has_other_markers = any(map(plan["analysis"].get, ("responders", "history")))
        if "window" in visits and not has_other_markers and not plan.get("estimands"):
            required.append("score")
        if "window" not in visits and (has_other_markers or plan["columns"].get("score")):
            kind = OPTIONS["data.visits"]["window"].kind
            raise _missing_key_error("window", kind, visits, "data.visits.")
    missing = [key for key in required if not plan["columns"].get(key)]
    if missing:
        raise InputError(f"The analysis needs the column for {listing(missing)}. Name it.")


def _as_toml_values(value: Any) -> Any:
    """Bring a plan given as a mapping to the form of TOML: text keys, lists, and no ``None``."""
    if isinstance(value, Mapping):
        return {str(key): _as_toml_values(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_as_toml_values(item) for item in value]
    return value


def checked_plan(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Return the plan with every section present, or say what is wrong with it."""
    sections = ("data", "columns", "analysis", "models", "labels", "test")
    plan: dict[str, Any] = {section: {} for section in sections}
    plan |= _as_toml_values(stored)
    if plan.pop("format_version", FORMAT_VERSION) not in tuple(DEFAULTS):
        raise InputError(f"This release reads plans with format_version {listing(DEFAULTS)}.")
    _check_table(plan, _SCHEMA, "")
    if "adam" in plan["data"]:
        _check_adam_options(plan)
    else:
        _check_required_columns(plan)
    return plan
