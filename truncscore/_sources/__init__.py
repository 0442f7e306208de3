"""Turn trial data kept in other layouts into one row per subject."""

from .adam import from_adam
from .visits import from_visits

__all__ = ["from_adam", "from_visits"]
