"""Specifications of simulated trials, for :func:`truncscore.simulate`."""

from ._simulation.catalogue import scenario
from ._simulation.scenario import Arm, Linear, Marker, Scenario, Uniform, Visits, Weibull

__all__ = ["Arm", "Linear", "Marker", "Scenario", "Uniform", "Visits", "Weibull", "scenario"]
