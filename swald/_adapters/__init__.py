"""Estimates from other libraries' fitted models."""

from .lifelines_fits import from_lifelines
from .statsmodels_fits import from_statsmodels

__all__ = ["from_lifelines", "from_statsmodels"]
