"""Plots. Each takes matplotlib axes as ``ax`` (or makes them) and returns them."""

from ._plots.forest import forest
from ._plots.graph import graph
from ._plots.lattice import lattice
from ._plots.power import power_curves
from ._plots.regions import rejection_regions

__all__ = ["forest", "graph", "lattice", "power_curves", "rejection_regions"]
