"""Plots of a fit."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from swald.plugin import PALETTE, plot_axes, plot_label

from .._base.labels import Labels, capital
from .._data.trial.trial import Trial

_DASHES = ("-", "--", "-.", ":")
# A curve is thinned to this many steps and this many censoring marks, to keep a report small.
_MOST_STEPS = 2000
_MOST_MARKS = 300
# The arms' intervals at a visit stand apart by this share of the time axis, so that none is hidden.
_ARM_OFFSET = 0.012


def line_style(position: int) -> dict[str, Any]:
    """The colour and dashes of an arm's or a claim's line."""
    return {
        "color": PALETTE[position % len(PALETTE)],
        "linestyle": _DASHES[position % len(_DASHES)],
    }


def _evenly_spaced(count: int, most: int) -> np.ndarray:
    """At most ``most`` of ``count`` positions, including the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def _draw_numbers_at_risk(ax: Axes, trial: Trial, labels: Labels) -> None:
    """Write a line of numbers for each arm, below the axis and its label."""
    times = [time for time in ax.get_xticks() if 0 <= time <= ax.get_xlim()[1]]
    lines: list[tuple[str, list[Any], str]] = [("At risk", [], "black")]
    for arm, name in enumerate(trial.arm_names):
        counts = [np.count_nonzero(trial.time[trial.arm == arm] >= time) for time in times]
        short_name = plot_label(textwrap.shorten(labels.arm(name), 30, placeholder="…"))
        lines.append((short_name, counts, line_style(arm)["color"]))
    for row, (name, counts, colour) in enumerate(lines):
        style: dict[str, Any] = {"textcoords": "offset points", "fontsize": 9, "color": colour}
        down = -42 - 12 * row
        ax.annotate(name, (0, 0), (-24, down), xycoords="axes fraction", ha="right", **style)
        for time, count in zip(times, counts, strict=False):
            coordinates = ("data", "axes fraction")
            ax.annotate(
                f"{count:,}", (time, 0), (0, down), xycoords=coordinates, ha="center", **style
            )


def _draw_kaplan_meier(ax: Axes, trial: Trial) -> list[Line2D]:
    """Draw each arm's curve with its censoring marks, and return the curves."""
    from lifelines import KaplanMeierFitter

    lines = []
    censoring_marks = []
    for arm in range(len(trial.arms)):
        time = trial.time[trial.arm == arm]
        event = trial.event[trial.arm == arm]
        curve = KaplanMeierFitter().fit(time, event).survival_function_.iloc[:, 0]
        censored_at = np.unique(time[~event])
        censoring_marks.append(curve[censored_at[_evenly_spaced(len(censored_at), _MOST_MARKS)]])
        curve = curve.iloc[_evenly_spaced(len(curve), _MOST_STEPS)]
        lines += ax.step(curve.index, curve, where="post", **line_style(arm))
    for line, marks in zip(lines, censoring_marks, strict=True):
        ax.plot(marks.index, marks, "|", color=line.get_color(), ms=5, mew=0.7)
    return lines


def event_free_curves(
    trial: Trial,
    labels: Labels,
    marked: Sequence[float],
    ax: Axes | None,
    until: float | None = None,
    legend_above: bool = False,
) -> Axes:
    """Draw the Kaplan–Meier curves with the numbers at risk, and a line at each ``marked`` time.

    With ``until``, the plot ends at that time, and shows only the range that the curves take.
    """
    ax = plot_axes(ax, 7.0, 4.4)
    lines = _draw_kaplan_meier(ax, trial)
    for landmark in marked:
        ax.axvline(landmark, color="#555555", linewidth=1, linestyle=":")
        text = plot_label(labels.time(landmark))
        ax.text(landmark, 1.01, text, transform=ax.get_xaxis_transform(), ha="center", fontsize=9)
    ax.set_xlabel(plot_label(f"{capital(labels.time_unit or 'time')} since randomisation"))
    ax.set_ylabel(plot_label(capital(labels.event_free), 20 if until else 34))
    ax.set(xlim=(0, None), ylim=(0, 1.02))
    if until:
        lowest = min(np.interp(until, *np.array(line.get_data())) for line in lines)
        ax.set(xlim=(-0.03 * until, until), ylim=(max(lowest - 0.05, 0), 1.005))
    ax.yaxis.set_major_formatter(PercentFormatter(1, 0))
    control, *active = [plot_label(labels.arm(name), 40) for name in trial.arm_names]
    names = [f"{control} (control)", *active]
    if legend_above:
        ax.legend(
            lines, names, frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1.05), ncols=2
        )
    else:
        ax.legend(lines, names, edgecolor="none", framealpha=1, loc="best")
    _draw_numbers_at_risk(ax, trial, labels)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def visit_curves(
    means: pd.DataFrame, trial: Trial, labels: Labels, figure: Figure | None
) -> Figure:
    """Draw each marker's means at the visits, above the Kaplan–Meier curves."""
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(7.0, visits_height(means)), layout="constrained")
    markers = means.groupby("marker", sort=False)
    last_landmark = max(trial.landmarks)
    arms = len(trial.arms)
    logged = {measure.marker for measure in trial.history if measure.logged}
    logged |= {score.marker for score in trial.scores if score.logged}
    *marker_axes, event_axes = figure.subplots(len(markers) + 1, sharex=True)
    for ax, (marker, table) in zip(marker_axes, markers, strict=True):
        axis_label = capital(labels.with_unit(str(marker)))
        if marker in logged:
            table = np.exp(table)
            axis_label += ", geometric mean"
        for arm in range(arms):
            rows = table.iloc[arm::arms].dropna()
            offset = _ARM_OFFSET * last_landmark * (arm - (arms - 1) / 2)
            times = rows.index.get_level_values("visit") + offset
            estimates = rows["estimate"]
            errors = np.array([estimates - rows["lower"], rows["upper"] - estimates]).clip(0)
            ax.errorbar(times, estimates, errors, marker="o", ms=4, **line_style(arm))
        ax.set_ylabel(plot_label(axis_label, 20))
        ax.spines[["top", "right"]].set_visible(False)
    marker_axes[0].set_title("Mean among the event-free, with 95% intervals", fontsize=10)
    event_free_curves(trial, labels, trial.landmarks, event_axes, 1.05 * last_landmark)
    return figure


def visits_height(means: pd.DataFrame) -> float:
    """The height in inches of the plot of visits: a panel for each marker, and one for events."""
    return 1.6 + 1.7 * (1 + len(means.index.unique("marker")))
