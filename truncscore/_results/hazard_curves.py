"""The Kaplan–Meier curves behind a hazard ratio, as a plot and as part of a report."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from swald.plugin import Picture, unknown

from .._base.labels import Labels
from .._data.trial.events import CENSORED
from .._data.trial.further import Event
from .._estimands.base import Estimand
from .._estimands.kinds.hazard_ratio import HazardRatioEstimand
from .plots import event_free_curves
from .record import FitRecord

_HEIGHT = 4.0


def _hazard_ratios(estimands: Iterable[Estimand]) -> dict[str, HazardRatioEstimand]:
    return {
        estimand.label(): estimand
        for estimand in estimands
        if isinstance(estimand, HazardRatioEstimand)
    }


def _curves(estimand: HazardRatioEstimand, labels: Labels, ax: Axes | None) -> Axes:
    time, event = estimand.target.follow_up(estimand.trial)
    trial = replace(estimand.trial, time=time, cause=np.where(event, 0, CENSORED), causes=())
    if estimand.target.event is not None:
        words = f"free of {estimand.event_phrase(labels)}"
        if estimand.is_cause_specific:
            words += ", other causes censored"
        labels = replace(labels, event_free=words)
    return event_free_curves(trial, labels, (), ax)


def hazard_curves(record: FitRecord, name: str, ax: Axes | None) -> Axes:
    """Draw the curves of the hazard ratio with this ``name``, which may include a subgroup."""
    hazard_ratios = _hazard_ratios(record.estimands)
    if name not in hazard_ratios:
        raise unknown("hazard ratio", name, hazard_ratios)
    return _curves(hazard_ratios[name], record.labels, ax)


def _draw(estimand: HazardRatioEstimand, labels: Labels, figure: Figure) -> None:
    _curves(estimand, labels, figure.add_subplot())


def hazard_pictures(estimands: Iterable[Estimand], labels: Labels) -> Iterator[Picture]:
    """Yield a figure for each event and population that has a hazard ratio among the estimands.

    The terminal event in the whole population is left out, since every report has its curves.
    """
    drawn: set[tuple[Event | None, str | None]] = {(None, None)}
    for estimand in _hazard_ratios(estimands).values():
        subgroup = estimand.settings.subgroup
        if (estimand.target.event, subgroup) in drawn:
            continue
        drawn.add((estimand.target.event, subgroup))
        caption = f"Kaplan–Meier curves for {estimand.event_phrase(labels)}"
        if subgroup:
            caption += f", in {subgroup}"
        caption += ". Ticks mark censoring."
        if estimand.is_cause_specific:
            caption += (
                " Events of other causes count as censoring, so one minus a curve overstates the "
                "cumulative incidence."
            )
        yield Picture(partial(_draw, estimand, labels), _HEIGHT, caption)
