"""The paragraphs of a report that say how the effects and their standard errors were estimated."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from ..._base.findings import joined
from ..._base.labels import Labels, capital
from ..._estimands.kinds.hazard_ratio import HazardRatio
from ..._models.specs import ModelSpec
from ..intercurrent import intercurrent_lines
from ..unobserved_lines import unobserved_lines
from .findings import Findings
from .notes import score_labels

_ESTIMATORS = {
    "adjusted": (
        "Estimates were adjusted for baseline covariates by a one-step (augmented) estimator. "
        "Because treatment was randomised, it is consistent even if its working models are wrong."
    ),
    "doubly-robust": (
        "Estimates were made by augmented inverse-probability weighting (AIPW). This is doubly "
        "robust: it is consistent if either the models of the outcomes, or those of censoring and "
        "missingness, are correct."
    ),
    "longitudinal": (
        "Estimates were made by sequential regression over the visits, augmented by "
        "inverse-probability weighting for censoring and dropout."
    ),
}
_DEFAULT_MODELS = {"score": "linear", "missingness": "logistic", "event": "Cox", "censoring": "Cox"}


def paragraphs(findings: Findings) -> Iterator[str]:
    """Yield the paragraphs on the estimator, on what it assumes, and on the standard errors."""
    record = findings.record
    for sentences in (
        [
            *_estimator(findings),
            *_working_models(findings),
            *_history(findings),
            *_hazard_ratios(findings),
        ],
        [*_responders(findings), *intercurrent_lines(record), *_assumptions(findings)],
        [*_standard_errors(findings), *unobserved_lines(record)],
    ):
        if sentences:
            yield " ".join(sentences)


def _uses_covariates(findings: Findings) -> bool:
    record = findings.record
    specs = record.inputs.specs
    if not record.estimator.roles:
        return False
    if specs is None or record.trial.history:
        return True
    return any(spec.formula.columns for spec in specs.by_title().values())


def _estimator(findings: Findings) -> Iterator[str]:
    record = findings.record
    trial = record.trial
    if not record.has_arm_values and not trial.landmarks:  # there are only hazard ratios
        return
    if _uses_covariates(findings):
        general = f"Estimates were made by the {record.estimator.title.lower()} method."
        yield _ESTIMATORS.get(record.settings.method, general)
        return
    yield "Estimates were not adjusted for covariates."
    causes = ", and the risk of each cause by the Aalen–Johansen method" if trial.causes else ""
    yield (
        f"The chance of being {findings.labels.event_free} was estimated by the Kaplan–Meier "
        f"method{causes}."
    )
    if trial.scores:
        yield "Mean scores are the means of the observed values."


def _working_models(findings: Findings) -> Iterator[str]:
    """Name each working model, with one sentence for all that share their covariates."""
    record = findings.record
    specs = record.inputs.specs
    if not record.settings.models or not _uses_covariates(findings):
        return
    yield "The working models were fitted separately in each arm."
    if specs is None:  # a pickled fit has only their descriptions
        models = "; ".join(f"{role}: {model}" for role, model in record.settings.models.items())
        yield f"They were as follows. {capital(models)}."
        return
    labels = score_labels(record)
    outcomes = [
        *_score_outcomes(specs.score.items(), labels, "{}", "the scores"),
        *_score_outcomes(specs.missingness.items(), labels, "missingness of {}", "missingness"),
        ("the terminal event", specs.event),
        ("censoring", specs.censoring),
    ]
    by_covariates: dict[str, dict[str, list[str]]] = {}
    for outcome, spec in outcomes:
        covariates = _covariates(spec, labels)
        by_covariates.setdefault(covariates, {}).setdefault(_model(spec), []).append(outcome)
    without = by_covariates.pop("", {})
    for covariates, outcomes_of_model in by_covariates.items():
        uses = [f"{model} for {joined(names)}" for model, names in outcomes_of_model.items()]
        *others, last = uses
        models = f"{', '.join(others)}, and {last}" if others else last
        yield f"They used {models}, with {covariates}."
    if without:
        names = [name for names in without.values() for name in names]
        yield f"No baseline covariates were used for {joined(names)}."
    if record.settings.folds > 1:
        settings = record.settings
        yield f"The models were cross-fitted in {settings.folds} folds (seed {settings.rng})."


def _score_outcomes(
    specs: Iterable[tuple[str, ModelSpec]], labels: Labels, template: str, of_all: str
) -> list[tuple[str, ModelSpec]]:
    """What each score's model is for; or one name for them all, if they have the same model."""
    outcomes = [(template.format(labels.phrase(name)), spec) for name, spec in specs]
    if len({spec.description for _, spec in outcomes}) == 1:
        return [(of_all, outcomes[0][1])]
    return outcomes


def _model(spec: ModelSpec) -> str:
    if spec.learner is None:
        return f"{_DEFAULT_MODELS[spec.role]} regression"
    return type(spec.learner).__name__


def _covariates(spec: ModelSpec, labels: Labels) -> str:
    """A model's covariates in words, with its formula if that is more than their sum."""
    formula = spec.formula
    if not formula.columns:
        return ""
    noun = "covariate" if len(formula.columns) == 1 else "covariates"
    words = f"the baseline {noun} {joined(map(labels.phrase, formula.columns))}"
    return words if formula.source is None else f"{words}, entered as {formula.text}"


def _history(findings: Findings) -> Iterator[str]:
    labels = findings.labels
    times_of_marker: dict[str, dict[str, None]] = {}
    for measure in findings.record.trial.history:
        marker = labels.phrase(measure.variable.marker)
        time = labels.time(measure.time) if measure.time else "baseline"
        times_of_marker.setdefault(f"log {marker}" if measure.logged else marker, {})[time] = None
    markers_at: dict[str, list[str]] = {}
    for marker, times in times_of_marker.items():
        markers_at.setdefault(joined(times), []).append(marker)
    if not markers_at:
        return
    history = "; ".join(f"{joined(markers)} at {times}" for times, markers in markers_at.items())
    yield f"At each visit the models also used the values recorded so far: {history}."
    yield "After a missed visit they used the last observed value, and an indicator of the gap."


def _hazard_ratios(findings: Findings) -> Iterator[str]:
    requests = findings.record.settings.estimands.values()
    if any(isinstance(request, HazardRatio) for request in requests):
        yield (
            "Hazard ratios were estimated from Cox's partial likelihood, with Breslow's method for "
            "ties and a robust variance."
        )


def _responders(findings: Findings) -> Iterator[str]:
    for name, condition in findings.record.settings.responders.items():
        yield f"For {findings.labels.phrase(name)}, a responder was defined by “{condition}”."


def _assumptions(findings: Findings) -> Iterator[str]:
    record = findings.record
    given = record.estimator.conditional_on if record.trial.landmarks else "the arm"
    if record.trial.scores:
        yield (
            "Censoring was assumed to be independent, and scores to be missing at random, given "
            f"{given}."
        )
    else:
        yield f"Censoring was assumed to be independent, given {given}."
    if record.trial.history:
        yield "Missing a single visit was assumed to be unrelated to the outcomes."


def _standard_errors(findings: Findings) -> Iterator[str]:
    settings = findings.record.settings
    strata = joined(map(findings.labels.phrase, settings.strata)) if settings.strata else ""
    if settings.bootstrap:
        within = f"arms and levels of {strata}" if strata else "arms"
        failed = (
            f", of which {settings.failed_resamples:,} failed" if settings.failed_resamples else ""
        )
        yield (
            f"Standard errors and correlations came from {settings.bootstrap:,} bootstrap "
            f"resamples within {within} (seed {settings.rng}){failed}. Their simulation error was "
            "allowed for in the degrees of freedom."
        )
    else:
        yield "Standard errors and correlations came from the estimators' influence functions."
    if strata:
        yield f"They allow for randomisation in permuted blocks, stratified by {strata}."
    yield from _small_sample_correction(findings)


def _small_sample_correction(findings: Findings) -> Iterator[str]:
    """Say which of the reported estimands have the correction, and what it is for their kinds."""
    is_automatic = findings.record.settings.small_sample == "auto"
    corrected = [result for result in findings.results if result.is_corrected]
    if not corrected:
        if is_automatic:
            yield "The counts were large enough to need no small-sample correction."
        return
    topics = "every estimate"
    if len(corrected) < len(findings.results):
        topics = joined(
            dict.fromkeys(findings.words(result)[0].noun_phrase for result in corrected)
        )
    yield f"A small-sample correction was applied to {topics}."
    if is_automatic:
        yield "It applies wherever an arm has fewer events or scores than a fixed threshold."
    in_percent = [result.estimand.in_percent for result in corrected]
    rules = []
    if not all(in_percent):
        rules.append("allows for leverage and uses the t distribution")
    if any(in_percent):
        rules.append("computes the variance of a probability at the margin of its test")
    yield f"The correction {', and '.join(rules)}."
    yield "Confidence intervals were found by inverting the tests, so they can be asymmetric."
