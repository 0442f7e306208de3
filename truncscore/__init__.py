"""Scores that exist only while no terminal event has happened, ready for swald's tests."""

from typing import TYPE_CHECKING

from swald import __version__ as __version__
from swald.plugin import lazy_exports

if TYPE_CHECKING:
    from ._appendix import appendix_trial
    from ._estimate import estimate
    from ._models.protocols import HazardModel, MeanModel
    from ._results.fit import Fit
    from ._results.sweep import Sweep
    from ._sources import from_adam, from_visits

__all__ = [
    "Fit",
    "HazardModel",
    "MeanModel",
    "Sweep",
    "appendix_trial",
    "estimate",
    "from_adam",
    "from_visits",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "estimate": "truncscore._estimate",
        "Fit": "truncscore._results.fit",
        "Sweep": "truncscore._results.sweep",
        "appendix_trial": "truncscore._appendix",
        "HazardModel": "truncscore._models.protocols",
        "MeanModel": "truncscore._models.protocols",
        "from_adam": "truncscore._sources",
        "from_visits": "truncscore._sources",
    },
)
