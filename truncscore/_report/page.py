"""One self-contained page that a statistician can send to a clinician."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd
from markupsafe import Markup

import swald
from swald.plugin import Block, Heading, Table, format_number, format_pvalue, printable, render_html

from .._results import wording
from .._results.plots import visits_height
from .figures import embedded, embedded_figure

if TYPE_CHECKING:
    from .._plan.analysis import Analysis
    from .._results.fit import Fit


def _html(blocks: list[Block]) -> Markup:
    return Markup(render_html([block for block in blocks if not isinstance(block, Heading)]))


def _conclusions(analysis: Analysis, table: pd.DataFrame) -> list[dict[str, Any]]:
    test, cards = analysis.test, []
    looks = isinstance(test, swald.SequentialTest)
    for claim in test.to_frame().itertuples():
        words = f"{'above' if claim.direction == '>' else 'below'} {claim.margin:.10g}"
        sentence, detail = (
            f"{claim.quantity} is {words}",
            f"Estimate {format_number(claim.estimate, claim.se)}",
        )
        if claim.quantity in table.index:
            row = table.loc[claim.quantity]
            what = f"{row['quantity']} ({row['description']})"
            sentence = f"the difference in {what}, arm {row['arm']}, is {words}"
            detail = f"Difference {format_number(row['estimate'], row['se'])}"
            detail += f", 95% CI {wording.interval(row)}"
        pvalue = ("at most " if getattr(claim, "pvalue_is_bound", False) else "") + format_pvalue(
            claim.adjusted_pvalue, test.alpha
        )
        when = f" at look {claim.rejected_at}" if looks and claim.rejected else ""
        detail += " without allowing for the looks" * (looks and "CI" in detail)
        cards.append(
            {
                "claim": claim.Index,
                "shown": claim.rejected,
                "borderline": claim.borderline,
                "only_alone": claim.pvalue <= test.alpha and not claim.rejected,
                "when": when,
                "sentence": sentence,
                "detail": f"{detail}; adjusted p-value {pvalue}",
            }
        )
    return cards


def _beside(fit: Fit, table: pd.DataFrame) -> dict[str, list[str]]:
    """The differences to read with the endpoints that would mislead alone."""
    readers: dict[tuple[str, ...], list[str]] = {}
    for one in fit._endpoints:
        if other := one.read_beside():
            readers.setdefault(tuple(other.contrast_names()), []).append(one.name())
    return {
        " and ".join(names): [
            f"{row['description']}: {format_number(row['estimate'], row['se'])} "
            f"(95% CI {wording.interval(row)}) for arm {row['arm']}"
            for _, row in table.loc[list(contrasts)].iterrows()
        ]
        for contrasts, names in readers.items()
    }


def _precision(analysis: Analysis) -> Table:
    planned, naive = analysis.fit.contrasts.to_frame(), analysis.naive.contrasts.to_frame()
    rows = [
        [
            name,
            *(
                format_number(one[key], one["se"])
                for one in (plain, adjusted)
                for key in ("estimate", "se")
            ),
            f"{adjusted['se'] / plain['se'] - 1:+.1%}" if plain["se"] else "",
        ]
        for (name, adjusted), (_, plain) in zip(planned.iterrows(), naive.iterrows(), strict=True)
    ]
    return Table(["Difference", "Naive", "SE", "With covariates", "SE", "Change in SE"], rows)


def _visits(fit: Fit) -> tuple[Markup, str] | None:
    if not fit._trial.history:
        return None
    picture = embedded_figure(fit.plot_visits, visits_height(fit.visit_means))
    return _html([wording.attendance_table(fit.attendance)]), picture


def _of_test(test: swald.ClosedTest | swald.SequentialTest) -> dict[str, Any]:
    count = len(test.rejected)
    if isinstance(test, swald.ClosedTest):
        forest = embedded(test.plot, 1.2 + 0.55 * count)
        return {"discoveries": test.discoveries(), "forest": forest, "looks": None}
    looks = {
        "number": test.looks.index[-1][0],
        "status": test.conclusions[count:],
        "picture": embedded_figure(test.plot, 0.9 + 2.6 * math.ceil(count / 3)),
    }
    return {"discoveries": 0, "looks": looks}


def render(analysis: Analysis) -> str:
    fit, test = analysis.fit, analysis.test
    table = fit.to_frame()
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
    )
    return environment.get_template("report.html").render(
        analysis=analysis,
        method=fit._estimator.title.lower(),
        conclusions=_conclusions(analysis, table),
        **_of_test(test),
        beside=_beside(fit, table),
        subjects=_html([wording.subject_table(fit.counts)]),
        estimates=wording.estimate_sections(table, fit.contrasts),
        estimate_header=wording.ESTIMATE_HEADER,
        positivity=_html(wording.positivity_blocks(fit.positivity)),
        closed_test=_html(test.blocks()),
        precision=_html([_precision(analysis)]),
        visits=_visits(fit),
        curves=embedded(fit.plot, 3.6),
        sweeps=[(one, _html(one.blocks()), embedded(one.plot, 3.2)) for one in analysis.sweeps],
        notes=[note for note in fit.notes if note not in analysis.warnings],
    )
