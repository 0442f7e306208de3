"""Change what a fit assumes of the unobserved scores, where that needs further estimates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from swald import InputError
from swald.plugin import listing, unknown

from ..._base.errors import NotEstimableError
from ..._base.notes import AssumptionWarning, Notes
from ..._data.intercurrent import COMPOSITE, names_with
from ..._estimands.base import Estimand, EstimandResult
from ..._estimands.catalogue import list_estimands
from ..._estimands.unobserved import scores_not_followed
from ..._estimators.estimation import TargetEstimates, estimate_targets
from ..._estimators.targets import EventFreeMean
from ..record import FitRecord
from ..subgroups.levels import working_models


class LeftOutWarning(AssumptionWarning):
    """An estimand cannot follow a sensitivity analysis, and is left out of it."""


def check_after(record: FitRecord, after: Any) -> None:
    """Refuse an ``after`` that is not the name of a declared intercurrent event."""
    declared = record.trial.intercurrent_times
    if isinstance(after, str) and after in names_with(COMPOSITE, record.settings.intercurrent):
        raise InputError(
            f"after={after!r} names an event with the composite strategy, after which no score "
            "exists. Name another intercurrent event, or leave after out."
        )
    if after is None or (isinstance(after, str) and after in declared):
        return
    if not declared:
        raise InputError(
            f"after={after!r} must name an intercurrent event, and this fit has none. Declare it "
            "in the analysis, or leave after out."
        )
    raise unknown("intercurrent event in after:", after, declared)


def reestimated(record: FitRecord, **changes: Any) -> FitRecord:
    """The fit and its subgroups under other settings, with any targets that these add.

    An estimand that cannot follow the new settings is left out, with a warning.
    """
    settings = replace(record.settings, **changes)
    notes = Notes(dict.fromkeys(record.notes), quiet=settings.subgroup is not None)
    notes = replace(notes, subgroup=settings.subgroup)
    evaluated = {result.estimand.name() for result in record.results}
    names = set()
    for estimand in list_estimands(record.trial, settings):
        if estimand.name() in evaluated and _can_follow(estimand, notes):
            names.add(estimand.name())

    estimands = [e for e in list_estimands(record.trial, settings) if e.name() in names]
    estimates = _with_targets_of(estimands, record)
    settings = replace(settings, failed_resamples=estimates.failed_resamples)
    results = []
    for estimand in list_estimands(record.trial, settings):
        if estimand.name() in names:
            try:
                results.append(EstimandResult.of(estimand, estimates))
            except NotEstimableError as error:
                notes.add(error.reason, AssumptionWarning)
    return replace(
        record,
        settings=settings,
        estimates=estimates,
        results=tuple(results),
        notes=tuple(notes.items),
        subgroups=tuple(reestimated(subgroup, **changes) for subgroup in record.subgroups),
    )


def _can_follow(estimand: Estimand, notes: Notes) -> bool:
    scores = scores_not_followed(estimand)
    if scores:
        notes.add(
            f"{estimand.name()!r} is left out, because it needs the distribution of the unobserved "
            f"scores in {listing(scores)}, and this sensitivity analysis gives only their mean. "
            "Use shift_missing without after, on the main fit.",
            LeftOutWarning,
        )
    return not scores


def _with_targets_of(estimands: Sequence[Estimand], record: FitRecord) -> TargetEstimates:
    """Add the targets that the fit lacks. A bootstrap must resample them with all the others."""
    known = record.estimates.by_target
    wanted = dict.fromkeys(target for estimand in estimands for target in estimand.targets())
    added = [target for target in wanted if target not in known]
    if not added:
        return record.estimates
    if record.inputs.specs is None:
        raise InputError(
            "This fit was pickled without its learners, which pickle cannot store. Run estimate "
            "again for this sensitivity analysis."
        )
    for target in added:
        target.check(record.trial)
    settings = record.settings
    everyone = np.ones(len(record.trial), dtype=bool)
    models = working_models(record, record.inputs.specs, record.trial, everyone, Notes(quiet=True))
    corrected = {"auto": record.small_targets, True: set(known), False: set()}[
        settings.small_sample
    ]
    if settings.bootstrap:
        targets = list(wanted)
        return estimate_targets(targets, models, record.estimator, corrected, settings.bootstrap)
    # The method's assumptions are checked on every score's mean, whichever targets are wanted.
    targets = [*(EventFreeMean(score.name) for score in record.trial.scores), *added]
    estimates = estimate_targets(targets, models, record.estimator, corrected)
    by_target = {**known, **{target: estimates[target] for target in added}}
    return replace(record.estimates, by_target=by_target)
