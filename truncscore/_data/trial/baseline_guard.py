"""Keep what is known only after randomisation out of covariates, strata and subgroups.

Treatment can change such a column, so selecting or adjusting by it would bias the comparison. A
column is refused for its role, or because its missing values show that it was measured later.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError

from ..._base.notes import DataWarning, Notes
from ..._base.types import Flags
from ..columns import check_column, rows_text
from ..conditions import Condition
from .events import FollowUp
from .guesses import guess_baseline
from .missing_pattern import Evidence, MissingPattern, missing_pattern
from .variables import Role, Variables


@dataclass(frozen=True, eq=False)
class BaselineGuard:
    """Checks that columns of ``data`` were known at baseline.

    ``read_follow_up`` gives the follow-up of the same rows.
    """

    data: pd.DataFrame
    variables: Variables
    read_follow_up: Callable[[], FollowUp]
    notes: Notes
    _passed: set[Any] = field(default_factory=set)

    def check_covariate(self, name: Any) -> None:
        """Refuse a covariate that the data lack, or that was not known at baseline."""
        if name in self._passed:
            return
        role = self._role_in_model(name)
        if role is Role.HISTORY:
            raise InputError(
                f"{name!r} is measured after randomisation, so it cannot be a covariate: "
                "treatment can change it, and adjusting for it would bias the difference. Give "
                "it only as history, which enters every working model from its time on."
            )
        if role is not Role.BASELINE or name not in self.data.columns:
            self._suggest_baseline(name)
        check_column(self.data, name)
        if role is not Role.BASELINE:
            raise InputError(
                f"{name!r} is the treatment or an outcome, so it cannot be a covariate. Use "
                "baseline columns only; every working model is fitted per arm already."
            )
        self._check_missing_values(name, f"The covariate {name!r}")

    def check_baseline(self, name: Any) -> None:
        """Refuse a score's baseline column that the data lack, or that was measured later."""
        check_column(self.data, name)
        if self._role_in_model(name) is not Role.BASELINE:
            raise InputError(
                f"{name!r} is the treatment or comes after it, so it cannot be a baseline in "
                "<estimands>. Give the column with the score's value at randomisation.",
                options="estimands",
            )
        self._check_missing_values(name, f"The baseline {name!r}")

    def check_stratum(self, name: Any) -> None:
        """Refuse a column of strata that the data lack, or that was not known at baseline."""
        check_column(self.data, name)
        if self._role_in_model(name) is not Role.BASELINE:
            raise InputError(
                f"{name!r} is measured after randomisation, so it cannot be in <strata>. Give the "
                "columns within which subjects were randomised.",
                options="strata",
            )
        self._check_missing_values(name, f"The stratum {name!r}")

    def check_selection(self, columns: Sequence[Any], what: str) -> None:
        """Refuse to select subjects by columns that were not known at baseline.

        ``what`` names the population, the subgroup or the factor, at the start of a message.
        """
        for name in columns:
            if self.variables.role(name) is not Role.BASELINE:
                raise InputError(
                    f"{what} depends on {name!r}, which is the treatment or comes after it, so its "
                    "arms would not be comparable. Use baseline columns; to choose arms, set "
                    "active."
                )
            self._check_missing_values(name, f"{what} depends on {name!r}, which")

    def members(self, condition: Condition, what: str) -> Flags:
        """Mark the subjects who meet a condition on baseline columns. ``what`` names them."""
        self.check_selection(condition.columns, what)
        holds = condition.holds(self.data)
        undecided = np.isnan(holds)
        if undecided.any():
            condition.refuse_blank_flags(self.data)
            raise InputError(
                f"{what} is undecided in {rows_text(self.data, undecided)}, where a value is "
                "missing or is divided by 0. To leave out those with a missing value, write it "
                f"like known({condition.columns[0]}) and ({condition.text})."
            )
        if not holds.any():
            raise InputError(f"{what} has no subjects: no one meets {condition.text!r}.")
        return holds == 1

    def _role_in_model(self, name: Any) -> Role:
        """Return the role of a covariate or stratum, for which a name like ``dose@10`` is fine."""
        return Role.BASELINE if name in self.variables.lone_visits else self.variables.role(name)

    def _suggest_baseline(self, name: Any) -> None:
        """Refuse a later value of a marker by pointing to its baseline, if the data have one."""
        baseline = guess_baseline(name, self.data.columns)
        if baseline is not None:
            raise InputError(
                f"{name!r} is measured after baseline, so it cannot be a covariate. Did you mean "
                f"its baseline value, {baseline!r}?"
            )

    def _check_missing_values(self, name: Any, subject: str) -> None:
        """Refuse or warn of a column that early leavers lack. ``subject`` opens the message."""
        if name in self._passed:
            return
        pattern = missing_pattern(self.data, name, self.read_follow_up, self.variables.landmarks)
        if pattern.evidence is Evidence.CONCLUSIVE:
            raise InputError(
                f"{subject} {_describe(pattern)}. So it was measured after baseline, and using it "
                "would bias the comparison of the arms. Use baseline columns only. If it was known "
                "at randomisation after all, fill in its missing values in a copy of the column."
            )
        if pattern.evidence is Evidence.STRONG:
            self.notes.add(
                f"{subject} {_describe(pattern)}. Check that it was known at randomisation: if it "
                "was measured later, using it biases the comparison of the arms.",
                DataWarning,
            )
        self._passed.add(name)


def _describe(pattern: MissingPattern) -> str:
    who = "who had the terminal event" if pattern.only_events else "whose follow-up ended"
    return (
        f"is missing for all {pattern.leavers:,} subjects {who} before time {pattern.time:g}, and "
        f"for {pattern.others_missing:,} of the {pattern.others:,} who were followed until then"
    )
