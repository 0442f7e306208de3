"""Turn estimated estimands into ``swald.Estimates``, with all that their tests need to know."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from swald import Estimates, SwaldWarning
from swald.plugin import Caution, Proportions

from .._base.notes import JUMP, AssumptionWarning, Note, cautions_about
from .._estimators.counts import FEW_EVENTS, FewOutcomes
from .._estimators.quantity import Quantity, VarianceComponent
from .base import UNBOUNDED, Estimand, EstimandResult, Range


@dataclass(frozen=True)
class _Entry:
    """One estimate to export."""

    name: str
    quantity: Quantity
    notes: Sequence[str | SwaldWarning | Caution]
    range: Range | None = None
    label: str | None = None
    is_log_ratio: bool = False


def export_contrasts(results: Sequence[EstimandResult], notes: Sequence[Note]) -> Estimates:
    """The contrasts of each active arm with control."""
    entries = []
    for result in results:
        estimand = result.estimand
        names = estimand.contrast_names()
        phrases = estimand.contrast_phrases()
        for position, quantity in enumerate(result.contrasts):
            arm = position + 1
            cautions = estimand.cautions(result.estimates, arm)
            entries.append(
                _Entry(
                    names[position],
                    quantity,
                    [
                        *estimand.remarks(),
                        *_notes_about(estimand, (0, arm), notes),
                        *cautions,
                        *_jump_cautions(estimand),
                    ],
                    estimand.contrast_range(),
                    phrases[position],
                    estimand.is_ratio,
                )
            )
    return _as_estimates(entries, results[0].estimand)


def export_arms(results: Sequence[EstimandResult], notes: Sequence[Note]) -> Estimates:
    """The values in each arm, of the estimands that have any."""
    entries = []
    for result in results:
        estimand = result.estimand
        for arm, name in enumerate(result.arm_names):
            remarks = _notes_about(estimand, (arm,), notes)
            cautions = _margin_caution(estimand)
            entries.append(_Entry(name, result.arms[arm], [*remarks, *cautions]))
    return _as_estimates(entries, results[0].estimand)


def confidence_limits(quantity: Quantity, estimand: Estimand, level: float) -> tuple[float, float]:
    """The limits of a further quantity of an estimand, as a contrast would have them."""
    row = _as_estimates([_Entry("quantity", quantity, [])], estimand).to_frame(level).iloc[0]
    return float(row["lower"]), float(row["upper"])


def _margin_caution(estimand: Estimand) -> list[Caution]:
    """The warning for a claim about arms whose margin no values could reach.

    A range would refuse such a claim, and with it the default claim that a probability is above 0.
    """
    low, high = estimand.arm_range()
    if (low, high) == UNBOUNDED:
        return []
    text = (
        f"In an arm, {estimand.label()!r} lies between {low:g} and {high:g}, so the margin leaves "
        "nothing to test. Check its unit."
    )
    return [Caution(AssumptionWarning(text), margin_outside=(low, high))]


def _jump_cautions(estimand: Estimand) -> list[Caution]:
    """The warning for a claim of non-inferiority, which a jump to reference favours."""
    if not estimand.settings.jumps or JUMP not in estimand.topics():
        return []
    warning = AssumptionWarning(
        "A jump to reference tends to bring the arms closer, so it favours non-inferiority and "
        "equivalence. To test the sensitivity of such a claim, use tipping_points on the main fit."
    )
    tiny = np.finfo(float).tiny  # a margin of 0 is superiority
    return [
        Caution(warning, direction=">", margin_outside=(-tiny, math.inf)),
        Caution(warning, direction="<", margin_outside=(-math.inf, tiny)),
    ]


def _notes_about(estimand: Estimand, arms: tuple[int, ...], notes: Sequence[Note]) -> list[str]:
    """The cautions from estimation that bear on this estimand in these arms."""
    if all(note.scope is None for note in notes):
        return []
    cautions = cautions_about(notes, estimand.topics(), arms)
    is_contrast = len(arms) > 1
    if is_contrast and any(isinstance(note.finding, FewOutcomes) for note in cautions):
        counts = [by_arm[arm] for by_arm in estimand.outcome_counts().values() for arm in arms]
        if min(counts, default=FEW_EVENTS) < FEW_EVENTS:  # the estimand itself warns of that
            cautions = [note for note in cautions if not isinstance(note.finding, FewOutcomes)]
    return [str(note) for note in cautions]


def _as_estimates(entries: Sequence[_Entry], any_estimand: Estimand) -> Estimates:
    subjects = any_estimand.trial.influence_subjects
    quantities = [entry.quantity for entry in entries]
    influence = np.array([quantity.influence for quantity in quantities]).T
    return Estimates(
        [quantity.value for quantity in quantities],
        influence=pd.DataFrame(influence, subjects.ids, copy=False),
        names=[entry.name for entry in entries],
        log_ratios=[entry.name for entry in entries if entry.is_log_ratio],
        subjects=subjects.subjects,
        df=_degrees_of_freedom(quantities, any_estimand),
        proportions=_proportions(quantities),
        ranges={entry.name: entry.range for entry in entries if entry.range},
        labels={entry.name: entry.label for entry in entries if entry.label},
        notes={entry.name: entry.notes for entry in entries if entry.notes},
    )


def _degrees_of_freedom(quantities: Sequence[Quantity], estimand: Estimand) -> list[float] | None:
    """Satterthwaite's degrees of freedom, combined with the B − 1 of a bootstrap's B resamples."""
    settings = estimand.settings
    from_bootstrap = 0.0
    if settings.bootstrap:
        from_bootstrap = 1 / (settings.bootstrap - settings.failed_resamples - 1)
    inverses = [_inverse_df(quantity) + from_bootstrap for quantity in quantities]
    if not any(inverses):
        return None
    return [1 / inverse if inverse else math.inf for inverse in inverses]


def _inverse_df(quantity: Quantity) -> float:
    """One over Satterthwaite's degrees of freedom."""
    parts = [
        (slope**2 * component.variance, component.df)
        for component, slope in quantity.components.items()
    ]
    total = sum(variance for variance, _ in parts)
    if not total:
        return 1 / (sum(df for _, df in parts) or math.inf)
    return sum((variance / total) ** 2 / df for variance, df in parts)


def _proportions(quantities: Sequence[Quantity]) -> Proportions | None:
    """The corrected proportions that the quantities rest on, if there are any."""
    components = dict.fromkeys(
        component for quantity in quantities for component in quantity.components
    )
    proportions = [component for component in components if component.effective_size]
    if not proportions:
        return None
    slopes = [
        [quantity.components.get(proportion, 0.0) for proportion in proportions]
        for quantity in quantities
    ]
    corr = [[_correlation(row, column) for row in proportions] for column in proportions]
    return Proportions(
        np.array([proportion.value for proportion in proportions]),
        np.array([proportion.effective_size for proportion in proportions]),
        np.array(slopes),
        np.array(corr),
    )


def _correlation(first: VarianceComponent, second: VarianceComponent) -> float:
    if first is second:
        return 1.0
    if first.correlation_group != second.correlation_group:
        return 0.0
    assert first.unit_residuals is not None
    assert second.unit_residuals is not None
    return float(first.unit_residuals @ second.unit_residuals)
