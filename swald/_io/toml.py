"""Read a versioned TOML file that a user wrote."""

from __future__ import annotations

import codecs
import tomllib
from pathlib import Path
from typing import Any

from .._base.errors import InputError
from .output import PathLike

_MOST_BYTES = 1_000_000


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
    try:
        with Path(path).open("rb") as handle:
            raw = handle.read(_MOST_BYTES + 1)
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        stored = (
            None
            if len(raw) > _MOST_BYTES
            else tomllib.loads(raw.decode("utf-16" if wide else "utf-8-sig"))
        )
    except OSError as error:
        raise InputError(f"Cannot open the {name}: {error.strerror}.") from error
    except UnicodeError as error:
        raise InputError(f"The {name} is not Unicode text. Save it as UTF-8.") from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"The {name} is not valid TOML: {error}.") from error
    if stored is None:
        raise InputError(f"The {name} is over 1 MB. Check that it is the right file.")
    found = stored.get("format_version")
    if type(found) is not int or found < 1:
        raise InputError(f"The {name} must start with the line: format_version = {version}")
    if found > version:
        raise InputError(
            f"The {name} has format version {found}, newer than {version}. Upgrade swald."
        )
    return {key: value for key, value in stored.items() if keep_version or key != "format_version"}
