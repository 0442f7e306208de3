"""What is needed to repeat an analysis."""

from __future__ import annotations

import hashlib
import platform
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import pandas as pd

import swald

_LIBRARIES = (
    "numpy",
    "scipy",
    "pandas",
    "numba",
    "statsmodels",
    "formulaic",
    "lifelines",
    "scikit-learn",
)


def versions() -> dict[str, str]:
    found = {"swald": swald.__version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def hashes(files: Mapping[str, Path], frame: pd.DataFrame | None) -> dict[str, str]:
    """SHA-256 of each input file, or of a DataFrame written as CSV."""
    found = {}
    for name, path in files.items():
        with path.open("rb") as handle:
            found[name] = hashlib.file_digest(handle, "sha256").hexdigest()
    if frame is not None:
        text = frame.to_csv(lineterminator="\n")
        found["DataFrame"] = hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()
    return found
