"""The ``truncscore`` command."""

from .command import main as main
