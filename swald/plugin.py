"""Tools for plugin authors: messages, printed results, files, commands and compiled kernels."""

from ._base.lazy import lazy_exports

# The public names stand in plugin.pyi.
__getattr__, __dir__ = lazy_exports(__name__)
