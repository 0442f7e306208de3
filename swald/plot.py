"""Plots. Each draws on the matplotlib axes ``ax``, or on new axes, and returns them."""

from ._design.regions import rejection_regions
from ._plots.forest import forest
from ._plots.graph import graph
from ._plots.lattice import lattice
from ._plots.power import power_curves

__all__ = ["forest", "graph", "lattice", "power_curves", "rejection_regions"]
