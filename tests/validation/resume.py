"""Checkpoints, so that an interrupted study goes on where it stopped.

They are JSON files in ``.validation``, in a folder named by a fingerprint of the code. Any change
to the packages, the tests or the numerical libraries gives a new folder.
"""

import hashlib
import json
import platform
import shutil
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

import swald
import truncscore
from swald.plugin import write_atomic

T = TypeVar("T")

TESTS = Path(__file__).resolve().parents[1]
CHECKPOINTS = TESTS.parent / ".validation"
SOURCES = [Path(swald.__file__).parent, Path(truncscore.__file__).parent, TESTS]
SUFFIXES = {".py", ".pyi", ".csv", ".json", ".toml"}
LIBRARIES = [
    "cvxpy",
    "formulaic",
    "lifelines",
    "numba",
    "numpy",
    "pandas",
    "scikit-learn",
    "scipy",
    "statsmodels",
]


def fingerprint() -> str:
    """A hash of the imported packages, the tests, and the versions of the numerical libraries."""
    versions = [platform.python_version(), *map(metadata.version, LIBRARIES)]
    digest = hashlib.sha256(repr(versions).encode())
    for folder in SOURCES:
        for path in sorted(folder.rglob("*")):
            if path.suffix in SUFFIXES:
                digest.update(path.relative_to(folder.parent).as_posix().encode())
                digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()[:16]


# Taken at import, since Python goes on running the code that it loaded then.
FINGERPRINT = fingerprint()


def checkpointed(key: str, compute: Callable[[], T]) -> T:
    """The result of ``compute()``, read from its checkpoint if the same code has stored one.

    ``key`` names the cell among those of all studies, so begin it with the study's name. It must
    hold any setting that is not in the code. The result may be made of arrays, data frames,
    series, dicts, lists, tuples, text, numbers and None.
    """
    if has_checkpoint(key):
        return _decode(json.loads(_path(key).read_text(encoding="utf-8")))
    return store(key, compute())


def has_checkpoint(key: str) -> bool:
    return _path(key).exists()


def store(key: str, result: T) -> T:
    """Write a checkpoint, and return the result as a later run will read it."""
    text = json.dumps(_encode(result))
    # Modules load on first use, so after an edit the result may come from a mixture of versions.
    if fingerprint() == FINGERPRINT:
        _path(key).parent.mkdir(parents=True, exist_ok=True)
        write_atomic(_path(key), text)
    return _decode(json.loads(text))


def delete_checkpoints() -> None:
    if CHECKPOINTS.exists():
        shutil.rmtree(CHECKPOINTS)


def _path(key: str) -> Path:
    return CHECKPOINTS / FINGERPRINT / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"


def _encode(value: Any) -> Any:
    """A value in JSON's types. What JSON lacks becomes a dict from its kind to its parts."""
    if value is None or type(value) in (bool, int, float, str):
        return value
    if type(value) is list:
        return [_encode(item) for item in value]
    if type(value) is tuple:
        return {"tuple": _encode(list(value))}
    if type(value) is dict:
        return {"dict": _encode([list(pair) for pair in value.items()])}
    if isinstance(value, np.generic):
        return {"scalar": _encode([value.item(), value.dtype.str])}
    if type(value) is np.ndarray and value.dtype.names is None:
        return {"array": _encode([value.ravel().tolist(), value.dtype.str, value.shape])}
    if isinstance(value, pd.MultiIndex):
        return {"levels": _encode([value.get_level_values(i) for i in range(value.nlevels)])}
    if isinstance(value, pd.Index) and value.dtype != "category":
        return {"index": _encode([value.tolist(), str(value.dtype), value.name])}
    if isinstance(value, pd.Series) and value.dtype != "category":
        return {"series": _encode([value.tolist(), value.index, str(value.dtype), value.name])}
    if isinstance(value, pd.DataFrame):
        columns = [column.reset_index(drop=True) for _, column in value.items()]
        return {"frame": _encode([columns, value.index, value.columns])}
    raise TypeError(
        f"A checkpoint cannot hold this {type(value).__name__}. Return arrays, data frames "
        "without categorical columns, or plain values."
    )


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    [(kind, parts)] = value.items()
    return _BUILDERS[kind](_decode(parts))


def _array(values: list, dtype: str, shape: tuple[int, ...]) -> np.ndarray:
    return np.fromiter(values, dtype, len(values)).reshape(shape)


def _frame(columns: list[pd.Series], index: pd.Index, names: pd.Index) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(columns)), index=range(len(index)))
    return frame.set_axis(index).set_axis(names, axis="columns")


_BUILDERS: dict[str, Callable[[list], Any]] = {
    "tuple": tuple,
    "dict": dict,
    "scalar": lambda parts: np.array(*parts)[()],
    "array": lambda parts: _array(*parts),
    "levels": pd.MultiIndex.from_arrays,
    "index": lambda parts: pd.Index(parts[0], parts[1], name=parts[2], tupleize_cols=False),
    "series": lambda parts: pd.Series(*parts),
    "frame": lambda parts: _frame(*parts),
}
