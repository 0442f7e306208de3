"""Load a package's public names on first use, so that ``--help`` starts at once."""

from __future__ import annotations

import ast
import importlib
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any


def lazy_exports(
    module: str, sources: Mapping[str, str] | None = None
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Make a module import its public names when they are first used.

    Parameters
    ----------
    module : str
        The module's ``__name__``.
    sources : mapping, optional
        From each name to the module that defines it. By default the names are those that the
        ``.pyi`` file beside the module imports with one dot, and they become its ``__all__``.

    Returns
    -------
    tuple
        The module's ``__getattr__`` and ``__dir__``.

    Examples
    --------
    >>> from swald.plugin import lazy_exports
    >>> __getattr__, __dir__ = lazy_exports(__name__, {"sqrt": "math"})
    >>> __getattr__("sqrt")(9)
    3.0
    """
    namespace = vars(sys.modules[module])
    if sources is None:
        stub = ast.parse(Path(namespace["__file__"]).with_suffix(".pyi").read_bytes())
        sources = {
            alias.name: f"{namespace['__package__']}.{line.module or alias.name}"
            for line in stub.body
            if isinstance(line, ast.ImportFrom) and line.level == 1
            for alias in line.names
        }
        namespace["__all__"] = sorted(sources)

    def load(name: str) -> Any:
        if name not in sources:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        source = importlib.import_module(sources[name])
        namespace[name] = source if sources[name] == f"{module}.{name}" else getattr(source, name)
        return namespace[name]

    return load, lambda: sorted({*namespace, *sources})
