"""Scores that exist only while no terminal event has happened, ready for swald's tests."""

from swald import __version__ as __version__
from swald.plugin import lazy_exports

# The public names stand in __init__.pyi.
__getattr__, __dir__ = lazy_exports(__name__)
