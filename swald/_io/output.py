"""Write results as JSON or CSV, and write files atomically."""

from __future__ import annotations

import json
import math
import os
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._base.errors import InputError
from .documents import PathLike as PathLike

if TYPE_CHECKING:
    import pandas as pd


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Check that an output file can be written without overwriting an input.

    Parameters
    ----------
    path : path
        The file to be written.
    inputs : list of paths
        The files that were read.

    Raises
    ------
    InputError
        If ``path`` is one of the inputs, is a folder, or is in a folder that does not exist.

    Examples
    --------
    >>> from swald.plugin import check_output
    >>> check_output("result.json", inputs=["trial.csv"])
    """
    target = Path(path)
    for source in inputs:
        if target.exists() and Path(source).exists() and target.samefile(source):
            raise InputError(f"The output {str(path)!r} is an input file. Choose another name.")
    if target.is_dir():
        raise InputError(f"The output {str(path)!r} is a folder. Give a file name.")
    if not target.parent.is_dir():
        raise InputError(f"The folder {str(target.parent)!r} does not exist. Create it first.")


def encode_utf8(text: str, what: str) -> bytes:
    """Encode text, or raise an error about ``what`` if the text holds an undecoded byte.

    Such bytes come from a command line or a file name in another encoding.
    """
    try:
        return text.encode()
    except UnicodeEncodeError as error:
        excerpt = text[max(error.start - 20, 0) : error.end + 20]
        raise InputError(
            f"{what} holds a byte that is not UTF-8, in {excerpt!r}. Give it as UTF-8 text."
        ) from None


def write_atomic(path: PathLike, content: str | bytes, inputs: Iterable[PathLike] = ()) -> None:
    """Write a file atomically, so that a failure never leaves it half written.

    Parameters
    ----------
    path : path
        The file to write.
    content : str or bytes
        The content. Text is encoded as UTF-8.
    inputs : list of paths
        The files that were read. It is an error to overwrite one of them.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from swald.plugin import write_atomic
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_atomic(f"{folder}/note.txt", "whole")
    ...     pathlib.Path(folder, "note.txt").read_text()
    'whole'
    """
    check_output(path, inputs)
    if isinstance(content, str):
        content = encode_utf8(content, f"The text for {str(path)!r}")
    target = Path(path)
    partial = target.with_name(f".{target.name}.{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as handle:
            handle.write(content)
            handle.flush()
            os.fsync(handle.fileno())
        partial.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {str(path)!r}: {error.strerror}.") from error
    finally:
        partial.unlink(missing_ok=True)


def _json_value(value: Any) -> Any:
    """Convert a value to the types that strict JSON can hold, recursively."""
    if isinstance(value, Mapping):
        return {str(key): _json_value(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_json_value(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, int):
        return int(value)
    if isinstance(value, str):
        return str.__str__(value)  # str() would give the name of an enumeration's member
    return str(value)


def record(kind: str, fields: Mapping[str, Any]) -> dict[str, Any]:
    """Build the dictionary that a result's ``to_dict`` method returns.

    Parameters
    ----------
    kind : str
        The name of the type of result.
    fields : mapping
        The content, which may include NumPy arrays and numbers. Include ``format_version`` if it
        is not 1.

    Returns
    -------
    dict
        Plain Python values that are valid in JSON. NaN and infinity become ``None``.

    Examples
    --------
    >>> from swald.plugin import record
    >>> record("means", {"values": (1.5, float("nan"))})
    {'format_version': 1, 'kind': 'means', 'values': [1.5, None]}
    """
    return {"format_version": 1, "kind": kind, **_json_value(fields)}


class Exportable:
    """A base class for results that can be saved as JSON. Subclasses implement :meth:`to_dict`."""

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain Python values, with ``format_version``."""
        raise NotImplementedError

    def to_json(self, path: PathLike | None = None) -> str:
        """Return the result as strict JSON, and write it to ``path`` if one is given.

        Parameters
        ----------
        path : path, optional
            The file to write.

        Returns
        -------
        str
            The JSON text.

        Examples
        --------
        >>> import json, swald
        >>> json.loads(swald.Estimates([1.0], cov=[[1.0]]).to_json())["format_version"]
        1
        """
        text = json.dumps(self.to_dict(), indent=2, allow_nan=False)
        if path is not None:
            write_atomic(path, text + "\n")
        return text


def _escape_formula(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + cell
    return cell


def csv_text(frame: pd.DataFrame) -> str:
    """Return a table as CSV text that is safe to open in a spreadsheet.

    Text that a spreadsheet would run as a formula is prefixed with an apostrophe.

    Parameters
    ----------
    frame : DataFrame
        The table. Its index is not written.

    Returns
    -------
    str

    Examples
    --------
    >>> import pandas as pd
    >>> from swald.plugin import csv_text
    >>> csv_text(pd.DataFrame({"arm": ["=1+1"], "mean": [-2.0]})).split()
    ['arm,mean', "'=1+1,-2.0"]
    """
    safe = frame.astype(object).map(_escape_formula).rename(columns=_escape_formula)
    text = str(safe.to_csv(index=False, lineterminator="\n"))
    return text.encode(errors="backslashreplace").decode()  # spells out undecoded bytes
