"""The sections on statistical methods: the multiple test, and the estimators."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from swald.plugin import Bullets, Content, Heading, Table, method_content, without_messages

from ..._base.findings import Derivation
from ..._base.labels import capital
from ..._data.columns import label_text
from ..claims import companion_notes
from ..record import FitRecord
from ..tables import positivity_table
from ..wording import percent
from ..words import number_text, words_for_claim
from .claim_table import claim_table
from .estimator_prose import paragraphs
from .findings import Findings
from .warnings import warned_at_earlier_looks, warning_texts


def testing(findings: Findings) -> list[Content]:
    """The section on how the claims were tested."""
    names = []
    for claim in findings.claims:
        words = words_for_claim(claim, findings.contrasts)
        names.append(claim.text if words is None else capital(words.short))
    record = findings.record
    said_elsewhere = {
        *map(str, [*findings.warnings, *record.all_notes]),
        *(str(note) for population in (record, *record.subgroups) for note in population.notes),
        *companion_notes(record, findings.test),
        *warned_at_earlier_looks(findings),
    }
    content: list[Content] = []
    for element in method_content(findings.test, names, claim_table(findings)):
        if isinstance(element, Bullets):
            content += without_messages([element], said_elsewhere)
        else:
            content.append(element)
    return content


def estimation(findings: Findings) -> Iterator[Content]:
    """Yield the section on the estimators, and the notes that are not among the warnings."""
    yield Heading("Methods of estimation")
    yield from paragraphs(findings)
    if findings.naive is not None and _is_adjusted(findings, findings.naive):
        yield _unadjusted(findings, findings.naive)
    yield _positivity(findings)
    reported = warning_texts(findings)
    warned = {reported.get(str(warning)) for warning in findings.warnings}
    derived = [note for note in findings.record.notes if isinstance(note.finding, Derivation)]
    texts = dict.fromkeys(reported.get(str(note), str(note)) for note in derived)
    derivation = [text for text in texts if text not in warned]
    stated = {*warned, *derivation}
    notes = [text for text in dict.fromkeys(reported.values()) if text not in stated]
    if notes:
        yield Heading("Notes on the data and the models")
        yield Bullets(notes)
    if derivation:
        yield Heading("Derivation of the analysis data")
        yield Bullets(derivation)


def _is_adjusted(findings: Findings, naive: FitRecord) -> bool:
    """Whether any estimate or standard error differs from that of the unadjusted analysis."""
    planned = findings.record.contrasts.to_frame()[["estimate", "se"]]
    return not np.allclose(planned, naive.contrasts.to_frame().reindex_like(planned), atol=0)


def _unadjusted(findings: Findings, naive: FitRecord) -> Table:
    """The claimed contrasts without and with adjustment, and the ratio of their errors."""
    unadjusted_table = naive.contrasts.to_frame(findings.level)
    rows = []
    for words in findings.claimed:
        if words.name not in unadjusted_table.index:
            continue
        unadjusted = unadjusted_table.loc[words.name]
        planned = findings.table.loc[words.name]
        scale = words.unit or words.estimand.contrast_title().lower()
        cells = [words.with_limits(words.interval(row)) for row in (unadjusted, planned)]
        ratio = f"{planned['se'] / unadjusted['se']:.2f}" if unadjusted["se"] else ""
        rows.append([f"{capital(words.short)} ({scale})", words.subjects, *cells, ratio])
    return Table(
        ["", "n", "Unadjusted", "As planned", "Ratio of SEs"],
        rows,
        caption=f"Contrasts without and with adjustment ({percent(findings.level)} CI)",
        note=(
            "n is the number of subjects analysed, active / control. The ratio of standard errors "
            "(SE) is below 1 where adjustment gains precision."
        ),
    )


def _positivity(findings: Findings) -> Table:
    """The least probabilities of follow-up and the largest weights, if the method has weights."""
    table = positivity_table(findings.record)
    labels = findings.labels
    titles = {
        result.estimand.name(): findings.words(result)[0].topic
        for result in findings.record.results
    }
    for score in findings.record.trial.scores:
        titles[score.name] = f"{labels.name(score.name)} at {labels.time(score.landmark)}"
    present = list(table["quantity"].unique())
    rows = []
    for name in dict.fromkeys([*findings.score_order, *present]):
        if name not in present:
            continue
        rows.append([capital(titles.get(name, name))])
        for arm, by_visit in table[table["quantity"] == name].groupby("arm", sort=False):
            lowest = by_visit[["min_uncensored", "min_observed"]].min()
            figures = [*lowest, by_visit["max_weight"].max()]
            cells = ["" if math.isnan(value) else _figure(value) for value in figures]
            rows.append([capital(labels.arm(label_text(arm))), *cells])
    header = ["", "Lowest P(uncensored)", "Lowest P(observed)", "Largest weight"]
    note = (
        "P is the estimated probability of a subject being still followed, or of having a score. "
        "A low probability gives one subject a large inverse-probability weight."
    )
    return Table(header, rows, caption="Positivity of the inverse-probability weights", note=note)


def _figure(value: float) -> str:
    return "<0.01" if value < 0.005 else number_text(value, 2)
