"""Plots of a fit."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from swald.plugin import PALETTE, plot_axes, plot_label

from .._base.labels import Labels, capital
from .._data.trial.trial import Trial

_DASHES = ("-", "--", "-.", ":")
_MOST_STEPS, _MOST_MARKS = 2000, 300
_OFFSET = 0.012


def line_style(i: int) -> dict[str, Any]:
    return {"color": PALETTE[i % len(PALETTE)], "linestyle": _DASHES[i % len(_DASHES)]}


def _thinned(count: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def _at_risk(ax: Axes, trial: Trial, names: list[str]) -> None:
    """A line of numbers for each arm, below the axis and its label."""
    times = [at for at in ax.get_xticks() if 0 <= at <= ax.get_xlim()[1]]
    lines: list[tuple[str, list[Any], str]] = [("At risk", [], "black")]
    for arm, name in enumerate(names):
        counts = [np.count_nonzero(trial.time[trial.arm == arm] >= at) for at in times]
        lines.append((name, counts, line_style(arm)["color"]))
    for row, (name, counts, colour) in enumerate(lines):
        style: dict[str, Any] = {"textcoords": "offset points", "fontsize": 9, "color": colour}
        down = -42 - 12 * row
        ax.annotate(name, (0, 0), (-18, down), xycoords="axes fraction", ha="right", **style)
        for at, count in zip(times, counts, strict=False):
            where = ("data", "axes fraction")
            ax.annotate(f"{count:,}", (at, 0), (0, down), xycoords=where, ha="center", **style)


def event_free_curves(
    trial: Trial, labels: Labels, ax: Axes | None, until: float | None = None
) -> Axes:
    """Up to ``until``, the axis shows only the range that the curves take."""
    from lifelines import KaplanMeierFitter

    ax, lines, marks = plot_axes(ax, 7.0, 4.4), [], []
    for arm in range(len(trial.arms)):
        time, event = trial.time[trial.arm == arm], trial.event[trial.arm == arm]
        curve = KaplanMeierFitter().fit(time, event).survival_function_.iloc[:, 0]
        lost = np.unique(time[~event])
        marks.append(curve[lost[_thinned(len(lost), _MOST_MARKS)]])
        curve = curve.iloc[_thinned(len(curve), _MOST_STEPS)]
        lines += ax.step(curve.index, curve, where="post", **line_style(arm))
    for line, own in zip(lines, marks, strict=True):
        ax.plot(own.index, own, "|", color=line.get_color(), ms=5, mew=0.7)
    for landmark in trial.landmarks:
        ax.axvline(landmark, color="#555555", linewidth=1, linestyle=":")
        text, top = plot_label(labels.time(landmark)), ax.get_xaxis_transform()
        ax.text(landmark, 1.01, text, transform=top, ha="center", fontsize=9)
    ax.set_xlabel(plot_label(f"{capital(labels.time_unit or 'time')} since randomisation"))
    ax.set_ylabel(plot_label(capital(labels.event_free), 20 if until else 34))
    ax.set(xlim=(0, None), ylim=(0, 1.02))
    if until:
        lowest = min(np.interp(until, *np.array(line.get_data())) for line in lines)
        ax.set(xlim=(-0.03 * until, until), ylim=(max(lowest - 0.05, 0), 1.005))
    ax.yaxis.set_major_formatter(PercentFormatter(1, 0))
    names = [plot_label(labels.arm(name), 40) for name in trial.arm_names]
    ax.legend(
        lines,
        [f"{names[0]} (control)", *names[1:]],
        edgecolor="none",
        framealpha=1,
        loc="lower left",
    )
    _at_risk(
        ax,
        trial,
        [
            plot_label(textwrap.shorten(labels.arm(one), 20, placeholder="…"))
            for one in trial.arm_names
        ],
    )
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def visit_curves(
    means: pd.DataFrame, trial: Trial, labels: Labels, figure: Figure | None
) -> Figure:
    markers, last = means.groupby("marker", sort=False), max(trial.landmarks)
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(7.0, visits_height(means)), layout="constrained")
    logged = {one.marker for one in trial.history if one.logged}
    logged |= {one.marker for one in trial.scores if one.logged}
    *axes, below = figure.subplots(len(markers) + 1, sharex=True)
    for ax, (marker, table) in zip(axes, markers, strict=True):
        for arm in range(arms := len(trial.arms)):
            own = table.iloc[arm::arms].dropna()
            own = np.exp(own) if marker in logged else own
            # A small offset keeps the arms' intervals from hiding each other.
            times = own.index.get_level_values("visit") + _OFFSET * last * (arm - (arms - 1) / 2)
            reach = (own[["lower", "upper"]].to_numpy().T - own["estimate"].to_numpy()) * [
                [-1],
                [1],
            ]
            ax.errorbar(times, own["estimate"], reach.clip(0), marker="o", ms=4, **line_style(arm))
        kind = ", geometric mean" * (marker in logged)
        ax.set_ylabel(plot_label(capital(labels.with_unit(str(marker))) + kind, 20))
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set_title("Mean among the event-free, with 95% intervals", fontsize=10)
    event_free_curves(trial, labels, below, 1.05 * last)
    return figure


def visits_height(means: pd.DataFrame) -> float:
    return 1.6 + 1.7 * (1 + len(means.index.unique("marker")))
