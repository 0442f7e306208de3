"""Planning a trial: power and sample size under any closed test."""

from .power import Power, power
from .sample_size import SampleSize, sample_size

__all__ = ["Power", "SampleSize", "power", "sample_size"]
