"""The plots share these colours, which survive colour blindness and print, and safe labels."""

from __future__ import annotations

import textwrap

from matplotlib.axes import Axes

from .._base.errors import InputError
from .._base.text import printable
from .._io.report.signs import with_true_signs

BLUE = "#0072B2"
ORANGE = "#D55E00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
GREY = "#555555"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, GREY)
PALE_BLUE = "#DCECF6"
PALE_GREY = "#EEEEEE"


def plot_axes(ax: Axes | None, width: float, height: float) -> Axes:
    """Return ``ax``, or new axes of this size in inches.

    Parameters
    ----------
    ax : matplotlib Axes or None
    width, height : float

    Returns
    -------
    Axes

    Examples
    --------
    >>> from swald.plugin import plot_axes
    >>> plot_axes(None, 6, 4).figure.get_size_inches().tolist()
    [6.0, 4.0]
    """
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def plot_label(text: object, width: int = 200) -> str:
    r"""Wrap a label, set its minus signs, and keep matplotlib from reading it as mathematics.

    Parameters
    ----------
    text : object
    width : int
        The most characters on a line.

    Returns
    -------
    str

    Examples
    --------
    >>> from swald.plugin import plot_label
    >>> print(plot_label("cost in $ per year", width=10))
    cost in \$
    per year
    """
    wrapped = textwrap.fill(with_true_signs(printable(text)), width, break_on_hyphens=False)
    return wrapped.replace("$", r"\$")


def check_result_type(result: object, kind: str, maker: str) -> None:
    """Refuse a result whose class is not named ``kind``, which the function ``maker`` returns."""
    if type(result).__name__ != kind:
        raise InputError(f"This plot takes the result of {maker}, not {type(result).__name__}.")
