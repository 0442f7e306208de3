"""What a plugin needs to behave like swald: messages, display, files, commands and kernels."""

from ._base.lazy import lazy_exports

# The public names stand in plugin.pyi.
__getattr__, __dir__ = lazy_exports(__name__)
