"""The behaviour every command shares: tidy errors, and warnings on standard error."""

from __future__ import annotations

import sys
import warnings
from typing import Any

import click

from .._base.errors import InputError, SwaldWarning
from .._base.text import printable


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    click.echo(f"Warning: {printable(message)}", err=True)


class CommandGroup(click.Group):
    """A click group in which a mistake in the input exits 2 with one message."""

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        words = [word.partition("=")[0] for word in rest]
        for option in command.params if command and not isinstance(command, click.Group) else ():
            # click would keep the last and drop the others in silence.
            if not option.multiple and sum(words.count(o) for o in option.opts if o[0] == "-") > 1:
                raise InputError(f"{option.opts[0]} is given twice. Give it once.")
        return name, command, rest

    def invoke(self, ctx: click.Context) -> Any:
        if hasattr(sys.stdout, "reconfigure"):  # a narrow code page must not lose the result
            sys.stdout.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings():
            warnings.simplefilter("default", SwaldWarning)
            warnings.showwarning = _show_warning
            try:
                return super().invoke(ctx)
            except InputError as error:
                click.echo(f"Error: {printable(error)}", err=True)
                ctx.exit(2)
            except MemoryError:
                click.echo("Error: Out of memory. Use less data, or a larger machine.", err=True)
                ctx.exit(2)
