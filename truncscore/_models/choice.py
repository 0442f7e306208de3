"""Read the user's choice of working models."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from swald import InputError

from .._data.covariates.design import as_formula
from .._data.covariates.formula import Formula
from .._data.trial.scores import per_score
from .learners import is_classifier
from .lifelines_fitter import is_lifelines
from .named import named_learner, split_named

WITHOUT_COVARIATES = ("a constant", "Kaplan-Meier")
_DEFAULTS = {"score": "linear", "missingness": "logistic", "event": "Cox", "censoring": "Cox"}


@dataclass(frozen=True, eq=False)
class Choice:
    """A working model: our parametric one for its ``role``, unless there is a ``learner``."""

    role: str
    formula: Formula
    learner: Any = None

    @property
    def description(self) -> str:
        if not self.formula.columns:
            return WITHOUT_COVARIATES[_DEFAULTS[self.role] == "Cox"]
        kind = _DEFAULTS[self.role] if self.learner is None else type(self.learner).__name__
        return f"{kind} on {self.formula.text}"


@dataclass(frozen=True, eq=False)
class Choices:
    score: Mapping[str, Choice]
    missingness: Mapping[str, Choice]
    event: Choice
    censoring: Choice

    def by_title(self) -> dict[str, Choice]:
        return {
            **{f"score {name}": choice for name, choice in self.score.items()},
            **{f"missingness of {name}": choice for name, choice in self.missingness.items()},
            "event": self.event,
            "censoring": self.censoring,
        }


def _choice(role: str, given: Any, default: Formula, columns: Collection[Any]) -> Choice:
    def refusal(problem: str) -> InputError:
        return InputError(f"<{role}_model> {problem}", options=f"{role}_model")

    if given is None:
        return Choice(role, default)
    if isinstance(given, str) and given not in columns:
        name, text = split_named(given)
        if name is not None:
            given = named_learner(name, role) if text is None else (named_learner(name, role), text)
    if isinstance(given, type):
        raise refusal(f"must be an instance: write {given.__name__}().")
    learner, formula = given, default
    if isinstance(given, tuple) and len(given) == 2 and hasattr(given[0], "fit"):
        learner, formula = given[0], as_formula(given[1], columns)
    elif not hasattr(given, "fit"):
        return Choice(role, as_formula(given, columns))
    hazard = _DEFAULTS[role] == "Cox"
    needs = ["predict_cumulative_hazard"] if hazard else ["predict", "predict_proba"]
    if not (hazard if is_lifelines(learner) else any(_may_have(learner, name) for name in needs)):
        example = "a lifelines regression fitter" if hazard else "a scikit-learn estimator"
        raise refusal(f"needs the methods fit and {needs[0]}, as {example} has.")
    if not formula.columns:
        raise refusal("has no covariates to learn from. Give covariates.")
    if is_classifier(learner) and (role == "score" or not _may_have(learner, "predict_proba")):
        remedy = "a regressor" if role == "score" else "a classifier with predict_proba"
        raise refusal(f"would predict classes, not means. Use {remedy}.")
    return Choice(role, formula, learner)


def _may_have(learner: Any, method: str) -> bool:
    """A meta-estimator shows the methods of its last step only once it has been fitted."""
    return hasattr(learner, method) or hasattr(type(learner), method)


def read_choices(
    covariates: Any,
    given: Mapping[str, Any],
    method: str,
    scores: Sequence[str],
    columns: Collection[Any],
) -> Choices:
    default = as_formula(covariates, columns)
    if method == "naive" and (named := [role for role in given if given[role] is not None]):
        raise InputError(
            f"method='naive' fits no models. Remove <{named[0]}_model>, or use 'adjusted'.",
            options=f"{named[0]}_model",
        )

    def by_score(role: str) -> dict[str, Choice]:
        spread = per_score(given[role], scores, f"{role}_model")
        return {name: _choice(role, one, default, columns) for name, one in spread.items()}

    censoring = _choice("censoring", given["censoring"], default, columns)
    if method != "doubly-robust" and given["censoring"] is None:
        censoring = Choice("censoring", as_formula(None))
    elif method != "doubly-robust" and censoring.formula.columns:
        raise InputError(
            "method='adjusted' assumes that censoring does not depend on covariates. "
            "Use method='doubly-robust' for a <censoring_model>.",
            options="censoring_model",
        )
    event = _choice("event", given["event"], default, columns)
    return Choices(by_score("score"), by_score("missingness"), event, censoring)
