"""The keys of a plan and the kind of value each takes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from swald import InputError
from swald.plugin import listing, unknown

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Kind:
    words: str
    accepts: Callable[[Any], bool]
    required: bool = False

    def __or__(self, other: Kind) -> Kind:
        return Kind(
            f"{self.words}, or {other.words}", lambda v: self.accepts(v) or other.accepts(v)
        )

    @property
    def several(self) -> Kind:
        return Kind(
            f"{self.words} or a list of them",
            lambda v: all(map(self.accepts, v)) if isinstance(v, list | tuple) else self.accepts(v),
        )

    @property
    def table(self) -> Kind:
        return Kind(
            f"a table with {self.words} for each key",
            lambda v: isinstance(v, Mapping) and all(map(self.accepts, v.values())),
        )

    @property
    def needed(self) -> Kind:
        return Kind(self.words, self.accepts, required=True)


TEXT = Kind("text in quotes", lambda v: isinstance(v, str))
NUMBER = Kind("a number", lambda v: isinstance(v, int | float) and not isinstance(v, bool))
WHOLE = Kind("a whole number", lambda v: isinstance(v, int) and not isinstance(v, bool))
LABEL = Kind("a label", lambda v: isinstance(v, str | int | float))
TABLE = Kind("a table", lambda v: isinstance(v, Mapping))

READING = {
    "sheet": TEXT,
    "encoding": TEXT,
    "delimiter": TEXT,
    "decimal": TEXT,
    "header_row": WHOLE,
    "missing": LABEL.several,
}
_SCHEMA: dict[str, Any] = {
    "title": TEXT,
    "data": {
        "file": TEXT,
        **READING,
        "text": TEXT.several,
        "numeric": TEXT.several,
        "visits": {
            "visit_time": TEXT.needed,
            "window": NUMBER.several.needed,
            "baseline_by": NUMBER,
        },
        "adam": {
            "adtte": TEXT.needed,
            "bds": TEXT.several,
            "event": TEXT.needed,
            "visit": LABEL.several,
            "timepoint": LABEL,
            "dtype": TEXT.several,
            **dict.fromkeys(("population", "analysis_flag", "event_flag", "basetype"), TEXT),
        },
    },
    "columns": {
        "treatment": TEXT.needed,
        **dict.fromkeys(("time", "status", "id", "start_date"), TEXT),
        "score": TEXT.several | NUMBER.table,
        "observed": TEXT.several | TEXT.table,
        "strata": TEXT.several,
    },
    "analysis": {
        "landmark": NUMBER.several.needed,
        "control": LABEL,
        "active": LABEL.several,
        "censored": LABEL.several,
        "method": TEXT,
        "covariates": TEXT.several,
        "missing_covariates": TEXT,
        "causes": LABEL.several | LABEL.several.table,
        "utility": NUMBER.table,
        "folds": WHOLE,
        "seed": WHOLE,
    },
    "models": {
        **dict.fromkeys(("score_model", "missingness_model"), TEXT.several | TEXT.several.table),
        **dict.fromkeys(("event_model", "censoring_model"), TEXT.several),
    },
    "test": {
        "claims": TEXT.several,
        "alpha": NUMBER,
        "test": TEXT,
        "weights": NUMBER.several,
        "graph": TABLE,
        "null": TEXT,
        "solver": TEXT,
        "draws": WHOLE,
    },
    "tipping_points": [{"score": TEXT, "arm": LABEL.several, "values": NUMBER.several}],
    "utility_sweep": [{"score": TEXT, "values": NUMBER.several.needed}],
}
_LAYOUTS = {"data.adam.": "ADaM input", "data.visits.": "input with a row per visit"}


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
            given = [prefix + one for one in table if prefix in _LAYOUTS][:1]
            who = f"<{given[0]}> is for {_LAYOUTS[prefix]}, which" if given else "The analysis"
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
        section: {} for section in ("data", "columns", "analysis", "models", "test")
    } | _text_keys(stored)
    if plan.pop("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(f"This release reads plans with format_version = {FORMAT_VERSION}.")
    _check(plan, _SCHEMA, "")
    data, columns = plan["data"], plan["columns"]
    if "visits" in data and "adam" in data:
        raise InputError("The data are either long visits or ADaM. Give the settings of only one.")
    if "adam" in data:
        if given := [key for key in ("time", "status", "id", "start_date") if key in columns]:
            raise InputError(f"ADaM data fix {listing(given)} by their standard. Leave that out.")
        if "censored" in plan["analysis"]:
            raise InputError("ADaM data fix censoring by CNSR. Leave censored out.")
        needed = []
    else:
        needed = ["time", "status", *(["id", "score"] if "visits" in data else [])]
    if lacking := [key for key in needed if not columns.get(key)]:
        raise InputError(f"The analysis needs the column for {listing(lacking)}. Name it.")
    return plan
