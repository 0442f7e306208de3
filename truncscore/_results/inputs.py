"""What a fit keeps of its inputs, so that a part of the trial can be analysed later."""

from __future__ import annotations

import copy
import pickle
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._data.trial.trial import TrialData
from .._data.trial.variables import Variables
from .._models.specs import ModelSpecs


@dataclass(frozen=True, eq=False)
class FitInputs:
    """The analysed ``rows`` of the data, the roles of their columns, and the working models.

    ``specs`` is None in a fit that was pickled with a learner that pickle cannot store.
    """

    rows: pd.DataFrame
    variables: Variables
    specs: ModelSpecs | None
    imputes_covariates: bool

    @classmethod
    def copied(cls, data: TrialData, specs: ModelSpecs, imputes_covariates: bool) -> FitInputs:
        """Copy the rows and any learners, so that the user's later edits cannot change the fit."""
        if any(spec.learner is not None for spec in specs.by_title().values()):
            with suppress(TypeError):  # a learner may hold a lock or an open file
                specs = copy.deepcopy(specs)
        return cls(data.rows.copy(), data.guard.variables, specs, imputes_covariates)

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave out learners that cannot be pickled, so that the fit still can be."""
        specs = self.specs
        try:
            pickle.dumps(specs)
        except (pickle.PicklingError, AttributeError, TypeError):
            specs = None
        return FitInputs, (self.rows, self.variables, specs, self.imputes_covariates)
