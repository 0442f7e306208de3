"""From a trial's data to jointly distributed estimates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from swald.plugin import as_seed, check_count, unknown

from ._base.arguments import as_list
from ._base.notes import Notes
from ._data.covariates.design import Covariates
from ._data.tables import plain_frame
from ._data.trial.scores import per_score
from ._data.trial.trial import Trial, read_trial
from ._estimators.arm import METHODS, estimate_arm
from ._estimators.strata import stratified
from ._models.arm import ArmModels
from ._models.choice import Choices, read_choices
from ._models.folds import make_folds
from ._results.fit import Fit
from ._results.quantities import Settings, read_utility

_DEFAULT_FOLDS = 5
IDLE_MISSINGNESS = (
    "Under method='adjusted' a missingness model only adds precision, and removes no bias. If "
    "missing scores depend on the covariates, use method='doubly-robust'."
)


def estimate(
    data: pd.DataFrame,
    treatment: str,
    time: str,
    status: str,
    landmark: float | Sequence[float],
    score: str | Sequence[str] | Mapping[str, float] | None = None,
    covariates: str | Sequence[str] | None = None,
    *,
    control: Any = None,
    active: Any = None,
    censored: Any = 0,
    observed: str | Sequence[str] | Mapping[str, str] | None = None,
    method: str = "adjusted",
    causes: Sequence[Any] | Mapping[Any, Any] | None = None,
    utility: Mapping[str, float] | None = None,
    strata: str | Sequence[str] | None = None,
    id: str | None = None,
    missing_covariates: str = "refuse",
    score_model: Any = None,
    missingness_model: Any = None,
    event_model: Any = None,
    censoring_model: Any = None,
    folds: int | None = None,
    rng: int | np.random.Generator = 0,
    start_date: str | None = None,
) -> Fit:
    """Estimate the chance of being event-free at a landmark, and mean scores among the event-free.

    Parameters
    ----------
    data : DataFrame
        A row per randomised subject; or any table with ``to_pandas``, such as polars'.
    treatment, time, status : str
        The columns with the arm, the time to the terminal event or censoring, and its status.
    landmark : number or list of numbers
        When scores are measured. Event-free means no event strictly before it.
    score : str, list or mapping, optional
        The score columns. With several landmarks: one column for each, or a mapping from
        column to landmark.
    covariates : list of str or formula, optional
        Baseline covariates of every working model that is not given its own.
    control, active : labels, optional
        The control arm, which may be left out only for 0/1 or False/True, and the arm or arms
        to compare with it; by default all others.
    censored : value or list of values
        The status values that mean censored. Every other value is a terminal event.
    observed : str, list or mapping by score, optional
        A 0/1 column that says outright which scores to use. By default a score is used if it is
        present and follow-up reached the landmark.
    method : {"adjusted", "naive", "doubly-robust"}
        ``"doubly-robust"`` allows censoring and missingness to depend on the covariates.
    causes : list or mapping, optional
        Status values whose risks to add, as ``risk_1``; ``{1: "kidney"}`` gives ``risk_kidney``.
    utility : mapping, optional
        From a score to Γ, its value after a terminal event; ``{"y": 0}`` adds ``utility_y``.
    strata : str or list of str, optional
        The columns within which randomisation used permuted blocks.
    id : str, optional
        The column of subject ids, which index the influence functions; by default the index.
    missing_covariates : {"refuse", "impute"}
        ``"impute"`` fills in the mean of all arms and adds an indicator.
    score_model, missingness_model : optional
        A formula or list of columns, a :class:`MeanModel` such as a scikit-learn estimator, a
        pair ``(model, covariates)``, a named learner such as ``"random-forest ~ age"``, or a
        mapping from score to any of these.
    event_model, censoring_model : optional
        A formula or list of columns, a lifelines regression fitter or :class:`HazardModel`, a
        pair ``(model, covariates)``, or a named learner such as ``"weibull-aft"``. A censoring
        model needs ``"doubly-robust"``.
    folds : int, optional
        Folds for cross-fitting: by default 5 if any model is the user's own, else 1 (none).
    rng : int or numpy.random.Generator
        The seed of the folds, and of learners that leave their ``random_state`` open.
    start_date : str, optional
        The column with each subject's date of randomisation, if ``time`` holds dates. Time, and
        so the landmark, is then in days since that date.

    Examples
    --------
    >>> import truncscore
    >>> fit = truncscore.estimate(
    ...     truncscore.appendix_trial(), treatment="a", time="time", status="status",
    ...     landmark=2, score="y", covariates=["x1", "x2"], observed="r",
    ... )
    >>> fit.contrasts.values.round(5).to_dict()
    {'y': 3.13321, 'event_free': 0.03009}
    """
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if missing_covariates not in ("refuse", "impute"):
        raise unknown("missing_covariates", missing_covariates, ("refuse", "impute"))
    folds = None if folds is None else check_count("folds", folds, 1)
    data, notes, seed = plain_frame(data), Notes(), as_seed(rng)
    for note in as_list(getattr(data, "attrs", {}).get("notes")):
        notes.add(str(note))
    trial, rows, outcomes = read_trial(
        data,
        notes,
        treatment=treatment,
        time=time,
        status=status,
        landmark=landmark,
        score=score,
        control=control,
        active=active,
        censored=censored,
        observed=observed,
        causes=causes,
        strata=strata,
        id=id,
        start_date=start_date,
    )
    names = [one.name for one in trial.scores]
    given = {
        "score": score_model,
        "missingness": missingness_model,
        "event": event_model,
        "censoring": censoring_model,
    }
    choices = read_choices(covariates, given, method, names, rows.columns)
    designs = Covariates(rows, outcomes, missing_covariates == "impute", notes)
    designs.check(choices.event.formula)
    models = {} if method == "naive" else choices.by_title()
    if method == "naive" and choices.event.formula.columns:
        notes.add("The naive method does not use the covariates.")
    if method == "adjusted":
        _warn_of_idle_models(trial, choices, missingness_model, notes)
    if method == "doubly-robust":
        trial = _followed_scores_only(trial, notes)
    learners = any(choice.learner is not None for choice in models.values())
    count = 1 if method == "naive" else folds or (_DEFAULT_FOLDS if learners else 1)
    matrices = [
        designs.design(formula).matrix
        for formula in dict.fromkeys(c.formula for c in models.values())
    ]
    split = make_folds(trial, matrices, count, seed, shuffle=learners or count > 1)
    gammas, finish = read_utility(utility, names), stratified(trial, notes)
    arms = tuple(
        estimate_arm(
            ArmModels(trial, arm, choices, designs, split, seed, method == "doubly-robust", notes),
            method,
            finish,
        )
        for arm in range(len(trial.arms))
    )
    described = {title: choice.description for title, choice in models.items()}
    settings = Settings(
        str(treatment), method, described, count, seed, tuple(as_list(strata)), gammas
    )
    return Fit(tuple(notes.items), trial, arms, settings)


def _warn_of_idle_models(trial: Trial, choices: Choices, given: Any, notes: Notes) -> None:
    """Someone who models missingness expects that to remove bias."""
    chosen = per_score(given, [score.name for score in trial.scores], "missingness_model")
    for score in trial.scores:
        if chosen[score.name] is not None and choices.missingness[score.name].formula.columns:
            notes.add(IDLE_MISSINGNESS, warning=True)


def _followed_scores_only(trial: Trial, notes: Notes) -> Trial:
    """The general estimator weights up those followed to the landmark to stand for the rest."""
    scores = []
    for score in trial.scores:
        used = score.used & (trial.time >= score.landmark)
        if count := np.count_nonzero(score.used & ~used):
            notes.add(
                f"{count} scores in {score.name!r} from subjects censored before the landmark were "
                "set aside: the doubly robust estimator cannot use them.",
                warning=True,
            )
        scores.append(replace(score, used=used))
    return replace(trial, scores=tuple(scores))
