"""Say where a planned trial is too small for its power, or its level, to be relied on."""

from __future__ import annotations

import numpy as np

from .._base.errors import listing, warn
from .._base.kinds import SampleWarning
from .._claims.schedule import Schedule
from .._estimates.proportions import ScoreTest
from .._inference.sequential_cautions import FEW_DF
from .trials import FixedDesign

# With fewer events expected in an arm, the normal approximation can be off by 0.03 or more.
_FEW_EVENTS = 10
# With fewer subjects, estimating a variance lowers a power of 0.9 by over 0.01.
_FEW_SUBJECTS = 50


def _fewest_events(score_test: ScoreTest) -> float:
    """Return the least expected number of events, or non-events, in an arm that a claim uses."""
    counts = score_test.sizes * np.minimum(score_test.values, 1 - score_test.values)
    return float(counts[score_test.slopes != 0].min())


def warn_of_small_trial(
    design: FixedDesign, schedule: Schedule | None, growth: float, subjects: float
) -> list[str]:
    """Warn if a trial of ``growth`` times the reference size is small, and return the warnings.

    ``subjects`` is NaN if their number is not known.
    """
    family = design.family_at(growth)
    cautions = []
    taken_as_known = [
        label
        for row, label in enumerate(family.labels)
        if np.isinf(family.df[row]) and row not in family.score_tests
    ]
    if subjects < _FEW_SUBJECTS and taken_as_known:
        cautions.append(
            f"The variance of {listing(taken_as_known)} is taken as known. That overstates the "
            f"power if it will be estimated from {subjects:g} subjects. Give the estimates their "
            "degrees of freedom, as df."
        )
    events = {family.labels[row]: _fewest_events(test) for row, test in family.score_tests.items()}
    few = [label for label, count in events.items() if count < _FEW_EVENTS]
    if few:
        cautions.append(
            f"For {listing(few)}, an arm is expected to have only {min(events.values()):.2g} "
            "events or non-events, so the power is only approximate. Check it by simulating whole "
            "trials."
        )
    if schedule and schedule.count > 1:
        df = design.family_at(growth * schedule.least_information).df.min()
        if df < FEW_DF:
            cautions.append(
                f"The first look has only {df:.3g} degrees of freedom. The power allows for that, "
                "but the boundaries control the error rate only approximately."
            )
    for caution in cautions:
        warn(caution, SampleWarning)
    return cautions
