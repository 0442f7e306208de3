"""Scores that exist only while no terminal event has happened, ready for swald's tests."""

from typing import TYPE_CHECKING

from swald import __version__ as __version__
from swald.plugin import lazy_exports

if TYPE_CHECKING:
    from . import scenarios
    from ._data.appendix import appendix_trial
    from ._data.sources.adam import from_adam
    from ._data.sources.visits import from_visits
    from ._estimate import estimate
    from ._models.protocols import HazardModel, MeanModel
    from ._plan.analysis import Analysis
    from ._plan.draft import draft_plan
    from ._plan.run import run_plan
    from ._results.fit import Fit
    from ._results.sweep import Sweep
    from ._simulation.result import Study
    from ._simulation.study import simulate

__all__ = [
    "Analysis",
    "Fit",
    "HazardModel",
    "MeanModel",
    "Study",
    "Sweep",
    "appendix_trial",
    "draft_plan",
    "estimate",
    "from_adam",
    "from_visits",
    "run_plan",
    "scenarios",
    "simulate",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "estimate": "truncscore._estimate",
        "Fit": "truncscore._results.fit",
        "Sweep": "truncscore._results.sweep",
        "appendix_trial": "truncscore._data.appendix",
        "HazardModel": "truncscore._models.protocols",
        "MeanModel": "truncscore._models.protocols",
        "from_adam": "truncscore._data.sources.adam",
        "from_visits": "truncscore._data.sources.visits",
        "simulate": "truncscore._simulation.study",
        "Study": "truncscore._simulation.result",
        "scenarios": "truncscore.scenarios",
        "run_plan": "truncscore._plan.run",
        "Analysis": "truncscore._plan.analysis",
        "draft_plan": "truncscore._plan.draft",
    },
)
