"""The report's tables of subjects, estimands and estimates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from swald.plugin import Bullets, Content, Table, format_number, format_pvalue

from ..._base.labels import capital
from .. import wording
from .words import Words

if TYPE_CHECKING:
    from ..fit import Fit


def arm_headers(fit: Fit) -> list[str]:
    return [capital(fit._labels.arm(name)) for name in fit._trial.arm_names]


def baseline(fit: Fit) -> Table:
    rows, labels = [["Randomised", *map(str, fit.counts["randomised"])]], fit._labels
    for (name, level), own in fit.baseline.groupby(["variable", "level"], sort=False):
        what = capital(labels.with_unit(str(name)))
        if level:
            cells = [f"{row.count} ({row.share:.1%})" for row in own.itertuples()]
        else:
            scale = 4 * own["sd"].max()
            cells = [
                f"{format_number(r.mean, scale)} ({format_number(r.sd, scale)})"
                for r in own.itertuples()
            ]
        rows.append([f"{what}: {level}" if level else f"{what}, mean (SD)", *cells])
    return Table(["At baseline", *arm_headers(fit)], rows)


def follow_up(fit: Fit) -> Table:
    trial, labels, counts, rows = fit._trial, fit._labels, fit.counts, []

    def add(text: str, key: str) -> None:
        cells = zip(counts[key], counts["randomised"], strict=True)
        rows.append([text, *(f"{count} ({count / size:.1%})" for count, size in cells)])

    for at in trial.landmarks:
        rows.append([f"At {labels.time(at)}"])
        add(f"No longer {labels.event_free}", f"events{trial.suffix(at)}")
        add("Lost to follow-up, or not yet followed so long", f"censored{trial.suffix(at)}")
        for score in (one for one in trial.scores if one.landmark == at):
            name, key = (
                capital(labels.name(score.name)),
                f"[{score.name}]" * (len(trial.scores) > 1),
            )
            add(f"{name} measured", f"scores_used{key}")
            add(f"{name} not measured, though followed", f"scores_missing{key}")
    for part in fit._subgroups:
        name = Words(part._own_endpoints[0], labels).subgroup
        rows += [[capital(name)], ["Randomised", *map(str, part.counts["randomised"])]]
    return Table(["Follow-up", *arm_headers(fit)], rows)


def attendance(fit: Fit) -> Table:
    plain, labels = wording.attendance_table(fit.attendance), fit._labels
    rows = [[labels.time(float(at)), labels.arm(arm), *rest] for at, arm, *rest in plain.rows]
    return Table(plain.header, rows, labels=2)


def estimands(fit: Fit, claimed: Sequence[Words]) -> Iterator[Content]:
    control, *active = map(fit._labels.arm, fit._trial.arm_names)
    meeting = f" who meet the condition “{fit._settings.where}”" * bool(fit._settings.where)
    yield Bullets(
        [
            f"Treatments: {', '.join(active)} against {control}, as randomised.",
            f"Population: all randomised subjects{meeting}.",
            f"Intercurrent events: the table says how each estimand treats the terminal event, "
            f"after which a subject is no longer {fit._labels.event_free}. Any other, such as "
            "stopping treatment, is disregarded as far as the data go on after it (treatment "
            "policy).",
        ]
    )
    rows = [
        [
            capital(one.variable(fit._labels).rstrip(",")),
            f"{capital(words.subgroup)} ({one.settings.where})" if words.subgroup else "All",
            one.intercurrent(fit._labels),
            one.summary(),
        ]
        for words, one in {id(w.endpoint): (w, w.endpoint) for w in claimed}.values()
    ]
    yield Table(["Variable", "Population", "Terminal event", "Summary"], rows, labels=4)


def estimates(fit: Fit, claimed: Sequence[Words], table: pd.DataFrame) -> Table:
    """A subgroup has only what is claimed of it, and what must be read beside that."""
    wanted = [
        one for words in claimed for one in (words.endpoint, words.endpoint.read_beside()) if one
    ]
    shown, pvalues, rows = (
        {one.label() for one in wanted},
        wording.two_sided(table, fit.contrasts),
        [],
    )
    for one in fit._endpoints:
        if one.settings.subgroup and one.label() not in shown:
            continue
        words, unit = Words(one, fit._labels), one.unit(fit._labels)
        rows.append([words.title + f" ({unit})" * bool(unit and not one.in_percent)])
        sign = "%" * one.in_percent
        for arm, name in zip(arm_headers(fit), one.arm_names(), strict=True):
            value, low, high = words.numbers(table.loc[name], contrast=False)
            rows.append([arm, value + sign, f"{low}{sign} to {high}{sign}", ""])
        for arm, name in zip(arm_headers(fit)[1:], one.contrast_names(), strict=True):
            value, low, high = words.numbers(table.loc[name])
            what = (
                "Ratio" if one.is_ratio else "Difference" + ", percentage points" * one.in_percent
            )
            which = f": {arm}" * (len(fit._trial.arms) > 2)
            pvalue = format_pvalue(pvalues[name]) if name in pvalues else ""
            rows.append([what + which, value, f"{low} to {high}", pvalue])
    return Table(["", "Estimate", "95% CI", "Two-sided p"], rows)


def precision(fit: Fit, naive: Fit, claimed: Sequence[Words]) -> Table:
    tables, rows = (naive.contrasts.to_frame(), fit.contrasts.to_frame()), []
    for words in claimed:
        plain, planned = (one.loc[words.name] for one in tables)
        cells = ["{} ({} to {})".format(*words.numbers(row)) for row in (plain, planned)]
        change = f"{planned['se'] / plain['se'] - 1:+.0%}" if plain["se"] else ""
        rows.append(
            [words.title + f": {words.active}" * (len(fit._trial.arms) > 2), *cells, change]
        )
    return Table(["Difference or ratio (95% CI)", "Unadjusted", "As planned", "Change in SE"], rows)
