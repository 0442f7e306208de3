"""The built-in scenarios, and scenario files."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields, replace
from math import log
from pathlib import Path
from typing import Any

from swald import InputError
from swald.plugin import listing, read_toml, unknown

from .scenario import Arm, Linear, Marker, Scenario, Uniform, Visits, Weibull

# The paper's calibration to the FLOW trial: eGFR at year 2, kidney events, other deaths.
_BASE = Scenario(
    "base",
    control=Arm(
        (Marker("y", Linear(40.141, 0.895, 1.993), 11.85, Linear(2.243)),),
        (
            Weibull(Linear(log(0.0285), -0.0243, -0.5832), 1.822),
            Weibull(Linear(log(0.0154), -0.0205, -0.4549), 1.143),
        ),
        Weibull(Linear(log(0.00014)), 6.691),
    ),
    active=Arm(
        (Marker("y", Linear(43.121, 0.863, 2.620), 12.16, Linear(2.309)),),
        (
            Weibull(Linear(log(0.01817), -0.0289, -0.1261), 1.901),
            Weibull(Linear(log(0.0160), 0.00687, -0.598), 1.071),
        ),
        Weibull(Linear(log(9.35e-5)), 6.946),
    ),
)


def _variant(name: str, change: Callable[[Arm, int], Arm], **others: Any) -> Scenario:
    """Change both arms of the base case. ``change`` gets the arm's sign: −1 for control, else 1."""
    control = change(_BASE.control, -1)
    active = change(_BASE.active, 1)
    return replace(_BASE, name=name, control=control, active=active, **others)


def _strong_covariate(arm: Arm, _: int) -> Arm:
    """Make X1 a strong predictor of kidney events."""
    kidney, other = arm.events
    return replace(
        arm, events=(replace(kidney, log_rate=replace(kidney.log_rate, x1=-0.15)), other)
    )


def _second_marker(arm: Arm, sign: int) -> Arm:
    """Add a log albumin-to-creatinine ratio, lower on treatment. This is not from the paper."""
    return replace(
        arm,
        markers=(*arm.markers, Marker("y2", Linear(6.2 - 0.07 * sign, -0.02), 1.0, Linear(1.7))),
    )


def _covariate_dependent(arm: Arm, sign: int) -> Arm:
    """Let the sicker be censored and unmeasured on treatment, and the healthier on control."""
    return Arm(
        (replace(arm.markers[0], measured=Linear(1.3, 0.03 * sign)),),
        tuple(Weibull(Linear(log(rate) - 0.15 * sign, -0.05, -0.4), 1.5) for rate in (0.06, 0.03)),
        Weibull(Linear(log(0.17), -0.025 * sign)),
    )


def _more_events(arm: Arm, sign: int) -> Arm:
    """Raise the rates of events and censoring, and let hardly a score be missed by chance."""
    events = tuple(Weibull(Linear(log(rate) - 0.15 * sign, -0.025), 1.3) for rate in (0.05, 0.025))
    return Arm((replace(arm.markers[0], measured=Linear(4.0)),), events, Weibull(Linear(log(0.07))))


# A fall in eGFR raises the risk of an event, and of dropping out, above all on control.
_DROPOUT_VISITS = Visits(
    times=(0.5, 1.0, 1.5),
    hazard=-0.05,
    dropout=(-2.9, -2.7),
    fall=(0.2, 0.05),
    censoring=-0.02,
    gaps=0.03,
)
_BUILT_IN = {
    built_in.name: built_in
    for built_in in (
        _BASE,
        _variant("null", lambda *_: _BASE.control),
        _variant("strong-covariate", _strong_covariate),
        _variant(
            "heavy-censoring",
            lambda arm, _: replace(arm, censoring=Uniform(4.0)),
            score_model="x1",
            missingness_model="1",
            event_model="1",
        ),
        _variant("two-markers", _second_marker, marker_correlation=-0.3),
        _variant("covariate-dependent", _covariate_dependent),
        _variant("dropout", _more_events, visits=_DROPOUT_VISITS),
    )
}
# The class of each key of a scenario file that holds a table, or a list of tables.
_TABLE_CLASSES: dict[str, type] = {
    "control": Arm,
    "active": Arm,
    "markers": Marker,
    "events": Weibull,
    "censoring": Weibull,
    "mean": Linear,
    "measured": Linear,
    "log_rate": Linear,
    "visits": Visits,
}


def _read_table(kind: type, stored: Any, where: str) -> Any:
    """Build a ``kind`` from a table of a scenario file. ``where`` is the table's dotted name."""
    if not isinstance(stored, Mapping):
        raise InputError(f"{where} must be a table. `truncscore scenario base` prints an example.")
    if where.endswith("censoring") and "upper" in stored:
        kind = Uniform
    defaults = {field.name: field.default for field in fields(kind)}
    values = {}
    for key, value in stored.items():
        if key not in defaults:
            raise unknown(f"key in {where}:", key, defaults)
        if key in ("markers", "events"):
            parts = value if isinstance(value, list | tuple) else [value]
            value = tuple(
                _read_table(_TABLE_CLASSES[key], part, f"{where}.{key}") for part in parts
            )
        elif key in _TABLE_CLASSES and kind is not Visits:  # whose censoring is a number
            value = _read_table(_TABLE_CLASSES[key], value, f"{where}.{key}")
        values[key] = value
    lacking = [key for key in defaults if defaults[key] is MISSING and key not in values]
    if lacking:
        raise InputError(f"{where} lacks {listing(lacking)}. Add it.")
    return kind(**values)


def scenario(source: str | os.PathLike[str] = "base", **changes: Any) -> Scenario:
    """Return a built-in scenario, or open a scenario file.

    Parameters
    ----------
    source : str or path
        A scenario file, or the name of a built-in scenario. ``"base"``, ``"null"``,
        ``"strong-covariate"`` and ``"heavy-censoring"`` come from the paper. The others are
        ``"two-markers"``, ``"covariate-dependent"`` and ``"dropout"``.
    **changes
        New values for fields of the :class:`Scenario`.

    Returns
    -------
    Scenario

    References
    ----------
    Holst, Nordland, Furberg, Damgaard and Pipper. A framework for joint assessment of a terminal
    event and a score existing only in the absence of the terminal event.

    Examples
    --------
    >>> from truncscore.scenarios import scenario
    >>> scenario("base", landmark=1.5).landmark
    1.5
    """
    if source in _BUILT_IN:
        original = _BUILT_IN[str(source)]
    elif Path(source).is_file():
        original = _read_table(Scenario, read_toml(source, "scenario"), "scenario")
    else:
        raise unknown("scenario or scenario file", str(source), _BUILT_IN)
    field_names = [field.name for field in fields(Scenario)]
    for key in changes:
        if key not in field_names:
            raise unknown("field of a scenario", key, field_names)
    return replace(original, **changes)
