"""Define what every command shares: tidy errors, and warnings on standard error."""

from __future__ import annotations

import atexit
import gc
import sys
import warnings
from functools import partial
from typing import Any

import click

from .._base.errors import InputError, SwaldWarning
from .._base.text import printable

_WARNED = "swald.warned"


def shown_warnings() -> list[str]:
    """Return the warnings that the running command has shown so far."""
    ctx = click.get_current_context(silent=True)
    return [] if ctx is None else list(ctx.meta.get(_WARNED, ()))


def _show_warning(shown: list[str], message: Warning | str, *_: Any, **__: Any) -> None:
    """Write a warning on standard error, unless it is among those already ``shown``."""
    text = printable(message)
    if text not in shown:
        shown.append(text)
        click.echo(f"Warning: {text}", err=True)


def _refuse_repeated_options(command: click.Command, arguments: list[str]) -> None:
    """Refuse a single-valued option that is given twice, of which click would keep the last."""
    words = [argument.partition("=")[0] for argument in arguments]
    for option in command.params:
        flags = [flag for flag in option.opts if flag.startswith("-")]
        if not option.multiple and sum(map(words.count, flags)) > 1:
            raise InputError(f"{option.opts[0]} is given twice. Give it once.")


class CommandGroup(click.Group):
    """A click group in which a mistake in the input exits 2 with one message."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Run as a program, which ends without a last garbage collection."""
        try:
            return super().__call__(*args, **kwargs)
        except SystemExit:
            # On exit, Python would search all that the numerical libraries hold for reference
            # cycles. That is a large part of the time of a small analysis.
            atexit.register(gc.freeze)
            raise

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        if command is not None and not isinstance(command, click.Group):
            _refuse_repeated_options(command, rest)
        return name, command, rest

    def invoke(self, ctx: click.Context) -> Any:
        if hasattr(sys.stdout, "reconfigure"):  # a narrow code page must not lose the result
            sys.stdout.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings():
            warnings.simplefilter("default", SwaldWarning)
            warnings.showwarning = partial(_show_warning, ctx.meta.setdefault(_WARNED, []))
            try:
                return super().invoke(ctx)
            except InputError as error:
                click.echo(f"Error: {printable(error)}", err=True)
                ctx.exit(2)
            except MemoryError:
                click.echo("Error: Out of memory. Use less data, or a larger machine.", err=True)
                ctx.exit(2)
