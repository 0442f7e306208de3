"""Build local tests from the names or functions that a user gives."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from importlib import import_module

from ..._base.checks import check_choice
from ..._base.errors import InputError
from ..._base.names import ALIASES, LOCAL_TESTS, NULLS, SOLVERS
from ..draws import Draws
from ..reference.base import Reference
from ..reference.normal import NORMAL
from .base import LocalTest
from .custom import UserTest
from .rounding import Rounding

# A local test as a user gives it: a name, or a function that returns a p-value.
Test = str | Callable[..., float]

HOLM_CAUTION = (
    "No test is best for all data. If correlations are low (below 0.5667 for two claims at "
    "one-sided 0.025), Holm's test can show a claim that the closed signed Wald test does not. "
    "Choose the test before seeing the data."
)


def local_test(
    test: Test,
    reference: Reference,
    draws: Draws,
    null: str = "auto",
    solver: str = "qp",
    rounding: Rounding | None = None,
    weighting: str = "shares",
) -> LocalTest:
    """Check the options, and build the local test."""
    null = check_choice("null", null, NULLS)
    solver = check_choice("solver", solver, SOLVERS)
    if callable(test):
        return UserTest.wrap(test, reference, draws)
    test_class = _load_test_class(check_choice("test", test, [*LOCAL_TESTS, *ALIASES]))
    return test_class(reference, draws, null, solver, rounding, weighting)


@cache
def _load_test_class(name: str) -> type[LocalTest]:
    module, _, attribute = LOCAL_TESTS[ALIASES.get(name, name)].partition(".")
    return getattr(import_module(f"{__package__}.{module}"), attribute)


def tests_with_bounds() -> list[str]:
    """Return the names of the tests that give single-step confidence bounds."""
    names = [*LOCAL_TESTS, *ALIASES]
    return [name for name in names if local_test(name, NORMAL, Draws(0, 0)).has_thresholds]


def distinct_tests(tests: Test | Sequence[Test]) -> list[Test]:
    """Return one test or several as a list, and refuse an empty list or a repeated name."""
    chosen = list(tests) if isinstance(tests, Iterable) and not isinstance(tests, str) else [tests]
    names = {local_test(test, NORMAL, Draws(0, 0)).name for test in chosen}
    if not chosen or len(names) < len(chosen):
        raise InputError("Give one or more tests, each with its own name.")
    return chosen
