"""The further estimands of a study: how its protocol keeps them, and their true values."""

from __future__ import annotations

import pkgutil
from collections.abc import Mapping
from dataclasses import fields
from importlib import import_module
from typing import Any

from swald import InputError
from swald.plugin import listing

from .._estimands.option import read_requests, request_as_table
from .._estimands.requests import EstimandRequest, requested_columns
from . import true_values
from .outcomes import TrueOutcomes, baseline_columns
from .scenario import Scenario


def estimand_tables(estimands: Any, scenario: Scenario) -> dict[str, dict[str, Any]] | None:
    """Check a study's estimands, and return them as a plan would state them.

    A checkpoint compares these tables, and stores each replicate's contrasts by position. So they
    are sorted by name, and leave out the defaults, to which a later release may add.
    """
    requests = read_requests(estimands)
    tables = {}
    for name in sorted(requests):
        request = requests[name]
        _check_request(name, request, scenario)
        defaults = {key.name: key.default for key in fields(request)}
        table = request_as_table(request)
        tables[name] = {key: value for key, value in table.items() if value != defaults.get(key)}
    return tables or None


def _module_name(request: EstimandRequest) -> str:
    return str(request_as_table(request)["kind"]).replace("-", "_")


def _check_request(name: str, request: EstimandRequest, scenario: Scenario) -> None:
    """Refuse a kind that has no true value, and columns that the scenario lacks."""
    modules = [module.name for module in pkgutil.iter_modules(true_values.__path__)]
    if _module_name(request) not in modules:
        raise InputError(
            f"In <estimands>, {name!r} is of a kind whose true value a study cannot compute. Leave "
            "it out.",
            options="estimands",
        )
    further = requested_columns({name: request})
    if further.event_columns:
        raise InputError(
            f"In <estimands>, {name!r} has its own time and status, but a scenario has only the "
            "terminal event. Leave them out, or choose a cause.",
            options="estimands",
        )
    columns = baseline_columns(scenario)
    for baseline in further.baselines:
        if baseline not in columns:
            raise InputError(
                f"In <estimands>, {name!r} needs the baseline {baseline!r}, which this scenario "
                f"lacks. Set its baseline to one of {listing(columns)}. The baseline of "
                f"{scenario.scores[0]!r} is 'x1'.",
                options="estimands",
            )


def true_requested_contrasts(
    tables: Mapping[str, Any], scenario: Scenario, cut: float
) -> dict[str, float]:
    """Return the true contrasts of the estimands, for follow-up until the calendar time ``cut``."""
    outcomes = TrueOutcomes(scenario, cut)
    contrasts: dict[str, float] = {}
    for name, request in read_requests(tables).items():
        module = import_module(f"{true_values.__name__}.{_module_name(request)}")
        contrasts |= module.true_contrasts(name, request, outcomes)
    return contrasts
