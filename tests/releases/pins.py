"""Describe what a program got, and compare that with what its release gave.

A later release may add keys, columns, names and optional arguments, and may reword sentences.
Everything else is pinned: exact classes, numbers, labels, and the order of columns.
"""

import contextlib
import json
import math
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

PROSE = {"notes", "warnings", "conclusions", "assumptions", "models", "provenance"}
# A list under one of these keys may grow, and keeps the order of what it had.
GROWING = {"column order", "flags"}


def foreign_types(value):
    """The types within a value that are not exactly Python's own for plain data."""
    if type(value) is dict:
        return foreign_types(list(value.items()))
    if type(value) in (list, tuple):
        return {kind for item in value for kind in foreign_types(item)}
    return {type(value)} - {str, int, float, bool, type(None)}


def describe(value):
    """A value in JSON's types, with the name of each class that JSON lacks."""
    kind = type(value)
    if kind is float and not math.isfinite(value):
        return str(value)
    if value is None or kind in (str, int, float, bool):
        return value
    if kind is list:
        return [describe(item) for item in value]
    if kind is dict:
        return {
            str(key): _describe_prose(item) if key in PROSE else describe(item)
            for key, item in value.items()
        }
    return {"class": kind.__name__, **_parts(value)}


def _describe_prose(value):
    foreign = sorted(kind.__name__ for kind in foreign_types(value))
    return {"class": type(value).__name__, "foreign types": foreign}


def _parts(value):
    if isinstance(value, pd.DataFrame):
        return {
            **_index(value),
            "column order": [str(name) for name in value.columns],
            "columns": {str(name): _values(column) for name, column in value.items()},
        }
    if isinstance(value, pd.Series):
        return {**_index(value), **_values(value)}
    if isinstance(value, np.ndarray | np.generic):
        return _values(value)
    if isinstance(value, tuple):
        return {"items": describe(list(value))}
    if hasattr(value, "to_dict"):
        return {"to_dict": describe(value.to_dict())}
    return {}


def _index(table):
    return {"index": [str(label) for label in table.index], "index names": [*table.index.names]}


def _values(array):
    return {"kind": array.dtype.kind, "values": describe(array.tolist())}


def differences(pinned, actual, where=""):
    """Yield a line for each place in which ``actual`` breaks what was pinned."""
    if type(pinned) is not type(actual):
        yield f"{where}: {actual!r}, not {pinned!r}"
    elif isinstance(pinned, dict):
        for key, item in pinned.items():
            if key not in actual:
                yield f"{where}/{key} is gone"
            elif key in GROWING:
                kept = [name for name in actual[key] if name in item]
                yield from differences(item, kept, f"{where}/{key}")
            elif key == "required":  # a later release may require less, and never more
                still_required = [name for name in item if name in actual[key]]
                yield from differences(still_required, actual[key], f"{where}/{key}")
            else:
                yield from differences(item, actual[key], f"{where}/{key}")
    elif isinstance(pinned, list) and len(pinned) == len(actual):
        for position, pair in enumerate(zip(pinned, actual, strict=True)):
            yield from differences(*pair, f"{where}/{position}")
    elif isinstance(pinned, float):
        # Only what should be zero is held to an absolute tolerance, so tiny p-values count.
        if not math.isclose(pinned, actual, rel_tol=1e-6, abs_tol=1e-14):
            yield f"{where}: {actual!r}, not {pinned!r}"
    elif pinned != actual:
        yield f"{where}: {actual!r}, not {pinned!r}"


def run_step(step):
    """Run a step of a program in an empty folder. A later release may warn of more."""
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        warnings.catch_warnings(action="ignore"),
    ):
        return describe(step())


def pins_file(program):
    return Path(program.__file__).with_suffix(".json")


def read_pins(program):
    return json.loads(pins_file(program).read_text(encoding="utf-8"))
