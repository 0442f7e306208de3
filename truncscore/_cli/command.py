"""The ``truncscore`` command, which swald also mounts as ``swald truncscore``."""

from __future__ import annotations

import click

from swald import __version__
from swald.plugin import CommandGroup

from .analyze import analyze
from .plans import demo, init, run
from .simulate import scenario, simulate
from .size import size


@click.group(
    "truncscore", cls=CommandGroup, commands=[demo, analyze, init, run, size, simulate, scenario]
)
@click.version_option(__version__, prog_name="truncscore")
def main() -> None:
    """Analyse a trial whose score exists only without a terminal event."""
