"""Read options of the form NAME=VALUE."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click

from .._data import naming

# All that the command line gave, by the tables of a plan.
PlanTables = Mapping[str, Any]


def number(text: str, option: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a number", param_hint=option) from None


def named(texts: Sequence[str], option: str, example: str) -> dict[str, str]:
    """Read NAME=VALUE for each of the ``texts``. ``example`` shows the form in a message."""
    pairs = [text.rpartition("=") for text in texts]
    if not all(name.strip() and value.strip() for name, _, value in pairs):
        raise click.BadParameter(f"write it as {example}", param_hint=option)
    by_name = {name.strip(): value.strip() for name, _, value in pairs}
    if len(by_name) < len(pairs):
        raise click.BadParameter("a name is given twice", param_hint=option)
    return by_name


def _numbers(texts: Sequence[str], option: str, plan: PlanTables) -> dict[str, float]:
    pairs = named(texts, option, "SCORE=VALUE, such as y=0")
    return {score: number(value, option) for score, value in pairs.items()}


def _scores(texts: Sequence[str], option: str, plan: PlanTables) -> Any:
    if len(plan["analysis"].get("landmark", ())) == 1 or not any("=" in text for text in texts):
        return texts
    pairs = named(texts, option, "COLUMN=LANDMARK for every score")
    return {name: _one_or_more(at, option) for name, at in pairs.items()}


def _one_or_more(text: str, option: str) -> float | list[float]:
    values = [number(part, option) for part in text.split(",")]
    return values if len(values) > 1 else values[0]


def _history(texts: Sequence[str], option: str, plan: PlanTables) -> Any:
    """Read the earlier visits, whose form depends on the layout of the data."""
    if plan["data.adam"]:
        visits = named(texts, option, "TIME=VISIT or PARAMCD@TIME=VISIT, such as '168=Week 24'")
        by_parameter: dict[str, dict[str, str]] = {}
        for text, visit in visits.items():
            name, time = naming.split_visit(text)
            for code in [name] if name else plan["columns"].get("score", ()):
                by_parameter.setdefault(code, {})[time] = visit
        return by_parameter
    if plan["data.visits"] and not any("=" in text for text in texts):
        return [number(part, option) for text in texts for part in text.split(",")]
    pairs = named(texts, option, "COLUMN=TIME for every column")
    history: dict[str, Any] = {}
    for text, at in pairs.items():
        marker, _, name = (part.strip() for part in text.rpartition("="))
        columns = history.setdefault(marker, {}) if marker else history
        if not isinstance(columns, dict) or name in columns:
            raise click.BadParameter("a name is given twice", param_hint=option)
        columns[name] = _one_or_more(at, option)
    return history


def _causes(texts: Sequence[str], option: str, plan: PlanTables) -> Any:
    if not any("=" in text for text in texts):
        return texts
    return named(
        [text if "=" in text else f"{text}={text}" for text in texts], option, "STATUS=NAME"
    )


def _texts(texts: Sequence[str], option: str, plan: PlanTables) -> dict[str, str]:
    """Read NAME=TEXT, where the text may have an = of its own."""
    pairs = [text.partition("=") for text in texts]
    by_name = {name.strip(): value.strip() for name, _, value in pairs}
    unnamed = any(
        not name or name[-1] in "<>!" or text[:1] in "=" for name, text in by_name.items()
    )
    if len(by_name) < len(pairs) or unnamed:
        raise click.BadParameter("start with NAME=, once for each name", param_hint=option)
    return by_name


def _switch(text: Any, option: str, plan: PlanTables) -> str | bool:
    values: dict[str, str | bool] = {"auto": "auto", "true": True, "false": False}
    if text.casefold() not in values:
        raise click.BadParameter("give auto, true or false", param_hint=option)
    return values[text.casefold()]


def _by_score(texts: Sequence[str], option: str, plan: PlanTables) -> Any:
    """Read one value for all scores, or SCORE=VALUE for some, beside at most one for the rest."""
    by_score = {}
    common = []
    scores = plan["columns"].get("score", ())
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if equals and naming.stem(name) in map(naming.stem, scores):
            by_score[name] = value
        else:
            common.append(text)
    if len(common) > 1:
        raise click.BadParameter("give one value, or SCORE=VALUE for each score", param_hint=option)
    if not by_score:
        return common[0] if common else None
    return {score: value for value in common for score in scores} | by_score


def _estimands(texts: Sequence[str], option: str, plan: PlanTables) -> dict[str, dict[str, Any]]:
    """Read NAME=KIND,KEY=VALUE,... into the tables of a plan. A repeated key gives a list."""
    tables = {}
    for name, definition in _texts(texts, option, plan).items():
        kind, *settings = definition.split(",")
        example = "NAME=KIND,KEY=VALUE, such as r=restricted-mean,horizon=3"
        by_key: dict[str, list[Any]] = {}
        for setting in settings:
            ((key, value),) = named([setting], option, example).items()
            by_key.setdefault(key, []).append(_plan_value(value))
        tables[name] = {
            key: values if len(values) > 1 else values[0] for key, values in by_key.items()
        }
        tables[name]["kind"] = kind.strip()
    return tables


def _intercurrent(texts: Sequence[str], option: str, plan: PlanTables) -> dict[str, dict[str, str]]:
    """Read NAME=STRATEGY,time=COLUMN,... into the tables of a plan."""
    example = "NAME=STRATEGY,time=COLUMN, such as rescue=hypothetical,time=t_rescue"
    tables = {}
    for name, definition in _texts(texts, option, plan).items():
        strategy, *settings = definition.split(",")
        if "=" in strategy:
            raise click.BadParameter(f"write it as {example}", param_hint=option)
        tables[name] = named(settings, option, example) | {"strategy": strategy.strip()}
    return tables


def _plan_value(text: str) -> bool | float | str:
    if text.casefold() in ("true", "false"):
        return text.casefold() == "true"
    try:
        return float(text)
    except ValueError:
        return text


# What the help says of each, and how it is read.
SYNTAXES: dict[str, tuple[str, Callable[[Sequence[str], str, PlanTables], Any]]] = {
    "numbers": ("Write SCORE=VALUE.", _numbers),
    "scores": ("Write COLUMN or COLUMN=LANDMARK.", _scores),
    "causes": ("Write STATUS or STATUS=NAME.", _causes),
    "history": (
        "Write [MARKER=]COLUMN=TIME; for visits, TIME or COLUMN=T1,T2; for ADaM, "
        "[PARAMCD@]TIME=VISIT.",
        _history,
    ),
    "conditions": ("Write NAME=CONDITION.", _texts),
    "labels": ("Write NAME=TEXT.", _texts),
    "estimands": ("Write NAME=KIND[,KEY=VALUE], as in rmst=restricted-mean,horizon=3.", _estimands),
    "intercurrent": ("Write NAME=STRATEGY,time=COLUMN[,status=COLUMN].", _intercurrent),
    "switch": ("By default auto.", _switch),
    "by score": ("Write SCORE=... for one score.", _by_score),
}
