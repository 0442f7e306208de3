"""One-sided multiple testing: signed Wald tests, closed testing and power."""

from ._base.lazy import lazy_exports

__version__ = "0.2.0"

# The public names stand in __init__.pyi.
__getattr__, __dir__ = lazy_exports(__name__)
