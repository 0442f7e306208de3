"""The root error, the root warning, and the wording they share."""

from __future__ import annotations

import difflib
import inspect
import warnings
from collections.abc import Iterable

from ._text import printable


class InputError(ValueError):
    """The input cannot be analysed. The message names the cause and the remedy."""


class SwaldWarning(UserWarning):
    """The analysis ran, but something happened that changes how to read it."""


def warn(message: str) -> None:
    """Issue a :class:`~swald.SwaldWarning` that points at the user's own line of code."""
    frame, level = inspect.currentframe(), 1
    # Library code lives in private modules, a plugin's included.
    while frame is not None and "._" in frame.f_globals.get("__name__", ""):
        frame, level = frame.f_back, level + 1
    warnings.warn(printable(message), SwaldWarning, stacklevel=level)


def listing(values: Iterable[object], most: int = 8) -> str:
    """Quote the first ``most`` values for a message, and count the rest."""
    items = list(values)
    shown = ", ".join(repr(str(v)) if isinstance(v, str) else str(v) for v in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def unknown(kind: str, name: object, known: Iterable[object]) -> InputError:
    """Build the error for a name that is not among ``known``, suggesting the nearest."""
    choices = list(known)
    folded = {str(choice).casefold(): choice for choice in choices}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5)
    hint = f" Did you mean {listing([folded[near[0]]])}?" if near else ""
    return InputError(
        f"Unknown {kind} {listing([name])}.{hint} Choose from: {listing(choices, 30)}."
    )
