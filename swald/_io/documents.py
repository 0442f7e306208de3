"""The limits on JSON and TOML files, beyond which one could not be printed or calculated with."""

from __future__ import annotations

import os
import sys
from pathlib import Path

from .._base.errors import InputError

MAX_DEPTH = 100
_BLOCK = 1 << 20


def read_start(path: str | os.PathLike[str], size: int, name: str) -> bytes:
    """Read up to ``size`` bytes of what messages call ``name``, which may be a pipe."""
    blocks = []
    try:
        with Path(path).open("rb") as file:
            while block := file.read(min(size, _BLOCK)):
                blocks.append(block)
                size -= len(block)
    except OSError as error:
        raise InputError(f"Cannot open the {name}: {error.strerror}.") from error
    except (TypeError, ValueError) as error:
        raise InputError(f"Cannot open the {name}. Give the path of a file.") from error
    return b"".join(blocks)


def too_deep(name: str) -> InputError:
    return InputError(
        f"The {name} is nested more than {MAX_DEPTH} levels deep. Check that it is the right file."
    )


def too_long_a_number(name: str) -> InputError:
    return InputError(f"The {name} holds a number with over 300 digits. Correct it.")


def check_document(document: object, name: str) -> None:
    """Check the depth and the whole numbers of what messages call ``name``."""
    level = [document]
    for _ in range(MAX_DEPTH + 1):
        children: list[object] = []
        for value in level:
            if isinstance(value, dict):
                children.extend(value.values())
            elif isinstance(value, list):
                children.extend(value)
            elif isinstance(value, int) and abs(value) > sys.float_info.max:
                raise too_long_a_number(name)
        if not children:
            return
        level = children
    raise too_deep(name)
