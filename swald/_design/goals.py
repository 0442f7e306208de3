"""What counts as success in a simulated trial."""

from __future__ import annotations

import ast
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._base.checks import Flags
from .._base.errors import InputError
from .._estimates.expressions import check_length

Success = str | int | Callable[[pd.DataFrame], Any]
Goal = Callable[[Flags], Flags]


def _from_text(text: str, size: int) -> Goal:
    """Read ``"H1 and (H2 or H3)"``. The text is parsed, never run."""
    check_length(text, "A success rule")
    names = {f"H{i + 1}": i for i in range(size)}
    problem = InputError(
        f"Cannot read the success rule {text!r}. Use 'any', 'all', one of the claims, or H1 to "
        f"H{size} with and, or and parentheses, such as 'H1 and (H2 or H3)'."
    )

    def build(node: ast.expr) -> Goal:
        if isinstance(node, ast.Name) and node.id.upper() in names:
            column = names[node.id.upper()]
            return lambda shown: shown[:, column]
        if not isinstance(node, ast.BoolOp):
            raise problem
        parts = [build(value) for value in node.values]
        join = np.logical_and if isinstance(node.op, ast.And) else np.logical_or
        return lambda shown: join.reduce([part(shown) for part in parts])

    try:
        return build(
            ast.parse(text.replace("&", " and ").replace("|", " or ").strip(), mode="eval").body
        )
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise problem from error


def _from_function(function: Callable[[pd.DataFrame], Any], labels: Sequence[str]) -> Goal:
    def goal(shown: Flags) -> Flags:
        met = np.asarray(function(pd.DataFrame(shown, columns=list(labels))))
        if met.shape != (len(shown),) or met.dtype != bool:
            raise InputError(
                "success takes a DataFrame with a row per trial and a column per claim, and must "
                "return one boolean per row, such as lambda shown: shown.sum(axis=1) >= 2."
            )
        return met

    return goal


def as_goal(success: Success, labels: Sequence[str]) -> Goal:
    if callable(success):
        return _from_function(success, labels)
    if isinstance(success, str) and success in labels:
        return lambda shown: shown[:, labels.index(success)]
    least = (
        {"any": 1, "all": len(labels)}.get(success, success)
        if isinstance(success, str)
        else success
    )
    if isinstance(least, str):
        return _from_text(least, len(labels))
    if least not in range(1, len(labels) + 1):
        raise InputError(f"success={success!r} must be a number of claims from 1 to {len(labels)}.")
    return lambda shown: shown.sum(axis=1) >= least


def describe(success: Success) -> str:
    if callable(success):
        return "the success rule"
    words = {"any": "at least one claim", "all": "all claims"}
    return words.get(success, success) if isinstance(success, str) else f"at least {success} claims"
