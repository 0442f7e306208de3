"""The border of an analysis: from the user's table and options to typed trial data."""

from __future__ import annotations

from functools import partial
from typing import Any

import pandas as pd

from swald import InputError

from .._base.findings import Derivation
from .._base.notes import Notes
from .._base.types import Flags
from .._options.declared import Options
from .conditions import Condition
from .covariates.design import Covariates
from .source_record import split_record
from .sources.crowded_windows import crowded_derivation, crowded_note
from .tables import plain_frame
from .trial.baseline_guard import BaselineGuard
from .trial.declarations import check_history_size, history_entries, named_conditions
from .trial.events import follow_up_where_known
from .trial.further import FurtherColumns
from .trial.roles import read_variables
from .trial.strategy_checks import warn_of_unsupported_strategies
from .trial.trial import TrialData, read_trial


def check_data_options(options: Options) -> None:
    """Refuse malformed or oversized options before any data are read."""
    check_history_size(len(list(history_entries(options.history))))
    named_conditions(options.responders, "responders")
    named_conditions(options.subgroups, "subgroups")


def read_analysis_data(
    table: Any, options: Options, further: FurtherColumns, notes: Notes
) -> tuple[TrialData, dict[str, tuple[str, TrialData]]]:
    """Read the analysed population, and by name each subgroup's condition and data."""
    frame = plain_frame(table)
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise InputError(
            "data must be a pandas DataFrame with a row per subject, and not empty; or a table "
            "with to_pandas, which a lazy frame has after collect()."
        )
    everyone, record = split_record(frame)
    # A frame keeps its source's notes as plain text, so their types are restored here.
    crowded = {crowded_note(str(name)): str(name) for name in everyone.columns}
    for note in record.notes:
        notes.add(crowded_derivation(crowded[note]) if note in crowded else Derivation(note))
    if options.history is None and options.method != "naive" and record.history:
        notes.add(
            "The earlier visits are not used. For that, set method='longitudinal' and history."
        )
    variables = read_variables(everyone, options, further, record, notes)

    def select(rows: pd.DataFrame, condition: Condition, what: str) -> Flags:
        follow_up = partial(follow_up_where_known, rows, options, record.cut)
        return BaselineGuard(rows, variables, follow_up, notes).members(condition, what)

    population = None
    if options.where is not None:
        population = select(everyone, Condition.read(options.where), "The population")
        notes.add(
            f"Analysed {population.sum():,} of {len(everyone):,} subjects: those with "
            f"{options.where}."
        )
    whole, compared = read_trial(everyone, population, variables, record, options, notes)
    warn_of_unsupported_strategies(whole, further.intercurrent, notes)
    subgroups = {}
    for name, condition in named_conditions(options.subgroups, "subgroups").items():
        rows = everyone if population is None else everyone[population]
        in_subgroup = select(rows, condition, f"The subgroup {name!r}")[compared]
        subgroups[name] = condition.text, whole.subgroup(in_subgroup)
    return whole, subgroups


def covariates_of(data: TrialData, options: Options, notes: Notes) -> Covariates:
    """Return the builder of design matrices from the trial's baseline columns."""
    impute = options.missing_covariates == "impute"
    return Covariates(data.rows, data.guard.check_covariate, impute, notes)
