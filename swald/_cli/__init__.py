"""The ``swald`` command."""

from .command import main as main
