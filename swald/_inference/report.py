"""The report of a closed or a sequential test."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._claims.graph import INFINITESIMAL, Graph
from .._io.display import Bullets, Heading, Table
from .._io.report.content import Content, Picture, Verdict
from .._io.report.report import Report
from .claim_result import ClaimResult, matching_level
from .result import Layout, MultipleTest
from .verdicts import harm_findings, reading_guide


def _graph_content(graph: Graph, names: list[str]) -> list[Content]:
    """Return a picture of a graph, whose nodes have ``names``, and a table of its weights."""
    from .._plots.arrows import format_weight
    from .._plots.graph import graph_height

    caption = (
        "The graph of the multiple test. Each claim starts with its weight as its share of alpha. "
        "Once it is shown, it passes that share on in the proportions on its arrows."
    )
    rows = []
    for i, (label, transitions) in enumerate(zip(names, graph.transitions, strict=True)):
        edges = [f"H{j + 1} ({format_weight(transitions[j])})" for j in np.flatnonzero(transitions)]
        rows.append(
            [f"H{i + 1}", label, format_weight(graph.weights[i]), ", ".join(edges) or "none"]
        )
    header = ["", "Claim", "Initial weight", "Passes its weight to"]
    note = ""
    if np.any((graph.transitions > 0) & (graph.transitions < INFINITESIMAL)):
        note = (
            "ε is an infinitesimal weight. Alpha passes along such a transition only once no claim "
            "remains that it could reach by the others."
        )
    height = graph_height(graph, names)
    return [
        Picture(lambda figure: graph.plot(names, figure.add_subplot()), height, caption),
        Table(
            header,
            rows,
            labels=4,
            caption="Initial weights and transitions of the graph",
            note=note,
        ),
    ]


def method_content(
    test: MultipleTest, names: list[str] | None = None, table: Table | None = None
) -> list[Content]:
    """Return a report's section on how the claims were tested, with any graph and boundaries.

    Parameters
    ----------
    test : ClosedTest or SequentialTest
    names : list of str, optional
        What to call each claim in the pictures, and in the table of a graph.
    table : Table, optional
        A table of the claims' tests, to show in place of the one on the scale of the analysis.

    Returns
    -------
    list
        Content for a :class:`Report`. It leaves out the test's conclusions and its warnings.

    Examples
    --------
    >>> import swald
    >>> from swald.plugin import method_content
    >>> method_content(swald.closed_test(swald.Estimates([2.0], se=[1])))[0].text
    'How the claims were tested'
    """
    return _method_section(test, test._layout(), names, table)


def _method_section(
    test: MultipleTest, layout: Layout, names: list[str] | None = None, table: Table | None = None
) -> list[Content]:
    remarks = {note.sentence("Note on"): note.text for note in test._notes if note.kind is None}
    names = names or [result.text for result in test.claim_results()]
    content: list[Content] = [
        Heading("How the claims were tested"),
        " ".join([layout.procedure, *layout.method]),
        Bullets(list(remarks), remarks),
    ]
    if layout.graph is not None:
        content += _graph_content(layout.graph, names)
    return [
        *content,
        table
        or replace(layout.claims, caption="Tests of the claims, on the scale of the analysis"),
        *test._two_sided_blocks(),
        *(picture(names) for picture in layout.method_pictures),
        *layout.details,
    ]


def _forest(results: Sequence[ClaimResult]) -> Picture:
    from .._plots.forest import claim_rows, forest_height, forest_rows

    rows = claim_rows(results)
    caption = (
        f"The estimate and {100 * results[0].level:.10g}% confidence interval of each claim. A "
        "filled point marks a claim that is shown."
    )
    return Picture(
        lambda figure: forest_rows(rows, figure.add_subplot()), forest_height(rows), caption
    )


def report(test: MultipleTest, title: str) -> Report:
    """Return the report of a test by itself: its verdicts, and how they were reached."""

    def content() -> Iterator[Content]:
        results = test.claim_results(matching_level(test.alpha))
        yield Heading("Conclusions")
        for finding in harm_findings(test.claim_results(), test._quantity_phrases()):
            yield Verdict(False, "Evidence of harm", f"The estimate of {finding}", "", alert=True)
        for result in results:
            yield result.verdict()
        yield " ".join(test.overall_conclusions)
        yield reading_guide(results)
        if all(result.look is None for result in results):
            yield _forest(results)
        warned = [note.sentence() for note in test._notes if note.kind is not None]
        if warned:
            yield Heading("Warnings")
            yield Bullets(warned)
        yield from _method_section(test, test._layout())

    return Report(title or "Test of claims", content)
