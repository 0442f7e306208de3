"""What the trial shows: a verdict for each claim, and their forest plot."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pandas as pd

import swald
from swald.plugin import (
    Bullets,
    Content,
    Heading,
    Picture,
    Verdict,
    forest_rows,
    format_number,
    format_pvalue,
)

from .words import Words

if TYPE_CHECKING:
    from ..fit import Fit

Test = swald.ClosedTest | swald.SequentialTest


def words_of(fit: Fit) -> dict[str, Words]:
    """By each way in which a claim can name a contrast."""
    found = {}
    for one in fit._endpoints:
        for arm, name in enumerate(one.contrast_names(), 1):
            for spelled in (name, f"`{name}`"):
                found[spelled] = Words(one, fit._labels, arm)
                if one.is_ratio:
                    found[f"exp({spelled})"] = found[spelled]
    return found


def _claims(test: Test) -> list[Any]:
    limits = test.intervals()[["lower", "upper"]].to_dict("list")
    return list(test.to_frame().assign(**limits).itertuples())


def _plain_numbers(claim: Any) -> str:
    scale = 10 * claim.se * (claim.estimate if claim.ratio else 1)
    value, low, high = (format_number(x, scale) for x in (claim.estimate, claim.lower, claim.upper))
    return f"{value} (95% CI {low} to {high})"


def _pvalue(claim: Any, alpha: float) -> str:
    text = format_pvalue(claim.adjusted_pvalue, alpha)
    return (
        text if text[0] == "<" else ("≤ " if getattr(claim, "pvalue_is_bound", 0) else "= ") + text
    )


def _verdict(
    number: int, claim: Any, words: Words | None, table: pd.DataFrame, test: Test
) -> Verdict:
    sequential = isinstance(test, swald.SequentialTest)
    if words:
        sentence, said = words.finding(table.loc[words.name]), words.decision(claim)
    else:
        sentence = f"The estimate of {claim.quantity} was {_plain_numbers(claim)}."
        side = "above" if claim.direction == ">" else "below"
        shows = "shows" if claim.rejected else "does not show"
        said = f"{shows} that it is {side} {claim.margin:.10g}"
    detail = f"The trial {said} (adjusted p {_pvalue(claim, test.alpha)})."
    if claim.pvalue <= test.alpha and not claim.rejected:
        detail += " Tested alone this claim would pass, but not after allowing for the other claims"
        detail += " and the looks." if sequential else "."
    decision = f"H{number}: {'shown' if claim.rejected else 'not shown'}"
    if isinstance(test, swald.SequentialTest) and not (claim.rejected or test.final):
        decision += " yet"
    decision += f" at look {claim.rejected_at}" if sequential and claim.rejected else ""
    return Verdict(claim.rejected, decision + " (borderline)" * claim.borderline, sentence, detail)


def _forest_row(
    number: int, claim: Any, words: Words | None, table: pd.DataFrame, alpha: float
) -> dict[str, Any]:
    row = {
        key: getattr(claim, key)
        for key in ("estimate", "lower", "upper", "margin", "direction", "ratio")
    }
    row |= {
        "label": f"H{number}: {claim.Index}",
        "numbers": _plain_numbers(claim),
        "scale": claim.quantity,
    }
    if words:
        own, one = table.loc[words.name], words.endpoint
        value, low, high = words.numbers(own)
        unit = "ratio" if one.is_ratio else words.unit
        row |= {key: words.scaled(own[key]) for key in ("estimate", "lower", "upper")}
        row |= {"margin": words.margin(claim), "ratio": one.is_ratio}
        row["scale"] = unit if one.is_ratio or one.in_percent else one.source
        row["numbers"] = f"{value} ({low} to {high}) {unit.replace('percentage ', '')}".strip()
        row["label"] = f"H{number}: {words.short}"
    decision = f"{'shown' if claim.rejected else 'not shown'}, adjusted p {_pvalue(claim, alpha)}"
    return row | {"shown": claim.rejected, "decision": decision}


def _beside(
    fit: Fit, claimed: list[Words], stated: list[Words], table: pd.DataFrame
) -> Iterator[Content]:
    """The differences to read with those that would mislead alone, unless they are ``stated``."""
    names = {one.name for one in stated}
    others = [
        Words(other, fit._labels, one.arm)
        for one in claimed
        if (other := one.endpoint.read_beside())
    ]
    if others:
        findings = {
            one.finding(table.loc[one.name]): None for one in others if one.name not in names
        }
        yield (
            f"A measurement exists only for those {fit._labels.event_free}, and treatment can "
            f"change who they are. So read it together with the chance of being "
            f"so{':' if findings else '.'}"
        )
        yield Bullets(list(findings))


def claimed_words(fit: Fit, test: Test) -> list[Words]:
    """Every contrast that a claim rests on, once."""
    known, quantities = words_of(fit), list(test.to_frame()["quantity"])
    found = [known[one] for one in quantities if one in known]
    names = "|".join(map(re.escape, sorted(known, key=len, reverse=True)))
    for text in (one for one in quantities if one not in known):
        found += [known[name] for name in re.findall(rf"(?<!\w)(?:{names})(?!\w)", text)]
    return list({(id(one.endpoint), one.arm): one for one in found}.values())


def conclusions(fit: Fit, test: Test, table: pd.DataFrame) -> Iterator[Content]:
    known, claims = words_of(fit), _claims(test)
    if isinstance(test, swald.SequentialTest):  # a claim that skipped this look has older numbers
        latest = max(claim.look for claim in claims)
        each = [known.get(one.quantity) if one.look == latest else None for one in claims]
    else:
        each = [known.get(one.quantity) for one in claims]
    pairs = list(enumerate(zip(claims, each, strict=True), 1))
    yield Heading("Conclusions")
    yield from (_verdict(number, *pair, table, test) for number, pair in pairs)
    if isinstance(test, swald.SequentialTest):
        yield " ".join(test.conclusions[len(claims) :])
        yield "Bounds that allow for the looks are under “How the claims were tested”."
    elif (count := test.discoveries()) > (shown := test.rejected.sum()):
        yield (
            f"Taken together, the trial shows that at least {count} of these {len(claims)} claims "
            f"{'is' if count == 1 else 'are'} true, although it can name "
            f"{f'only {shown}' if shown else 'none'} of them."
        )
    yield (
        "“Not shown” means that the evidence falls short, not that there is no effect. Each "
        "interval stands alone, while the adjusted p-values allow for all that was tested. They "
        f"are one-sided, and a claim needs {test.alpha:g} or less."
    )
    yield from _beside(fit, claimed_words(fit, test), [one for one in each if one], table)
    rows = pd.DataFrame([_forest_row(number, *pair, table, test.alpha) for number, pair in pairs])
    caption = (
        "Each claim's estimate and 95% interval, in its own units. The dotted line is no effect."
    )
    yield Picture(
        lambda figure: forest_rows(rows, figure.add_subplot()), 0.5 + 0.68 * len(rows), caption
    )
