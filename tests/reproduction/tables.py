"""Our figures beside the paper's."""

import json
from pathlib import Path

import numpy as np

from tests.tables import markdown, publish, with_error

from .studies import REPLICATES, SIZES

PAPER = json.loads((Path(__file__).parent / "paper.json").read_text())
CLAIMS = ["y > 0", "event_free > 0"]
TITLES = ["Mean", "Bias", "SE", "SD", "SE/SD", "Coverage", "Relative SD"]
# The paper prints four decimals: a uniform rounding error has this standard deviation.
ROUNDING = 1e-4 / np.sqrt(12)


class Cells:
    """Formats cells, and remembers those that are off by over three combined standard errors."""

    def __init__(self):
        self.gaps, self.off = [], []

    def __call__(self, where, ours, error, theirs, their_error=None):
        """The paper gives no errors; with as many replicates, its are taken to equal ours."""
        gap = (ours - theirs) / np.linalg.norm([error, their_error or error, ROUNDING])
        self.gaps.append(gap)
        text = f"{with_error(ours, error)}<br>*{theirs:.4f}*"
        if abs(gap) <= 3:
            return text
        self.off.append([where, with_error(ours, error, 5), f"{theirs:.4f}", f"{gap:+.1f}"])
        return f"**{with_error(ours, error)}**<br>*{theirs:.4f}*"


def estimator_rows(study):
    for (quantity, method), row in study.estimators.iterrows():
        yield (
            quantity,
            method,
            [(row[key], row[f"{key}_mcse"]) for key in PAPER["estimator_columns"]],
        )


def estimator_table(name, studies, cell):
    rows = []
    for n, paper in PAPER[name].items():
        for quantity, method, figures in estimator_rows(studies[name, "code", int(n)]):
            cells = [
                cell(f"{name}, n = {n}, `{quantity}`, {method}: {title}", *ours, theirs)
                if ours[1]
                else "1"
                for title, ours, theirs in zip(
                    TITLES, figures, paper[quantity][method], strict=True
                )
            ]
            rows.append([n, f"`{quantity}`<br>{method}", *cells])
    return markdown(["n", "", *TITLES], rows)


def rate_table(key, name, goals, studies, cell):
    rows = []
    for n in SIZES:
        rates = studies[name, "code", n].rejections.sort_index()
        for method, paper in PAPER[key][str(n)].items():
            rows.append([n, method])
            for (test, goal), theirs in zip(goals, paper, strict=True):
                ours, error = rates.loc[(method, test, goal), ["rate", "rate_mcse"]]
                where = f"{key}, n = {n}, {method}: {test}, `{goal}`"
                rows[-1].append(
                    cell(where, ours, error, theirs, np.sqrt(theirs * (1 - theirs) / REPLICATES))
                )
    return markdown(["n", "Method", *(f"{test}<br>`{goal}`" for test, goal in goals)], rows)


def text_rule_tables(studies):
    estimators, powers = [], []
    goals = [(test, goal) for test in ("signed-wald", "holm") for goal in (*CLAIMS, "all")]
    for n in SIZES:
        study = studies["base", "text", n]
        for quantity, method, figures in estimator_rows(study):
            estimators.append(
                [n, f"`{quantity}`<br>{method}", *(with_error(*one) for one in figures[1:])]
            )
        rates = study.rejections.sort_index()[["rate", "rate_mcse"]]
        for method in ("adjusted", "naive"):
            powers.append([n, method, *(with_error(*rates.loc[method, *goal]) for goal in goals)])
    header = ["n", "Method", *(f"{test}<br>`{goal}`" for test, goal in goals)]
    return markdown(["n", "", *TITLES[1:]], estimators), markdown(header, powers)


def write_all(studies):
    cell = Cells()
    for name in ("base", "strong-covariate", "heavy-censoring"):
        publish(f"paper-{name}", estimator_table(name, studies, cell))
    goals = [(test, goal) for test in ("signed-wald", "holm") for goal in (*CLAIMS, "all")]
    publish("paper-power", rate_table("power", "base", goals, studies, cell))
    goals = [("unadjusted", goal) for goal in ("intersection", *CLAIMS)]
    publish("paper-type-1-error", rate_table("type_1_error", "null", goals, studies, cell))
    publish("text-rule", *text_rule_tables(studies))
    failed = sum(len(study.failures) for study in studies.values())
    summary = (
        f"Of {len(cell.gaps)} cells, {len(cell.off)} differ from the paper's by more than three "
        f"combined standard errors. Of {len(studies) * REPLICATES:,} replicates, {failed} failed.\n"
    )
    publish(
        "paper-gaps",
        summary,
        markdown(["Cell", "Ours", "Paper", "Gap in SEs"], cell.off) if cell.off else "",
    )
