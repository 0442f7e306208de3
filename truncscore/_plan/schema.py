"""Check a plan against the declared options."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from swald import InputError
from swald.plugin import listing, unknown

from .._options.declared import LAYOUTS, OPTIONS, REPEATED
from .._options.option import Kind

# What each version of a plan means where it is silent. A mapping without one is like a call of
# the functions, and has their defaults.
DEFAULTS: dict[int, dict[str, dict[str, Any]]] = {
    1: {"test": {"weighting": "scale"}, "analysis": {"small_sample": False}},
    2: {"test": {"weighting": "shares"}, "analysis": {"small_sample": False}},
    3: {"test": {"weighting": "shares"}, "analysis": {"small_sample": "auto"}},
}
FORMAT_VERSION = max(DEFAULTS)
# What ADaM's standard settles.
FIXED_BY_ADAM = ("time", "status", "id", "start_date", "censored")


def _schema(table: str) -> dict[str, Any]:
    inner = {
        path.rpartition(".")[2]: path
        for path in OPTIONS
        if path and path.rpartition(".")[0] == table
    }
    kinds = {key: option.kind for key, option in OPTIONS[table].items()}
    return kinds | {key: _schema(path) for key, path in inner.items()}


_SCHEMA = _schema("") | {key: [kinds] for key, kinds in REPEATED.items()}


def _all_keys(schema: Mapping[str, Any], prefix: str = "") -> list[str]:
    return [
        path
        for key, kind in schema.items()
        for path in (
            _all_keys(kind, f"{prefix}{key}.") if isinstance(kind, dict) else [prefix + key]
        )
    ]


def _check(table: Any, schema: Mapping[str, Any], prefix: str) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"In the plan, {prefix[:-1]} must be a table, under [{prefix[:-1]}].")
    for key, value in table.items():
        kind = schema.get(key)
        if kind is None:
            if homes := [path for path in _all_keys(_SCHEMA) if path.rpartition(".")[2] == key]:
                raise InputError(
                    f"Unknown plan key {prefix + key!r}. Did you mean {listing(homes)}?"
                )
            raise unknown("plan key", f"{prefix}{key}", [prefix + known for known in schema])
        if isinstance(kind, dict):
            _check(value, kind, f"{prefix}{key}.")
        elif isinstance(kind, list):
            if not isinstance(value, list | tuple):
                raise InputError(f"In the plan, write [[{key}]] with double brackets.")
            for one in value:
                _check(one, kind[0], f"{key}.")
        elif not kind.accepts(value):
            raise InputError(
                f"In the plan, <{prefix}{key}> must be {kind.words}, not {value!r}.",
                options=prefix + key,
            )
    for key, kind in schema.items():
        if isinstance(kind, Kind) and kind.required and key not in table:
            given = [prefix + one for one in table if prefix[:-1] in LAYOUTS][:1]
            who = f"<{given[0]}> is for {LAYOUTS[prefix[:-1]]}, which" if given else "The analysis"
            raise InputError(
                f"{who} needs <{prefix}{key}>. Set it to {kind.words}"
                + (f", or leave <{given[0]}> out." if given else "."),
                options=[*given, prefix + key],
            )


def _text_keys(value: Any) -> Any:
    """TOML has only text keys; a plan given as a mapping is brought to the same form."""
    if isinstance(value, Mapping):
        return {str(key): _text_keys(item) for key, item in value.items() if item is not None}
    return [_text_keys(item) for item in value] if isinstance(value, list | tuple) else value


def checked_plan(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Return the plan with every section present, or say what is wrong with it."""
    plan = {
        section: {} for section in ("data", "columns", "analysis", "models", "labels", "test")
    } | _text_keys(stored)
    if plan.pop("format_version", FORMAT_VERSION) not in tuple(DEFAULTS):
        raise InputError(f"This release reads plans with format_version {listing(DEFAULTS)}.")
    _check(plan, _SCHEMA, "")
    data, columns = plan["data"], plan["columns"]
    if "visits" in data and "adam" in data:
        raise InputError("The data are either long visits or ADaM. Give the settings of only one.")
    if "adam" in data:
        if given := [key for key in FIXED_BY_ADAM if key in columns]:
            raise InputError(f"ADaM data fix {listing(given)} by their standard. Leave that out.")
        if "censored" in plan["analysis"]:
            raise InputError("ADaM data fix censoring by CNSR. Leave censored out.")
        needed = []
    else:
        needed = ["time", "status", *["id"] * ("visits" in data)]
        needed += ["score"] * ("visits" in data and not plan["analysis"].get("responders"))
    if lacking := [key for key in needed if not columns.get(key)]:
        raise InputError(f"The analysis needs the column for {listing(lacking)}. Name it.")
    return plan
