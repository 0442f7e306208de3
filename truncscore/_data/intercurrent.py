"""The declaration of an intercurrent event, and the option ``intercurrent`` that names them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from swald import InputError
from swald.plugin import listing, unknown

TREATMENT_POLICY = "treatment-policy"
HYPOTHETICAL = "hypothetical"
COMPOSITE = "composite"
STRATEGIES = (TREATMENT_POLICY, HYPOTHETICAL, COMPOSITE)
_MOST_EVENTS = 20
_KEYS = ("time", "strategy", "status")
_EXAMPLE = (
    "{'rescue': truncscore.Intercurrent('t_rescue', 'hypothetical')}, or "
    "{'rescue': {'time': 't_rescue', 'strategy': 'hypothetical'}}"
)


@dataclass(frozen=True)
class Intercurrent:
    """An intercurrent event, such as rescue medication, with its strategy under ICH E9(R1).

    Use it as ``estimate(..., intercurrent={"rescue": Intercurrent("t_rescue", "hypothetical")})``.
    A value that was measured at the very time of the event counts as measured before it.

    Parameters
    ----------
    time : str
        The column with the time of each subject's first such event, in the unit of follow-up. It is
        empty for a subject without one. Dates are counted from the ``start_date`` of
        :func:`estimate`.
    strategy : {"treatment-policy", "hypothetical", "composite"}
        ``"treatment-policy"`` uses the values after the event. ``"hypothetical"`` sets aside the
        later scores and visits, which the method then treats as missing; terminal events still
        count as they occurred. ``"composite"`` counts the event as a terminal event of its own
        cause, and adds its risk as ``risk_<name>``.
    status : str, optional
        A column that says who had the event, if those without one have a ``time`` too. It holds 1
        or Y for the event, and 0, N or nothing otherwise.

    Examples
    --------
    >>> import truncscore
    >>> trial = truncscore.appendix_trial()
    >>> trial["t_rescue"] = (trial["time"] / 2).where(trial.index % 10 == 0)
    >>> fit = truncscore.estimate(
    ...     trial, "a", "time", "status", landmark=2,
    ...     intercurrent={"rescue": truncscore.Intercurrent("t_rescue", "composite")},
    ... )
    >>> list(fit.contrasts.values.index)
    ['event_free', 'risk_rescue']
    """

    time: str
    strategy: str
    status: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.time, str) or not isinstance(self.status, str | None):
            raise InputError(
                "In <intercurrent>, an event's time and any status must each be the name of a "
                "column.",
                options="intercurrent",
            )
        strategy = "-".join(str(self.strategy).casefold().replace("_", " ").split())
        if strategy.startswith(("while-", "principal-strat")):
            raise InputError(
                f"The strategy {self.strategy!r} is not supported in <intercurrent>. The supported "
                f"strategies are {listing(STRATEGIES)}.",
                options="intercurrent",
            )
        if strategy not in STRATEGIES:
            raise unknown("strategy in <intercurrent>:", self.strategy, STRATEGIES, "intercurrent")
        if self.status == self.time:
            raise InputError(
                f"In <intercurrent>, {self.time!r} is both the time and the status of an event. "
                "Give each its own column.",
                options="intercurrent",
            )
        object.__setattr__(self, "strategy", strategy)


Declared = Mapping[str, Intercurrent]
# What a user may write: the events by name, each as an object or as its table in a plan.
IntercurrentOption = Mapping[str, Intercurrent | Mapping[str, str]] | None


def read_declarations(intercurrent: Any) -> dict[str, Intercurrent]:
    """Read the option ``intercurrent``, whose values are events or their tables in a plan."""
    if intercurrent is None:
        return {}
    is_named = isinstance(intercurrent, Mapping) and all(
        isinstance(name, str) and name.strip() for name in intercurrent
    )
    if not is_named:
        raise InputError(
            f"<intercurrent> maps each name to an event, such as {_EXAMPLE}.",
            options="intercurrent",
        )
    if len(intercurrent) > _MOST_EVENTS:
        raise InputError(
            f"<intercurrent> has {len(intercurrent):,} events, and at most {_MOST_EVENTS} are "
            "taken. Combine those that share a strategy.",
            options="intercurrent",
        )
    return {name: _read_declaration(name, event) for name, event in intercurrent.items()}


def _read_declaration(name: str, event: Any) -> Intercurrent:
    if isinstance(event, Intercurrent):
        return event
    if not isinstance(event, Mapping):
        raise InputError(
            f"In <intercurrent>, {name!r} needs a time and a strategy. Write it as in {_EXAMPLE}.",
            options="intercurrent",
        )
    for key in event:
        if key not in _KEYS:
            raise unknown(f"key of {name!r} in <intercurrent>:", key, _KEYS, "intercurrent")
    for key in ("time", "strategy"):
        if key not in event:
            raise InputError(
                f"In <intercurrent>, {name!r} needs {key!r}. Set it.", options="intercurrent"
            )
    return Intercurrent(**event)


def names_with(strategy: str, declared: Declared) -> list[str]:
    """List the events that have this strategy."""
    return [name for name, event in declared.items() if event.strategy == strategy]


def time_columns(declared: Declared) -> list[str]:
    return list(dict.fromkeys(event.time for event in declared.values()))


def status_columns(declared: Declared) -> list[str]:
    return list(dict.fromkeys(event.status for event in declared.values() if event.status))


def needs_dates(declared: Declared) -> bool:
    """Say whether any strategy asks if a value was measured before its event."""
    return any(event.strategy != TREATMENT_POLICY for event in declared.values())


def declaration_as_table(event: Intercurrent) -> dict[str, str]:
    """The event as a plan would state it."""
    return {key: value for key, value in asdict(event).items() if value is not None}
