"""What is declared of an option: the values it takes, and how each front end offers it."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any


@dataclass(frozen=True)
class Kind:
    """Values in a plan. On the command line, each is a ``type`` or one of ``choices``."""

    words: str
    accepts: Callable[[Any], bool]
    type: type = str
    choices: tuple[str, ...] = ()
    repeats: bool = False
    required: bool = False

    def __or__(self, other: Kind) -> Kind:
        words = f"{self.words}, or {other.words}"
        return replace(self, words=words, accepts=lambda v: self.accepts(v) or other.accepts(v))

    @property
    def several(self) -> Kind:
        def accepts(value: Any) -> bool:
            return all(map(self.accepts, value if isinstance(value, list | tuple) else [value]))

        return replace(self, words=f"{self.words} or a list of them", accepts=accepts, repeats=True)

    @property
    def table(self) -> Kind:
        def accepts(value: Any) -> bool:
            return isinstance(value, Mapping) and all(map(self.accepts, value.values()))

        return Kind(f"a table with {self.words} for each key", accepts, repeats=True)

    @property
    def needed(self) -> Kind:
        return replace(self, required=True)

    @property
    def once(self) -> Kind:
        """A plan may give several, but the command line only one."""
        return replace(self, repeats=False)


TEXT = Kind("text in quotes", lambda v: isinstance(v, str))
NUMBER = Kind("a number", lambda v: isinstance(v, int | float) and not isinstance(v, bool), float)
WHOLE = Kind("a whole number", lambda v: isinstance(v, int) and not isinstance(v, bool), int)
FLAG = Kind("true or false", lambda v: isinstance(v, bool), bool)
SWITCH = Kind('"auto", true or false', lambda v: v == "auto" or isinstance(v, bool))
LABEL = Kind("a label", lambda v: isinstance(v, str | int | float))
DATE = Kind("a date", lambda v: isinstance(v, str | datetime.date))
TABLE = Kind("a table", lambda v: isinstance(v, Mapping))


def one_of(*choices: str) -> Kind:
    return replace(TEXT, choices=choices)


@dataclass(frozen=True)
class Option:
    """``help`` is empty where swald's own bundles give the command line this option.

    ``draft`` is its value in a drafted plan, if it appears there: a leading ``#`` comments it out,
    and a leading ``?`` also marks it TODO. ``syntax`` is a key of ``_cli.pairs.SYNTAXES``.
    """

    kind: Kind
    help: str = ""
    draft: str = ""
    syntax: str = ""
    flag: str = ""
    in_study: bool = False


def option(table: str, *declared: Any, **more: Any) -> Any:
    """Declare a field as an option in this table of a plan."""
    return field(metadata={"table": table, "option": Option(*declared, **more)})
