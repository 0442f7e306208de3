"""Read options of the form NAME=VALUE."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import click


def number(text: str, option: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a number", param_hint=option) from None


def named(texts: Sequence[str], option: str, example: str) -> dict[str, str]:
    pairs = [text.rpartition("=") for text in texts]
    if not all(name.strip() and value.strip() for name, _, value in pairs):
        raise click.BadParameter(f"write it as {example}", param_hint=option)
    found = {name.strip(): value.strip() for name, _, value in pairs}
    if len(found) < len(pairs):
        raise click.BadParameter("a name is given twice", param_hint=option)
    return found


def utilities(texts: Sequence[str]) -> dict[str, float]:
    pairs = named(texts, "--utility", "SCORE=VALUE, such as y=0")
    return {score: number(value, "--utility") for score, value in pairs.items()}


def by_score(texts: Sequence[str], scores: Collection[str], option: str) -> Any:
    """One value for all scores, or SCORE=VALUE for some, beside at most one for the rest."""
    own, common = {}, []
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if equals and name.partition("@")[0] in {score.partition("@")[0] for score in scores}:
            own[name] = value
        else:
            common.append(text)
    if len(common) > 1:
        raise click.BadParameter("give one value, or SCORE=VALUE for each score", param_hint=option)
    if not own:
        return common[0] if common else None
    return {score: value for value in common for score in scores} | own
