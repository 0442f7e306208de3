"""Plots of a fit and of a sweep."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from swald.plugin import PALETTE, plot_axes, plot_label

from .._data.trial.trial import Trial

if TYPE_CHECKING:
    from .sweep import Sweep

_DASHES = ("-", "--", "-.", ":")
_MOST_STEPS = 2000
_OFFSET = 0.012


def _line_style(i: int) -> dict[str, Any]:
    return {"color": PALETTE[i % len(PALETTE)], "linestyle": _DASHES[i % len(_DASHES)]}


def event_free_curves(trial: Trial, treatment: str, ax: Axes | None) -> Axes:
    from lifelines import KaplanMeierFitter

    ax = plot_axes(ax, 7.0, 3.8)
    lines, names = [], []
    for arm, name in enumerate(trial.arm_names):
        inside = trial.arm == arm
        curve = KaplanMeierFitter().fit(trial.time[inside], trial.event[inside]).survival_function_
        curve = curve.iloc[
            np.unique(np.linspace(0, len(curve) - 1, _MOST_STEPS).round().astype(int))
        ]
        lines += ax.step(curve.index, curve.iloc[:, 0], where="post", **_line_style(arm))
        names.append(plot_label(f"{name}{' (control)' * (arm == 0)}, n = {inside.sum():,}", 40))
    for landmark in trial.landmarks:
        ax.axvline(landmark, color="#555555", linewidth=1, linestyle=":")
        top = ax.get_xaxis_transform()
        ax.text(landmark, 1.01, f"landmark {landmark:g}", transform=top, ha="center", fontsize=9)
    ax.set(xlabel="Time since randomisation", ylabel="Event-free (Kaplan–Meier)")
    ax.set(xlim=(0, None), ylim=(0, 1.02))
    ax.legend(lines, names, title=plot_label(treatment, 40), frameon=False, loc="best")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def visit_curves(
    means: pd.DataFrame, trial: Trial, treatment: str, figure: Figure | None
) -> Figure:
    markers, last = means.groupby("marker", sort=False), max(trial.landmarks)
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(7.0, visits_height(means)), layout="constrained")
    *axes, below = figure.subplots(len(markers) + 1, sharex=True)
    for ax, (marker, table) in zip(axes, markers, strict=True):
        for arm in range(arms := len(trial.arms)):
            own = table.iloc[arm::arms].dropna()
            # A small offset keeps the arms' intervals from hiding each other.
            times = own.index.get_level_values("visit") + _OFFSET * last * (arm - (arms - 1) / 2)
            reach = (own[["lower", "upper"]].to_numpy().T - own["estimate"].to_numpy()) * [
                [-1],
                [1],
            ]
            ax.errorbar(times, own["estimate"], reach.clip(0), marker="o", ms=4, **_line_style(arm))
        ax.set_ylabel(plot_label(marker, 20))
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set_title("Mean among the event-free, with 95% intervals", fontsize=10)
    event_free_curves(trial, treatment, below)
    lowest = min(
        np.interp(last * 1.05, *line.get_data()) for line in below.lines[: len(trial.arms)]
    )
    below.set(xlim=(-0.03 * last, 1.05 * last), ylim=(max(lowest - 0.05, 0), 1.005))
    below.set_ylabel("Event-free\n(Kaplan–Meier)")
    return figure


def visits_height(means: pd.DataFrame) -> float:
    return 1.0 + 2.0 * (1 + len(means.index.unique("marker")))


def sweep_curves(sweep: Sweep, ax: Axes | None) -> Axes:
    """The axis is linear in z, on which scale the curves are nearly straight."""
    ax = plot_axes(ax, 7.0, 3.8)
    lines, names = [], []
    for i, (claim, rows) in enumerate(sweep.to_frame().groupby("claim", sort=False)):
        tips = sweep.changes.loc[sweep.changes["claim"] == claim, "value"].to_numpy(float)
        values = np.append(rows["value"], tips)
        pvalues = np.append(rows["adjusted_pvalue"], np.full(len(tips), sweep.alpha))
        order = np.argsort(values)
        heights = special.ndtri(np.clip(pvalues, 1e-300, 0.9999))[order]
        lines += ax.plot(values[order], heights, **_line_style(i))
        ax.plot(
            tips, np.full(len(tips), special.ndtri(sweep.alpha)), "o", color=lines[-1].get_color()
        )
        names.append(plot_label(claim, 30))
    ax.axhline(special.ndtri(sweep.alpha), color="#555555", linewidth=1)
    ticks = [1e-8, 1e-4, sweep.alpha, 0.5, 0.99]
    ax.set_yticks(special.ndtri(ticks), [f"{tick:g}" for tick in ticks])
    ax.set(xlabel=plot_label(sweep.parameter, 70), ylabel="Adjusted p-value", ylim=(-6.5, 4))
    ax.legend(lines, names, frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))
    ax.spines[["top", "right"]].set_visible(False)
    return ax
