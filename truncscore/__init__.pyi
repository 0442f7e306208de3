from . import scenarios as scenarios
from ._data.appendix import appendix_trial as appendix_trial
from ._data.cut import data_cut as data_cut
from ._data.intercurrent import Intercurrent as Intercurrent
from ._data.sources.adam import from_adam as from_adam
from ._data.sources.visits import from_visits as from_visits
from ._estimands.kinds.change import Change as Change
from ._estimands.kinds.hazard_ratio import HazardRatio as HazardRatio
from ._estimands.kinds.restricted_mean import RestrictedMean as RestrictedMean
from ._estimands.kinds.survivor_bounds import SurvivorBounds as SurvivorBounds
from ._estimands.kinds.win_odds import WinOdds as WinOdds
from ._estimate import estimate as estimate
from ._models.protocols import HazardModel as HazardModel
from ._models.protocols import MeanModel as MeanModel
from ._plan.analysis import Analysis as Analysis
from ._plan.draft import draft_plan as draft_plan
from ._plan.run import run_plan as run_plan
from ._results.fit import Fit as Fit
from ._results.sensitivity.sweep import Sweep as Sweep
from ._results.sensitivity.tipping_map import TippingMap as TippingMap
from ._results.subgroups.result import SubgroupAnalysis as SubgroupAnalysis
from ._simulation.assumptions import Assumptions as Assumptions
from ._simulation.result import Study as Study
from ._simulation.study import simulate as simulate

__version__: str
