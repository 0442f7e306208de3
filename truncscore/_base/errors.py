"""Errors that a caller can act on, and saying which part of an analysis one is about."""

from __future__ import annotations

from swald import InputError


class NotEstimableError(InputError):
    """These data cannot give an estimand, although other data could.

    A subgroup goes without the estimand, and warns with the ``reason``. So does an interim look,
    if the estimand was requested under a ``name``.
    """

    def __init__(
        self, message: str, reason: str = "", options: str | tuple[str, ...] = (), name: str = ""
    ) -> None:
        super().__init__(message, options=options)
        self.reason = reason or str(self)
        self.name = name


def with_context(context: str, error: InputError) -> InputError:
    """Return the error with ``context``, such as "At look 2", before its message.

    It keeps its ``options``, so that a command can still spell them as flags.
    """
    template = error.spelled({key: f"<{key}>" for key in error.options})
    return InputError(f"{context}: {template}", options=error.options)
