"""The section that defines the claimed estimands by the attributes of ICH E9(R1)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from swald.plugin import ClaimResult, Content, Heading, Table

from ..._base.findings import joined
from ..._base.labels import capital
from ..._estimands.base import Estimand
from ..words import ContrastWords
from .findings import Findings
from .intercurrent import counts_table, strategy_rows


def section(findings: Findings) -> Iterator[Content]:
    claimed = list({words.estimand.label(): words for words in findings.claimed}.values())
    if not claimed:
        yield from counts_table(findings)
        return
    record = findings.record
    control, *active = map(findings.labels.arm, record.trial.arm_names)
    comparison = f"{joined(active)} {'is' if len(active) == 1 else 'are each'} compared with"
    text = f"The estimands are defined as in ICH E9(R1). {capital(comparison)} {control}."
    if record.settings.where:
        text += f" The analysis is limited to subjects who meet “{record.settings.where}”."
    yield Heading("Estimands")
    yield text
    yield _definitions(findings, claimed)
    yield Table(
        ["Intercurrent event", "Claims", "Strategy"],
        [*_terminal_event_rows(findings, claimed), *strategy_rows(findings)],
        labels=3,
        caption="Intercurrent events and their strategies",
    )
    yield from counts_table(findings)


def claims_about(findings: Findings, estimands: Sequence[Estimand]) -> str:
    """Name the claims that rest on any of these estimands, as "H1, H3"."""
    names = {name for estimand in estimands for name in estimand.contrast_names()}
    claims: list[ClaimResult] = [
        claim for claim in findings.claims if names & {*claim.coefficients}
    ]
    return ", ".join(f"H{claim.number}" for claim in claims)


def _definitions(findings: Findings, claimed: Sequence[ContrastWords]) -> Table:
    rows = []
    for words in claimed:
        estimand = words.estimand
        population = "All subjects"
        if words.subgroup:
            population = f"{capital(words.subgroup)} ({estimand.settings.where})"
        variable = capital(estimand.variable(findings.labels).rstrip(","))
        rows.append([claims_about(findings, [estimand]), variable, population, estimand.summary()])
    header = ["Claims", "Variable", "Population", "Population-level summary"]
    return Table(header, rows, labels=4, caption="Estimands")


def _terminal_event_rows(findings: Findings, claimed: Sequence[ContrastWords]) -> list[list[str]]:
    """A row for each way in which the estimands treat the terminal event."""
    by_strategy: dict[str, list[Estimand]] = {}
    for words in claimed:
        strategy = words.estimand.intercurrent(findings.labels)
        if strategy:
            by_strategy.setdefault(strategy, []).append(words.estimand)
    return [
        ["Terminal event", claims_about(findings, estimands), strategy]
        for strategy, estimands in by_strategy.items()
    ]
