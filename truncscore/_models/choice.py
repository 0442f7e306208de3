"""Read the user's choice of working models."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from swald import InputError

from .._data.covariates.design import as_formula
from .._data.covariates.formula import Formula
from .._data.trial.scores import per_score
from .._options.declared import Options
from .learners import is_classifier
from .lifelines_fitter import is_lifelines
from .named import named_learner, split_named

_DEFAULTS = {"score": "linear", "missingness": "logistic", "event": "Cox", "censoring": "Cox"}


@dataclass(frozen=True, eq=False)
class Choice:
    """A working model: our parametric one for its ``role``, unless there is a ``learner``."""

    role: str
    formula: Formula
    learner: Any = None
    is_chosen: bool = False

    @property
    def description(self) -> str:
        if not self.formula.columns:
            return "Kaplan-Meier" if _DEFAULTS[self.role] == "Cox" else "a constant"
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
    options: Options, roles: Collection[str], scores: Sequence[str], columns: Collection[Any]
) -> Choices:
    """Only the models in ``roles`` may use covariates."""
    default, method = as_formula(options.covariates, columns), f"method={options.method!r}"
    given = {role: getattr(options, f"{role}_model") for role in _DEFAULTS}
    if not roles and (named := [f"{role}_model" for role in given if given[role] is not None]):
        remedy = f"Remove <{named[0]}>, or use 'adjusted'."
        raise InputError(f"{method} fits no models. {remedy}", options=named[0])

    def choose(role: str, one: Any) -> Choice:
        if roles and role not in roles and one is None:
            return Choice(role, as_formula(None))
        choice = replace(_choice(role, one, default, columns), is_chosen=one is not None)
        if roles and role not in roles and choice.formula.columns:
            raise InputError(
                f"{method} assumes that {role} does not depend on covariates. "
                f"Use method='doubly-robust' for a <{role}_model>.",
                options=f"{role}_model",
            )
        return choice

    def by_score(role: str) -> dict[str, Choice]:
        spread = per_score(given[role], scores, f"{role}_model")
        return {name: choose(role, one) for name, one in spread.items()}

    censoring, event = (choose(role, given[role]) for role in ("censoring", "event"))
    return Choices(by_score("score"), by_score("missingness"), event, censoring)
