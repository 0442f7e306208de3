"""Read stored JSON results and users' TOML files, within limits on size, depth and numbers."""

from __future__ import annotations

import codecs
import json
import os
import re
import sys
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._base.errors import InputError

MAX_DEPTH = 100
_BLOCK = 1 << 20
# The newest version of any kind of JSON file. Each kind records the version that last changed it.
FORMAT_VERSION = 3
MAX_RESULT_BYTES = 500_000_000
_MAX_TOML_BYTES = 1_000_000
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
# The parser's time and memory grow with the square of the number of parts in a dotted key.
_LONG_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{MAX_DEPTH}}}", re.MULTILINE)

PathLike = str | os.PathLike[str]


def read_result(path: PathLike) -> dict[str, Any]:
    """Read a JSON result that was saved by this or any earlier release.

    Parameters
    ----------
    path : path
        A file written by ``to_json`` or ``--output``.

    Returns
    -------
    dict
        The result, as its ``to_dict`` method returned it.

    Examples
    --------
    >>> import swald, tempfile
    >>> result = swald.closed_test(swald.Estimates([2.5], cov=[[1.0]]))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = result.to_json(f"{folder}/result.json")
    ...     swald.read_result(f"{folder}/result.json") == result.to_dict()
    True
    """
    stored = _read_json(path)
    version = stored.get("format_version") if isinstance(stored, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{str(path)!r} has no format_version. Give a file written by to_json.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{str(path)!r} has format version {version}; this release reads up to "
            f"{FORMAT_VERSION}. Upgrade swald."
        )
    return stored


def _read_json(path: PathLike) -> Any:
    name = f"JSON result {str(path)!r}"
    raw = _read_start(path, MAX_RESULT_BYTES + 1, name)
    if len(raw) > MAX_RESULT_BYTES:
        raise InputError(
            f"The {name} is above the limit of {MAX_RESULT_BYTES / 1e6:,.0f} MB. Check that it is "
            "the right file."
        )
    try:
        return _parse_within_limits(lambda: json.loads(raw), name)
    except json.JSONDecodeError as error:
        raise InputError(f"Cannot read {str(path)!r} as a JSON result: {error}.") from error


def read_toml(
    path: PathLike, kind: str, version: int = 1, *, keep_version: bool = False
) -> dict[str, Any]:
    r"""Read a TOML file, and check its ``format_version``.

    Parameters
    ----------
    path : path
        The file to read.
    kind : str
        What error messages should call the file, such as ``"plan"``.
    version : int
        The newest format version that the caller can read. A newer file is an error.
    keep_version : bool
        Whether to keep ``format_version`` in the result.

    Returns
    -------
    dict
        The contents of the file.

    Examples
    --------
    >>> import tempfile
    >>> from swald.plugin import read_toml, write_atomic
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_atomic(f"{folder}/plan.toml", "format_version = 1\nalpha = 0.025")
    ...     read_toml(f"{folder}/plan.toml", "plan")
    {'alpha': 0.025}
    """
    name = f"{kind} {str(path)!r}"
    stored = _read_toml(path, name)
    stored_version = stored.get("format_version")
    if type(stored_version) is not int or stored_version < 1:
        raise InputError(f"The {name} must start with the line: format_version = {version}")
    if stored_version > version:
        raise InputError(
            f"The {name} has format version {stored_version}, newer than {version}. Upgrade swald."
        )
    if not keep_version:
        del stored["format_version"]
    return stored


def _read_toml(path: PathLike, name: str) -> dict[str, Any]:
    raw = _read_start(path, _MAX_TOML_BYTES + 1, name)
    if len(raw) > _MAX_TOML_BYTES:
        raise InputError(f"The {name} is over 1 MB. Check that it is the right file.")
    try:
        return _parse_within_limits(lambda: _parse_toml(raw), name)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"The {name} is not valid TOML: {error}.") from error


def _parse_toml(raw: bytes) -> dict[str, Any]:
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    if _LONG_KEY.search(text):
        raise RecursionError("a dotted key has too many parts")
    return tomllib.loads(text)


def _parse_within_limits(parse: Callable[[], Any], name: str) -> Any:
    """Return the document that ``parse`` gives, and word the errors that both formats share.

    A syntax error is passed on, for the caller to word. Messages call the file ``name``.
    """
    try:
        document = parse()
    except (json.JSONDecodeError, tomllib.TOMLDecodeError):
        raise
    except UnicodeError as error:
        raise InputError(f"The {name} is not Unicode text. Save it as UTF-8.") from error
    except RecursionError:
        raise _nesting_error(name) from None
    except ValueError as error:  # from Python's own limit on the digits of an integer
        raise _long_number_error(name) from error
    _check_limits(document, name)
    return document


def _read_start(path: PathLike, size: int, name: str) -> bytes:
    """Read up to ``size`` bytes from a file or a pipe, which messages call ``name``."""
    blocks = []
    try:
        with Path(path).open("rb") as file:
            while size > 0:
                block = file.read(min(size, _BLOCK))
                if not block:
                    break
                blocks.append(block)
                size -= len(block)
    except OSError as error:
        raise InputError(f"Cannot open the {name}: {error.strerror}.") from error
    except (TypeError, ValueError) as error:
        raise InputError(f"Cannot open the {name}. Give the path of a file.") from error
    return b"".join(blocks)


def _nesting_error(name: str) -> InputError:
    return InputError(
        f"The {name} is nested more than {MAX_DEPTH} levels deep. Check that it is the right file."
    )


def _long_number_error(name: str) -> InputError:
    return InputError(f"The {name} holds a number with over 300 digits. Correct it.")


def _check_limits(document: object, name: str) -> None:
    """Refuse a document that is too deep to print, or holds an integer too large for a float."""
    level = [document]
    for _ in range(MAX_DEPTH + 1):
        children: list[object] = []
        for value in level:
            if isinstance(value, dict):
                children.extend(value.values())
            elif isinstance(value, list):
                children.extend(value)
            elif isinstance(value, int) and abs(value) > sys.float_info.max:
                raise _long_number_error(name)
        if not children:
            return
        level = children
    raise _nesting_error(name)
