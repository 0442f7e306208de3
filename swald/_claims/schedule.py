"""Read when the looks fall, and how α is spent over them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base.checks import Floats, as_floats
from .._base.errors import InputError, unknown
from .._numerics.sequential.spending import MIN_INFORMATION_GROWTH, Spending
from .references import by_position, claim_number, in_claim_order
from .shares import ambiguity_caution, read_shares

Information = ArrayLike | Mapping[str, ArrayLike] | Sequence[float | Mapping[str, float]]
Spend = str | Sequence[float | None] | Sequence[str] | Mapping[str, Any]
_NAMED = re.compile(r"(hsd|power)\((.+)\)")
_OBRIEN_FLEMING = "a function of O'Brien-Fleming type"
_FORMS = ("obrien-fleming", "pocock", "hsd(-4)", "power(3)")
# A larger fraction is more likely a number of events than over-running.
_MOST_INFORMATION = 2.0
_MOST_LOOKS = 20
# The largest size of the parameter of a spending function.
_MOST_PARAMETER = 40


@dataclass(frozen=True, eq=False)
class Schedule:
    """The information fractions and the alpha spending of each claim, over the looks so far.

    ``information`` is claims × looks, and NaN where a claim skips one. Each claim's spending covers
    its own looks, and ``names`` describes it. ``cautions`` say how shares were read, where that is
    in doubt.
    """

    information: Floats
    spendings: tuple[Spending, ...]
    names: tuple[str, ...]
    final: bool = False
    cautions: tuple[str, ...] = ()

    @property
    def count(self) -> int:
        """The number of looks."""
        return int(self.information.shape[1])

    @property
    def least_information(self) -> float:
        return float(np.nanmin(self.information))

    @property
    def common(self) -> bool:
        """Whether all claims have the same information and the same spending."""
        same = np.array_equal(self.information[:-1], self.information[1:], equal_nan=True)
        return same and len(set(self.spendings)) == 1

    @property
    def finished(self) -> list[bool]:
        """Which claims have nothing left to spend."""
        return [self.final or spending.shares[-1:] == (1.0,) for spending in self.spendings]

    def looks_of(self, claim: int) -> np.ndarray:
        """Return the looks, counted from 0, at which a claim is analysed."""
        return np.flatnonzero(~np.isnan(self.information[claim]))

    def line(self) -> str:
        """Describe the spending in a sentence."""
        if len(set(self.names)) == 1:
            return f"Alpha spending follows {self.names[0]}, at the information reached."
        by_claim = "; ".join(f"{claim_number(i)}: {name}" for i, name in enumerate(self.names))
        return f"Each claim spends alpha at the information it has reached ({by_claim})."


def _by_claim(looks: Sequence[Any], labels: Sequence[str]) -> list[list[Any]]:
    """Turn an entry for each look into a list of fractions for each claim.

    An entry is one fraction for all claims, or a mapping. A claim left out of that skips the look.
    """
    table: list[list[Any]] = [[None] * len(looks) for _ in labels]
    for look, entry in enumerate(looks):
        fractions = dict.fromkeys(range(len(labels)), entry)
        if isinstance(entry, Mapping):
            fractions = by_position(entry, labels, "information")
        for claim, fraction in fractions.items():
            table[claim][look] = fraction
    return table


def _check_growth(fractions: Floats, looks: np.ndarray, whose: str) -> None:
    """Refuse information fractions that do not rise, or that go on after the final look."""
    if not ((fractions > 0) & (fractions <= _MOST_INFORMATION)).all():
        raise InputError(
            f"The information{whose} must be fractions of the planned total, above 0 and ending "
            f"near 1, not {fractions.tolist()}. Divide the events or subjects by their planned "
            "number."
        )
    for (before, after), (first, second) in zip(
        pairwise(fractions), pairwise(looks + 1), strict=True
    ):
        pair = f"{before:g} at look {first} and {after:g} at look {second}"
        if after <= before:
            raise InputError(
                f"The information{whose} must increase, but is {pair}. Check the order."
            )
        if before >= 1:
            raise InputError(
                f"The information{whose} is {pair}. A look with all the planned information is the "
                "final one and spends what is left, so no other can follow. Leave the later one "
                "out."
            )
        if after < before * (1 + MIN_INFORMATION_GROWTH):
            raise InputError(
                f"The information{whose} is {pair}, which is too close to compute: it must grow by "
                f"{MIN_INFORMATION_GROWTH:.1%}. Wait for more data."
            )


def read_information(information: Information, labels: Sequence[str]) -> Floats:
    """Check the argument ``information``, and return it as claims × looks."""
    if isinstance(information, pd.DataFrame):
        information = {str(name): row.to_numpy() for name, row in information.iterrows()}
    if isinstance(information, Mapping):
        information = in_claim_order(information, labels, "information")
    elif isinstance(information, list | tuple) and any(isinstance(x, Mapping) for x in information):
        information = _by_claim(information, labels)
    table = np.atleast_1d(as_floats(cast(ArrayLike, information), "information"))
    is_by_claim = table.ndim == 2
    if (
        table.ndim > 2
        or not 0 < table.shape[-1] <= _MOST_LOOKS
        or (is_by_claim and len(table) != len(labels))
    ):
        raise InputError(
            f"information needs a fraction for each of 1 to {_MOST_LOOKS} looks, such as [0.5, 1], "
            "or such a list for each claim."
        )
    table = np.array(np.broadcast_to(table, (len(labels), table.shape[-1])))
    empty = np.isnan(table).all(axis=0)
    if empty.any():
        raise InputError(f"No claim has any information at look {empty.argmax() + 1}. Give it.")
    for row, label in zip(table if is_by_claim else table[:1], labels, strict=False):
        looks = np.flatnonzero(~np.isnan(row))
        _check_growth(row[looks], looks, f" of {label!r}" if is_by_claim else "")
    return table


def _named_spending(name: str, t: Floats) -> tuple[Floats, str]:
    """Return a named spending function's cumulative shares at the fractions ``t``, and its title.

    O'Brien and Fleming's shares depend on alpha, so for them ``Spending`` takes ``t`` itself.
    """
    text = "".join(name.casefold().replace("'", "").split())
    if text == "obrien-fleming":
        return t, _OBRIEN_FLEMING
    if text == "pocock":
        return np.log1p((math.e - 1) * t), "a function of Pocock type"
    match = _NAMED.fullmatch(text)
    if not match:
        raise unknown("spending", name, _FORMS)
    value = float(pd.to_numeric(match[2], errors="coerce"))
    if match[1] == "power" and 0 < value <= _MOST_PARAMETER:
        return t**value, f"the power function with exponent {value:g}"
    if match[1] == "hsd" and abs(value) <= _MOST_PARAMETER:
        shares = np.expm1(-value * t) / math.expm1(-value) if value else t
        return shares, f"the Hwang-Shih-DeCani function with gamma = {value:g}"
    raise InputError(
        f"spending={name!r} needs a number up to {_MOST_PARAMETER}: above 0 for power, or "
        f"-{_MOST_PARAMETER} for hsd."
    )


def read_schedule(
    information: Information, spending: Spend, final: bool, labels: Sequence[str]
) -> Schedule:
    """Check these arguments of a sequential test, and work out what each claim spends."""
    if not isinstance(final, bool | np.bool_):
        raise InputError(f"final must be True or False, not {final!r}.")
    table = read_information(information, labels)
    by_claim = [spending] * len(labels)
    is_common = False
    if isinstance(spending, Mapping):
        by_claim = in_claim_order(spending, labels, "spending")
    elif isinstance(spending, list | tuple) and any(isinstance(x, str | list) for x in spending):
        if len(spending) != len(labels):
            raise InputError(f"spending needs one entry for each of the {len(labels)} claims.")
        by_claim = list(spending)
    else:
        is_common = True
    spendings = []
    names = []
    cautions = []
    for label, row, entry in zip(labels, table, by_claim, strict=True):
        looks = np.flatnonzero(~np.isnan(row))
        is_final = bool((row >= 1).any() or (final and not np.isnan(row[-1])))
        ambiguous = False
        if isinstance(entry, str):
            shares, name = _named_spending(entry, row[looks].clip(max=1))
        else:
            shares, planned, ambiguous = read_shares(entry, looks, is_final, is_common)
            name = f"the cumulative shares {', '.join(f'{share:g}' for share in planned)}"
        if is_final:
            shares[-1] = 1.0
        if ambiguous:
            cautions.append(ambiguity_caution(label, shares, looks))
        spendings.append(Spending(tuple(shares.tolist()), name == _OBRIEN_FLEMING))
        names.append(name)
    return Schedule(table, tuple(spendings), tuple(names), bool(final), tuple(cautions))
