"""Read a condition on columns, such as ``age >= 65 and sex == 'f'``. It is parsed, never run.

Its value is 1, 0, or NaN where a value that decides it is missing.
"""

from __future__ import annotations

import ast
import operator
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import listing, unknown

from .._base.types import Floats
from .columns import as_labels, column, distinct, find_label, numbers, yes_or_no

_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_ORDERS = {ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal}
_QUOTED = re.compile(r"""('[^']*'|"[^"]*")|`([^`]*)`|([^\W\d][\w.]*@[\d.]+)""")
# A value computed as 0.7 - 0.4 is at a threshold of 0.3.
_ROUND_OFF = 1e-12
_LONGEST = 2000


@dataclass(frozen=True, eq=False)
class Condition:
    text: str
    tree: ast.expr
    names: dict[str, str]

    @classmethod
    def read(cls, text: Any) -> Condition:
        if not isinstance(text, str) or len(text) > _LONGEST:
            raise InputError(f'A condition is text, such as "age >= 65", not {str(text)[:60]!r}.')
        names: dict[str, str] = {}

        def alias(found: re.Match[str]) -> str:
            if found[1]:
                return found[1]
            names[key := f"_quoted_{len(names)}"] = found[2] or found[3]
            return key

        try:
            tree = ast.parse(_QUOTED.sub(alias, text).strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            raise _unreadable(text) from error
        return cls(text, tree, names)

    @property
    def columns(self) -> list[str]:
        nodes = list(ast.walk(self.tree))
        calls = [node.func for node in nodes if isinstance(node, ast.Call)]
        found = [node.id for node in nodes if isinstance(node, ast.Name) and node not in calls]
        return list(dict.fromkeys(self.names.get(name, name) for name in found))

    def holds(self, data: pd.DataFrame) -> Floats:
        if not self.columns:
            raise _unreadable(self.text)
        try:
            with np.errstate(all="ignore"):
                return self._truth(self.tree, data)
        except RecursionError as error:
            raise _unreadable(self.text) from error

    def _column(self, node: ast.expr, data: pd.DataFrame) -> pd.Series:
        if not isinstance(node, ast.Name):
            raise _unreadable(self.text)
        return column(data, self.names.get(node.id, node.id))

    def _truth(self, node: ast.expr, data: pd.DataFrame) -> Floats:
        match node:
            case ast.BoolOp(op, values):
                parts, decides = (
                    np.array([self._truth(one, data) for one in values]),
                    isinstance(op, ast.Or),
                )
                return np.where((parts == decides).any(axis=0), decides, parts.max(axis=0))
            case ast.UnaryOp(ast.Not(), operand):
                return 1 - self._truth(operand, data)
            case ast.Call(ast.Name("known"), [inner], []):
                return 1.0 * (as_labels(self._column(inner, data)) != "").to_numpy()
            case ast.Compare(left, [op], [right]):
                return self._compare(left, op, right, data)
            case ast.Compare(left, [first, second], [middle, right]):
                pair = [
                    ast.Compare(left, [first], [middle]),
                    ast.Compare(middle, [second], [right]),
                ]
                return self._truth(ast.BoolOp(ast.And(), list(pair)), data)
        if (flags := yes_or_no(values := self._column(node, data), digits=True)) is None:
            raise InputError(
                f"In {self.text!r}, {values.name!r} stands alone, so it must hold Y and N, or 0 "
                "and 1. Compare it with a value."
            )
        return flags

    def _compare(
        self, left: ast.expr, op: ast.cmpop, right: ast.expr, data: pd.DataFrame
    ) -> Floats:
        wanted = right.elts if isinstance(right, ast.List | ast.Tuple) else [right]
        labels = [one.value for one in wanted if isinstance(one, ast.Constant)]
        among = isinstance(op, ast.In | ast.NotIn)
        if among or (isinstance(op, ast.Eq | ast.NotEq) and labels and isinstance(left, ast.Name)):
            if len(labels) < len(wanted):
                raise _unreadable(self.text)
            found = self._is_one_of(self._column(left, data), labels)
            return 1 - found if isinstance(op, ast.NotIn | ast.NotEq) else found
        a, b = self._number(left, data), self._number(right, data)
        tied = np.isclose(a, b, rtol=_ROUND_OFF, atol=0)
        if isinstance(op, ast.Eq | ast.NotEq):
            found = tied == isinstance(op, ast.Eq)
        elif type(op) in _ORDERS:
            found = _ORDERS[type(op)](np.where(tied, b, a), b)
        else:
            raise _unreadable(self.text)
        return np.where(np.isfinite(a) & np.isfinite(b), found, np.full(len(data), np.nan))

    def _is_one_of(self, values: pd.Series, wanted: list[Any]) -> Floats:
        """A word that the column never has is more likely misspelt than meant."""
        present = (as_labels(values) != "").to_numpy()
        codes, labels = distinct(values[present])
        found = [find_label(one, labels) for one in wanted]
        if any(isinstance(label, str) for label in labels) and None in found:
            raise unknown(f"value of {values.name!r}:", wanted[found.index(None)], labels)
        result = np.full(len(values), np.nan)
        result[present] = np.isin(codes, [i for i in found if i is not None])
        return result

    def _number(self, node: ast.expr, data: pd.DataFrame) -> Any:
        match node:
            case ast.Constant(int() | float() as value) if abs(value) < 1e300:
                return np.float64(value)
            case ast.UnaryOp(ast.USub(), operand):
                return -self._number(operand, data)
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                return _ARITHMETIC[type(op)](self._number(left, data), self._number(right, data))
        return numbers(self._column(node, data))


def _unreadable(text: str) -> InputError:
    examples = ["age >= 65 and sex == 'f'", "y / y_base < 0.7", "site in ['A', 'B']", "PPROTFL"]
    return InputError(f"Cannot read the condition {text!r}. Write it like {listing(examples)}.")
