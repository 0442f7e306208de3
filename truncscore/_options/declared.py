"""The options. A plan's schema, the command line, drafted plans and studies derive from these."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

from swald.plugin import NULLS, SOLVERS, TESTS, WEIGHTINGS

from .option import DATE, FLAG, LABEL, NUMBER, SWITCH, TABLE, TEXT, WHOLE, Option, one_of, option

# Each method has a module of its name in _estimators, which defines its ESTIMATOR.
METHODS = ("naive", "adjusted", "doubly-robust", "longitudinal")
MISSING_COVARIATES = ("refuse", "impute")

Names = str | Sequence[str] | None
_column = partial(option, "columns")
_analysis = partial(option, "analysis")
_model = partial(option, "models", in_study=True)
_MODEL = "the model of {0}: a formula, a learner such as {1}, or '{1} ~ formula'"
_MEANS = TEXT.several | TEXT.several.table


@dataclass(frozen=True)
class Options:
    """The arguments of :func:`truncscore.estimate`, as they were given."""

    id: str | None = _column(TEXT, "the column with subject ids", '#"..."')
    treatment: str = _column(TEXT.needed, "the column with the arm", '?"..."')
    time: str = _column(TEXT, "the column with the time to the event or censoring", '?"..."')
    start_date: str | None = _column(
        TEXT, "the column with the date of randomisation, if times are dates", '#"..."'
    )
    status: str = _column(TEXT, "the column with the status: an event or censoring", '?"..."')
    score: Names | Mapping[str, float] = _column(
        TEXT.several | NUMBER.several.table,
        "a column with a score measured at the landmark, if there is any",
        '?["..."]',
        "scores",
    )
    observed: Names | Mapping[str, str] = _column(
        TEXT.several | TEXT.table, "a 0/1 column that marks the scores to use", syntax="by score"
    )
    strata: Names = _column(
        TEXT.several, "a stratification factor of permuted-block randomisation", '#["..."]'
    )

    landmark: float | Sequence[float] | None = _analysis(
        NUMBER.several,
        "the time at which scores are measured, in the unit of follow-up; hazard ratios need none",
        "?...",
    )
    control: Any = _analysis(LABEL, "the control arm, unless the arms are 0 and 1", '?"..."')
    active: Any = _analysis(LABEL.several, "an active arm; by default all others")
    censored: Any = _analysis(LABEL.several, "a status that means censored; by default 0", "0")
    method: str = _analysis(
        one_of(*METHODS), "the estimator; by default adjusted", '"doubly-robust"'
    )
    history: Any = _analysis(
        NUMBER.several | TABLE,
        "the visits before the landmark, for the longitudinal method",
        "#[...]",
        "history",
    )
    covariates: Names = _analysis(
        TEXT.several.once, 'baseline covariates, as in "age + log(bili)"', '#"..."', in_study=True
    )
    missing_covariates: str = _analysis(
        one_of(*MISSING_COVARIATES),
        "what to do with missing covariates; by default they are an error",
        '#"impute"',
    )
    causes: Any = _analysis(
        LABEL.several | LABEL.several.table,
        "the status of a competing risk; adds its cumulative incidence as risk_<name>",
        '#{ 1 = "kidney", 2 = "death" }',
        "causes",
        "--cause",
        in_study=True,
    )
    utility: Mapping[str, float] | None = _analysis(
        NUMBER.table,
        "the value that a score is given after a terminal event; adds utility_<score>",
        '#{ "..." = 0 }',
        "numbers",
        in_study=True,
    )
    ratio: Names = _analysis(
        TEXT.several, "a score or risk to compare by ratio; adds log_ratio_<name>", '#["..."]'
    )
    responders: Mapping[str, str] | None = _analysis(
        TEXT.table,
        "a responder endpoint: a 0/1 score defined by a condition",
        '#{ normal = "... >= 3.5" }',
        "conditions",
        "--responder",
    )
    where: str | None = _analysis(
        TEXT, "the condition that defines the analysis population", '#"age >= 18"'
    )
    subgroups: Mapping[str, str] | None = _analysis(
        TEXT.table,
        "a subgroup defined by a condition; adds contrasts such as 'event_free in NAME'",
        '#{ older = "age >= 65" }',
        "conditions",
        "--subgroup",
    )
    folds: int | None = _analysis(
        WHOLE, "the number of folds for cross-fitting; by default 5 with a learner", in_study=True
    )
    small_sample: str | bool = _analysis(
        SWITCH,
        "whether to correct for few subjects or events: auto, true or false",
        '"auto"',
        "switch",
        in_study=True,
    )
    bootstrap: int | None = _analysis(
        WHOLE,
        "the number of bootstrap resamples; advised for doubly-robust and longitudinal",
        "#1000",
        in_study=True,
    )

    score_model: Any = _model(
        _MEANS, _MODEL.format("the score", "random-forest"), '#"..."', "by score"
    )
    missingness_model: Any = _model(
        _MEANS,
        "the model of whether a score is observed, written like the score model",
        syntax="by score",
    )
    event_model: Any = _model(
        TEXT.several.once, _MODEL.format("the event", "weibull-aft"), '#"..."'
    )
    censoring_model: Any = _model(
        TEXT.several.once,
        "the model of censoring for doubly-robust or longitudinal, written like the event model",
    )

    estimands: Any = option(
        "",
        TABLE.table,
        "a further estimand, under the name that claims will use",
        '#{ hr = { kind = "hazard-ratio" }, rmst = { kind = "restricted-mean" } }',
        "estimands",
        "--estimand",
    )
    intercurrent: Any = option(
        "",
        TABLE.table,
        "an intercurrent event, with the strategy treatment-policy, hypothetical or composite",
        '#{ rescue = { time = "...", strategy = "treatment-policy" } }',
        "intercurrent",
    )

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> Options:
        """Pick the options out of a function's arguments."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls)})


READING = {
    **dict.fromkeys(("sheet", "encoding", "delimiter", "decimal"), Option(TEXT)),
    "header_row": Option(WHOLE),
    "missing": Option(LABEL.several),
}
# The options in each table of a plan. Their keys are the arguments of the function that the table
# is for. The fields of Options are added below.
OPTIONS: dict[str, dict[str, Option]] = {
    "": {"title": Option(TEXT, "the title of the report", '#"Primary analysis"')},
    "data": {
        "file": Option(TEXT),
        "entry": Option(TEXT),
        **READING,
        "text": Option(TEXT.several, "a column to read as labels"),
        "numeric": Option(TEXT.several, "a column to read as numbers"),
    },
    "data.visits": {
        "visit_time": Option(TEXT.needed, "the column with each visit's time", '?"..."'),
        "window": Option(
            NUMBER.several.once, "the greatest distance of a visit from the landmark", "?..."
        ),
        "baseline_by": Option(NUMBER, "the latest time of a baseline value", "#0"),
    },
    "data.adam": {
        "adtte": Option(TEXT.needed, "the time-to-event file, or FILE#SHEET", '?"adtte.xpt"'),
        "event": Option(TEXT.needed, "the PARAMCD of the terminal event", '?"..."'),
        "bds": Option(
            TEXT.several, "a BDS file with scores, each named by its PARAMCD", '?["..."]'
        ),
        "visit": Option(LABEL.several, "the AVISIT of the landmark visit", '?"..."'),
        "population": Option(TEXT, "the population flag; by default ITTFL", '"ITTFL"'),
        "analysis_flag": Option(TEXT, "the flag that marks the BDS rows to use"),
        "event_flag": Option(TEXT, "the flag that marks the ADTTE rows to use"),
        "basetype": Option(TEXT, "the BASETYPE to use"),
        "timepoint": Option(LABEL, "the ATPT to use"),
        "dtype": Option(
            TEXT.several, 'a DTYPE to use, or "" for none; by default, imputed rows are left out'
        ),
    },
    "columns": {},
    "analysis": {},
    "models": {},
    "labels": {
        "names": Option(
            TEXT.table,
            "the label of a column, with its unit in parentheses",
            '#{ "..." = "eGFR (mL/min)" }',
            "labels",
            "--label",
        ),
        "arms": Option(
            TEXT.table, "the label of an arm", '#{ 0 = "placebo" }', "labels", "--arm-label"
        ),
        "landmarks": Option(
            TEXT.table,
            "the name of a landmark",
            '#{ 730 = "2 years" }',
            "labels",
            "--landmark-label",
        ),
        "time_unit": Option(TEXT, "the unit of time, such as days", '#"days"'),
        "event_free": Option(
            TEXT, "the words that describe an event-free subject", '#"alive without kidney failure"'
        ),
    },
    "test": {
        "claims": Option(TEXT.several, draft='?["... > 0", "event_free > -0.05"]'),
        "alpha": Option(NUMBER, draft="0.025  # one-sided"),
        "test": Option(one_of(*TESTS), "the test of each intersection hypothesis", '"consonant"'),
        "weights": Option(NUMBER.several, draft="#[0.75, 0.25]  # shares of alpha"),
        "graph": Option(TABLE, draft="#{ fixed_sequence = 2 }"),
        "weighting": Option(one_of(*WEIGHTINGS)),
        "bounds": Option(
            FLAG, "add simultaneous confidence bounds that agree with the decisions", "#true"
        ),
        "two_sided_pvalues": Option(
            FLAG,
            "add two-sided equivalents of the adjusted p-values; alpha stays one-sided",
            "#true",
        ),
        "null": Option(one_of(*NULLS), "how to compute the null distribution"),
        "solver": Option(one_of(*SOLVERS), "how to compute the statistic"),
        "draws": Option(WHOLE),
        "spending": Option(TEXT | NUMBER.several | TABLE),
    },
}
for _field in fields(Options):
    OPTIONS[_field.metadata["table"]][_field.name] = _field.metadata["option"]
OPTIONS["analysis"]["by_subgroup"] = Option(
    TEXT.several,
    "a baseline column or condition, over whose levels to describe the claimed effects",
    '#["sex", "age >= 65"]',
)
OPTIONS["analysis"]["seed"] = Option(WHOLE, draft="0")
# The tables that a plan has only for data of that layout.
LAYOUTS = {"data.visits": "input with a row per visit", "data.adam": "ADaM input"}
# The tables that a plan may repeat, as [[looks]].
REPEATED = {
    "looks": {
        "information": (NUMBER | NUMBER.table).needed,
        "cut": NUMBER | DATE,
        "final": FLAG,
        "file": TEXT,
        "adtte": TEXT,
        "bds": TEXT.several,
    },
    "jump_to_reference": {"score": TEXT.several, "after": TEXT},
    "shift_missing": {"shifts": NUMBER.table.needed, "score": TEXT, "after": TEXT},
    "tipping_points": {
        "score": TEXT,
        "arm": LABEL.several,
        "values": NUMBER.several,
        "after": TEXT,
    },
    "tipping_maps": {
        "score": TEXT,
        "values": NUMBER.several,
        "control_values": NUMBER.several,
        "after": TEXT,
    },
    "utility_sweep": {"score": TEXT, "values": NUMBER.several.needed},
}
