"""Format numbers, and make users' text safe to print."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Control characters and the bidirectional overrides, which a terminal would act on; and the
# surrogates, which stand for bytes that are not UTF-8 and which no output can hold.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")

_CLINICAL = ContextVar("clinical", default=False)
# Smaller p-values are written with an exponent, or in a clinical report as an inequality.
_SMALLEST_FIXED = 1e-3
_SMALLEST_CLINICAL = 1e-4


def printable(text: object) -> str:
    r"""Spell out control characters and undecoded bytes, so that a label is safe to print.

    Parameters
    ----------
    text : object

    Returns
    -------
    str

    Examples
    --------
    >>> from swald.plugin import printable
    >>> print(printable("red" + chr(27)))
    red\x1b
    """
    return _UNPRINTABLE.sub(lambda match: ascii(match.group())[1:-1], str(text))


def joined(items: Iterable[object]) -> str:
    """Join items as a sentence lists them: "a", "a and b", or "a, b and c"."""
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def format_number(value: float, se: float | None = None) -> str:
    """Write ``value`` to the decimal that shows three digits of ``se`` (or four of itself).

    Parameters
    ----------
    value : float
    se : float, optional

    Returns
    -------
    str
        Empty for NaN.

    Examples
    --------
    >>> from swald.plugin import format_number
    >>> format_number(3.14159, se=0.25)
    '3.142'
    """
    if math.isnan(value):
        return ""
    if math.isinf(value):
        return _infinity() if value > 0 else f"-{_infinity()}"
    if se is None or not 1e-7 < se < 1e9:
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:z.4g}"
    return f"{value:z.{max(0, 2 - math.floor(math.log10(se)))}f}"


def _infinity() -> str:
    return "∞" if _CLINICAL.get() else "inf"


def format_df(df: float) -> str:
    """Write degrees of freedom to three digits, or as a whole number from 100 on."""
    if math.isinf(df):
        return _infinity()
    return f"{df:.0f}" if df >= 100 else f"{df:.3g}"


@contextmanager
def clinical_pvalues() -> Iterator[None]:
    """Format p-values as a clinical report does within this block: four decimals, no exponent."""
    token = _CLINICAL.set(True)
    try:
        yield
    finally:
        _CLINICAL.reset(token)


def format_pvalue(pvalue: float, alpha: float | None = None) -> str:
    """Write a p-value, with as many digits as it takes to stay on its side of ``alpha``.

    Parameters
    ----------
    pvalue : float
    alpha : float, optional

    Returns
    -------
    str

    Examples
    --------
    >>> from swald.plugin import format_pvalue
    >>> format_pvalue(0.025004), format_pvalue(0.025004, alpha=0.025)
    ('0.0250', '0.025004')
    """
    clinical = _CLINICAL.get()
    if clinical and pvalue < _SMALLEST_CLINICAL <= (alpha or 1):
        return "<0.0001"
    if pvalue == 0:
        return "<1e-300"
    fixed = pvalue >= (_SMALLEST_CLINICAL if clinical else _SMALLEST_FIXED)
    for digits in range(4, 18):  # 17 digits identify any double
        text = f"{pvalue:.{digits}f}" if fixed else f"{pvalue:.{digits - 3}e}"
        if alpha is None or (float(text) <= alpha) == (pvalue <= alpha):
            break
    return ">0.9999" if clinical and text == "1.0000" else text
