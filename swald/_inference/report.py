"""The report of a closed or a sequential test."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.text import format_number, format_pvalue
from .._io.display import Bullets, Heading, Table
from .._io.report.content import Content, Picture, Verdict
from .._io.report.report import Report

if TYPE_CHECKING:
    from .._claims.graph import Graph
    from .closed_result import ClosedTest
    from .sequential_result import SequentialTest


def _graph(graph: Graph, labels: list[str], names: list[str]) -> Iterator[Content]:
    caption = (
        "The order of testing. Each claim starts with the share of alpha in its circle, and once "
        "shown passes it on along the arrows."
    )
    height = 2.4 if len(graph) < 3 else min(3.6 + 0.3 * len(graph), 6.6)
    yield Picture(lambda figure: graph.plot(names, figure.add_subplot()), height, caption)
    rows = [
        [
            f"H{i + 1}",
            label,
            f"{graph.weights[i]:.4g}",
            ", ".join(f"H{j + 1} ({row[j]:.3g})" for j in np.flatnonzero(row)) or "none",
        ]
        for i, (label, row) in enumerate(zip(labels, graph.transitions, strict=True))
    ]
    yield Table(["", "Claim", "Starts with", "Passes its share to"], rows, labels=4)


def method_content(
    test: ClosedTest | SequentialTest, names: list[str] | None = None
) -> list[Content]:
    """Return a report's section on how the claims were tested, with any graph and boundaries.

    Parameters
    ----------
    test : ClosedTest or SequentialTest
    names : list of str, optional
        What to call each claim in the picture of a graph.

    Returns
    -------
    list
        Content for a :class:`Report`, without the test's conclusions.

    Examples
    --------
    >>> import swald
    >>> from swald.plugin import method_content
    >>> method_content(swald.closed_test(swald.Estimates([2.0], se=[1])))[0].text
    'How the claims were tested'
    """
    (title, *blocks), said = test.blocks(), test.conclusions
    assert isinstance(title, Heading)
    content: list[Content] = [Heading("How the claims were tested"), f"{title.text}."]
    if graph := test._weighting.graph:
        content += _graph(graph, labels := list(test.rejected.index), names or labels)
    if hasattr(test, "boundaries"):
        height = 0.9 + 2.5 * math.ceil(len(test.rejected) / 3)
        content.append(Picture(test.plot, height, "Each claim at every look, and its boundaries."))
    return content + [
        one for one in blocks if not (isinstance(one, Bullets) and one.items[0] == said[0])
    ]


def _verdict(number: int, row: Any, alpha: float) -> Verdict:
    spread = 10 * row.se * (row.estimate if row.ratio else 1)
    value, low, high = (format_number(x, spread) for x in (row.estimate, row.lower, row.upper))
    pvalue = "at most " * getattr(row, "pvalue_is_bound", False) + format_pvalue(
        row.adjusted_pvalue, alpha
    )
    found = f"Estimate {value} (95% CI {low} to {high}). " if value else ""
    side = "above" if row.direction == ">" else "below"
    claim = f"{row.quantity} is {side} {row.margin:.10g}" if value else f"{row.quantity} holds"
    when = f" at look {row.rejected_at}" if row.rejected and hasattr(row, "rejected_at") else ""
    return Verdict(
        row.rejected,
        f"H{number}: {'shown' if row.rejected else 'not shown'}{when}"
        + " (borderline)" * row.borderline,
        f"The data {'show' if row.rejected else 'do not show'} that {claim}.",
        f"{found}Adjusted p-value {pvalue}.",
    )


def report(test: ClosedTest | SequentialTest, title: str) -> Report:
    def content() -> Iterator[Content]:
        table = test.to_frame().assign(**test.intervals()[["lower", "upper"]].to_dict("list"))
        yield f"The chance of any false claim is at most {test.alpha:g}, one-sided."
        yield Heading("Conclusions")
        yield from (_verdict(i, row, test.alpha) for i, row in enumerate(table.itertuples(), 1))
        yield from test._remarks
        yield (
            "“Not shown” means that the evidence falls short, not that there is no effect. Each "
            "interval stands alone, while the adjusted p-values allow for all that was tested."
        )
        if not hasattr(test, "boundaries"):
            caption = "Each claim's estimate and interval, against its margin."
            yield Picture(lambda f: test.plot(f.add_subplot()), 0.7 + 0.75 * len(table), caption)
        yield from method_content(test)

    return Report(title or "Test of claims", content)
