"""Define the options shared by every command that tests claims or reads a table."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .._base.names import TESTS, WEIGHTINGS
from .._io.display import Displayable, Summarised, render_text, without_messages
from .._io.documents import read_toml
from .._io.output import Exportable, PathLike, check_output
from .group import shown_warnings

if TYPE_CHECKING:
    from .._claims.graph import Graph

Command = Callable[..., Any]
_EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)

file_argument = click.argument("file", type=_EXISTING_FILE)
pooled_option = click.option(
    "--pooled", is_flag=True, help="The estimates share one pooled variance."
)
tests_option = click.option(
    "--test",
    "tests",
    type=click.Choice(TESTS),
    multiple=True,
    default=["signed-wald"],
    show_default=True,
    help="The local test; repeat it to compare several.",
)


def option_bundle(command: Command, name: str, options: Sequence[click.Option]) -> Command:
    """Add ``options`` to a command, which receives those that were given as one dict.

    Parameters
    ----------
    command : callable
        The function of a click command.
    name : str
        The argument that receives the dict.
    options : list of click.Option

    Returns
    -------
    callable
        The function to make a command of.

    Examples
    --------
    >>> import click
    >>> from swald.plugin import option_bundle
    >>> options = [click.Option(["--arm"]), click.Option(["--site"])]
    >>> main = click.command()(option_bundle(lambda where: print(where), "where", options))
    >>> main(["--arm", "high"], standalone_mode=False)
    {'arm': 'high'}
    """

    @functools.wraps(command)
    def gather(**arguments: Any) -> Any:
        values = {option.name: arguments.pop(str(option.name)) for option in options}
        bundle = arguments.setdefault(name, {})
        bundle.update({key: value for key, value in values.items() if value not in (None, ())})
        return command(**arguments)

    # click's decorators collect a function's options in this attribute, last first.
    earlier_options = vars(command).get("__click_params__", [])
    vars(gather)["__click_params__"] = [*earlier_options, *reversed(options)]
    return gather


def _parse_numbers(_: click.Context, __: click.Parameter, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter("give numbers separated by commas, such as 0.75,0.25") from None


def _read_graph(ctx: click.Context, __: click.Parameter, path: Path | None) -> Graph | None:
    """Read the file of ``--graph``, and record it as an input that no output may overwrite."""
    if path is None:
        return None
    from .._claims.graph import Graph

    ctx.meta["swald.inputs"] = [path]
    return Graph.from_dict(read_toml(path, "graph"))


def testing_options(command: Command) -> Command:
    """Add the options of a closed test; the command receives them as the dict ``testing``.

    Parameters
    ----------
    command : callable
        The function of a click command.

    Returns
    -------
    callable
        The function to make a command of.

    Examples
    --------
    >>> import click
    >>> from swald.plugin import testing_options
    >>> main = click.command()(testing_options(lambda testing: print(testing)))
    >>> main(["--claim", "y > 0", "--seed", "1"], standalone_mode=False)
    {'claims': ('y > 0',), 'rng': 1}
    """
    options = [
        click.Option(
            ["--claim", "claims"],
            multiple=True,
            help='What is to be shown, such as "y > 0" or "exp(death) < 1.3". Repeatable.',
        ),
        click.Option(["--alpha"], type=float, help="One-sided family-wise error. [default: 0.025]"),
        click.Option(
            ["--weights"], callback=_parse_numbers, help="A weight per claim, as in 0.75,0.25."
        ),
        click.Option(
            ["--graph"],
            type=_EXISTING_FILE,
            callback=_read_graph,
            help="A TOML file with a graph for hierarchical testing or gatekeeping.",
        ),
        click.Option(
            ["--weighting"],
            type=click.Choice(WEIGHTINGS),
            help="Weights are shares of alpha, or scale z. [default: shares with --graph, "
            "scale with --weights]",
        ),
        click.Option(
            ["--draws"], type=int, help="Draws of a simulated null distribution. [default: 100000]"
        ),
        click.Option(["--seed", "rng"], type=int, help="The random seed. [default: 0]"),
    ]
    return option_bundle(command, "testing", options)


def reading_options(command: Command) -> Command:
    """Add the options of ``read_table``; the command receives them as the dict ``reading``.

    Parameters
    ----------
    command : callable
        The function of a click command.

    Returns
    -------
    callable
        The function to make a command of.

    Examples
    --------
    >>> import click
    >>> from swald.plugin import reading_options
    >>> main = click.command()(reading_options(lambda reading: print(reading)))
    >>> main(["--sheet", "ADSL"], standalone_mode=False)
    {'sheet': 'ADSL'}
    """
    options = [
        click.Option(["--sheet"], help="The sheet of an Excel file."),
        click.Option(["--encoding"], help="The text encoding, such as cp1252."),
        click.Option(["--delimiter"], help="The character between columns."),
        click.Option(["--decimal"], help="The decimal mark."),
        click.Option(["--header-row"], type=int, help="The row that holds the column names."),
        click.Option(
            ["--missing"], multiple=True, help="A further missing-value code. Repeatable."
        ),
    ]
    return option_bundle(command, "reading", options)


def json_options(command: Command) -> Command:
    """Add ``--json`` and ``--output``; the command receives them as the dict ``outputs``.

    Parameters
    ----------
    command : callable
        The function of a click command.

    Returns
    -------
    callable
        The function to make a command of.

    Examples
    --------
    >>> import click
    >>> from swald.plugin import json_options
    >>> main = click.command()(json_options(lambda outputs: print(outputs)))
    >>> main(["--json"], standalone_mode=False)
    {'json': True}
    """
    options = [
        click.Option(["--json"], is_flag=True, help="Print only JSON."),
        click.Option(
            ["--output"], type=click.Path(path_type=Path), help="Write the result as JSON."
        ),
    ]
    return option_bundle(command, "outputs", options)


def verbose_option(command: Command) -> Command:
    """Add ``--verbose``; the command receives it in the dict ``outputs``, for :func:`emit`.

    With this option a command prints the summary of a result unless ``--verbose`` is given.
    A command without it always prints the full result.

    Parameters
    ----------
    command : callable
        The function of a click command.

    Returns
    -------
    callable
        The function to make a command of.

    Examples
    --------
    >>> import click
    >>> from swald.plugin import verbose_option
    >>> main = click.command()(verbose_option(lambda outputs: print(outputs)))
    >>> main(["--verbose"], standalone_mode=False)
    {'verbose': True}
    """
    option = click.Option(["--verbose"], is_flag=True, help="Print the full result, not a summary.")
    return option_bundle(command, "outputs", [option])


def option_files() -> list[Path]:
    """Return the files that the running command's options were read from.

    Returns
    -------
    list of Path
        Such as the file of ``--graph``.

    Examples
    --------
    >>> import click
    >>> from swald.plugin import option_files
    >>> with click.Context(click.Command("test")):
    ...     option_files()
    []
    """
    return list(click.get_current_context().meta.get("swald.inputs", ()))


def emit(result: Exportable, outputs: Mapping[str, Any], inputs: Iterable[PathLike] = ()) -> None:
    """Print a result and write it, as :func:`json_options` asked, but never over ``inputs``.

    The printed result leaves out the warnings that the command has shown on standard error, and
    says how many there were.

    Parameters
    ----------
    result : Exportable
    outputs : mapping
        What the command received from :func:`json_options`.
    inputs : list of paths
        The files that were read.

    Examples
    --------
    >>> import swald
    >>> from swald.plugin import emit
    >>> emit(swald.Estimates({"gain": 2.0}, cov=[[1.0]]), outputs={})
          Estimate    SE  95% lower  95% upper
    ----  --------  ----  ---------  ---------
    gain      2.00  1.00       0.04       3.96
    """
    if "output" in outputs:
        check_output(outputs["output"], [*inputs, *option_files()])
        result.to_json(outputs["output"])
    if outputs.get("json"):
        click.echo(result.to_json())
    elif isinstance(result, Displayable):
        click.echo(_printed(result, verbose=outputs.get("verbose", True)))
    else:
        click.echo(result)


def _printed(result: Displayable, verbose: bool) -> str:
    """Return what a command prints of a result."""
    warned = shown_warnings()
    closing = []
    if warned:
        count = "warning" if len(warned) == 1 else f"{len(warned)} warnings"
        closing.append(f"Read this result with the {count} on standard error.")
    if isinstance(result, Summarised) and verbose:
        result = result.details()
    elif isinstance(result, Summarised):
        closing.append("Add --verbose to see the full result.")
    return render_text([*without_messages(result.blocks(), warned), " ".join(closing)])
