"""Local tests: the ways to test one intersection of nulls."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from ..._base.checks import check_choice
from ..._base.errors import InputError
from ..._base.names import NULLS, SOLVERS, TESTS
from ..null.draws import Draws
from .base import LocalTest
from .bonferroni import Bonferroni
from .custom import Custom
from .max_z import MaxZ
from .rounding import Rounding
from .signed_wald import SignedWald
from .simes import Simes

Test = str | Callable[..., float]

HOLM_CAUTION = (
    "No test is best for all data: where correlations are low (below 0.5667 for two claims at "
    "one-sided 0.025), Holm can reject a claim that the closed signed Wald test does not. "
    "Choose the test before seeing the data."
)


def local_test(
    test: Test,
    draws: Draws,
    null: str = "auto",
    solver: str = "qp",
    rounding: Rounding | None = None,
) -> LocalTest:
    check_choice("null", null, NULLS)
    check_choice("solver", solver, SOLVERS)
    if callable(test):
        return Custom.wrap(test)
    check_choice("test", test, (*TESTS, "bonferroni"))
    if test == "signed-wald":
        return SignedWald(null, solver, draws, rounding)
    if test == "max-z":
        if null == "exact":
            raise InputError("test='max-z' integrates on seeded points. Leave null at 'auto'.")
        return MaxZ(draws)
    return Simes() if test == "hommel" else Bonferroni()


def several(tests: Test | Sequence[Test]) -> list[Test]:
    chosen = list(tests) if isinstance(tests, Iterable) and not isinstance(tests, str) else [tests]
    names = {local_test(test, Draws(0, 0)).name for test in chosen}
    if not chosen or len(names) < len(chosen):
        raise InputError("Give one or more tests, each with its own name.")
    return chosen
