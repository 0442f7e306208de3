"""Read a versioned TOML file that a user wrote."""

from __future__ import annotations

import codecs
import re
import tomllib
from typing import Any

from .._base.errors import InputError
from .documents import MAX_DEPTH, check_document, read_start, too_deep, too_long_a_number
from .output import PathLike

_MOST_BYTES = 1_000_000
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
# The parser's time and memory grow with the square of the number of parts in a dotted key.
_LONG_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{MAX_DEPTH}}}", re.MULTILINE)


def read_toml(
    path: PathLike, kind: str, version: int = 1, *, keep_version: bool = False
) -> dict[str, Any]:
    r"""Return the file's keys, less ``format_version``, which must be at most ``version``.

    Parameters
    ----------
    path : path
    kind : str
        What messages call the file, such as ``"plan"``.
    version : int
        The newest format that the caller reads.
    keep_version : bool
        Leave ``format_version`` among the keys.

    Returns
    -------
    dict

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
    stored = _parse(_read_text(path, name), name)
    found = stored.get("format_version")
    if type(found) is not int or found < 1:
        raise InputError(f"The {name} must start with the line: format_version = {version}")
    if found > version:
        raise InputError(
            f"The {name} has format version {found}, newer than {version}. Upgrade swald."
        )
    return {key: value for key, value in stored.items() if keep_version or key != "format_version"}


def _read_text(path: PathLike, name: str) -> str:
    raw = read_start(path, _MOST_BYTES + 1, name)
    if len(raw) > _MOST_BYTES:
        raise InputError(f"The {name} is over 1 MB. Check that it is the right file.")
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeError as error:
        raise InputError(f"The {name} is not Unicode text. Save it as UTF-8.") from error


def _parse(text: str, name: str) -> dict[str, Any]:
    if _LONG_KEY.search(text):
        raise too_deep(name)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"The {name} is not valid TOML: {error}.") from error
    except RecursionError:
        raise too_deep(name) from None
    except ValueError as error:  # from Python's own limit on the digits of an integer
        raise too_long_a_number(name) from error
    check_document(document, name)
    return document
