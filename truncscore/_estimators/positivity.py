"""The check of positivity: no subject may have a tiny probability of being observed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from swald import InputError

from .._base.findings import Finding, labelled, quoted
from .._base.labels import Labels
from .._base.notes import ModelWarning
from .._base.types import Flags, Floats
from .._models.arm import ArmModels
from .quantity import Positivity

# A probability of being followed and measured below this draws a warning.
_LEAST_PROBABILITY = 0.05
# One below this, for a subject who was in fact observed, is an error.
_IMPOSSIBLE = 1e-6
# A probability is raised to this before it is inverted.
TINY_PROBABILITY = 1e-300


class ObservationWeights(NamedTuple):
    """Each subject's weights up to a visit or the landmark, and who was ``seen`` there.

    ``ipcw`` is 1/P(uncensored), and ``prob_observed`` the probability of a value if uncensored.
    """

    ipcw: Floats
    prob_observed: Floats
    seen: Flags


@dataclass(frozen=True)
class NearViolation(Finding):
    """Positivity nearly fails for the ``quantities`` in an ``arm``. The figures are as printed."""

    quantities: tuple[str, ...]
    arm: str
    least_probability: str
    largest_weight: str

    def fact(self) -> str:
        return (
            f"Positivity is nearly violated for {quoted(self.quantities)} in arm {self.arm!r}: the "
            f"probability of being observed is as low as {self.least_probability}, and the largest "
            f"weight is {self.largest_weight}."
        )

    def reported(self, labels: Labels) -> str:
        return (
            f"For {labelled(self.quantities, labels)} on {labels.arm(self.arm)}, the probability "
            f"of being observed was as low as {self.least_probability}, and the largest weight was "
            f"{self.largest_weight}."
        )

    def meaning(self) -> str:
        return "Estimates and standard errors may be unstable."

    def advice(self) -> str:
        return (
            f"{self.meaning()} Consider an earlier landmark, but keep every covariate that "
            "predicts censoring or missingness."
        )


def check_positivity(
    models: ArmModels, name: str, by_time: Mapping[float, ObservationWeights]
) -> Positivity:
    """Warn of extreme weights for the quantity ``name``, or refuse them, and summarise them.

    The summary has, by time, the least probabilities of being uncensored and of being observed,
    and the largest weight that was used.
    """
    in_arm = models.in_arm
    summary = {}
    for time, weights in by_time.items():
        least_seen = float((weights.prob_observed / weights.ipcw)[weights.seen & in_arm].min())
        summary[time] = (
            float(1 / weights.ipcw[in_arm].max()),
            float(weights.prob_observed[in_arm].min()),
            1 / max(least_seen, TINY_PROBABILITY),
        )
    largest_weight = max(weight for *_, weight in summary.values())
    if 1 / largest_weight < _IMPOSSIBLE:
        raise InputError(
            f"The working models give a subject in arm {models.name!r} no chance of being observed "
            f"for {name!r}, although they were. A learner has probably overfitted: regularise it "
            "and cross-fit it, but keep the covariates that predict censoring and missingness."
        )
    last = by_time[max(by_time)]
    least = (last.prob_observed / last.ipcw)[in_arm].min()
    if least < _LEAST_PROBABILITY:
        finding = NearViolation((name,), models.name, f"{least:.2g}", f"{largest_weight:.3g}")
        models.notes.add(finding, ModelWarning)
    return summary
