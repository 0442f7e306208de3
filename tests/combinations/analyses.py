"""Combinations of options, and the analysis of an untidy trial that each stands for."""

import warnings
from copy import deepcopy
from dataclasses import dataclass

import numpy as np

import truncscore
from tests.truncscore import bounds_oracle

from . import true_contrasts, untidy
from .learners import QuadraticLogistic, QuadraticRidge
from .untidy import ARMS, CUT, DAYS, score_column

# The most that leaving may depend on, under each method's assumptions.
LEAVING = {
    "naive": "random",
    "adjusted": "random",
    "doubly-robust": "baseline",
    "longitudinal": "visits",
}
# The study of combinations covers every pair of these and the method.
FEATURES = (
    "strata",
    "subgroup",
    "population",
    "arms",
    "landmarks",
    "ratio",
    "responder",
    "utility",
    "rmst",
    "change",
    "hazard-ratio",
    "win",
    "bounds",
    "shift",
    "cut",
    "small",
    "bootstrap",
    "learners",
    "jump",
    "intercurrent",
)
# The invariance tests draw these too.
DETAILS = ("causes", "observed", "impute", "active", "hazard-models", "labels")
NEED_MODELS = {"learners", "impute", "hazard-models"}
SHIFTS = {"placebo": 2.0, "low": -4.0}
GAMMA, LEAST_AGE, RESAMPLES = 10.0, 50, 20
# One horizon lies between two visits, and one after the last landmark.
HORIZONS = {"rmst_early": 230, "rmst_late": 420}
# The margin of the win odds for the change in y, and the factor for u.
WIN_MARGIN, WIN_FACTOR = 2.0, 1.3
INTERCURRENT = {
    "switch": {"strategy": "hypothetical", "time": "t_switch"},
    "transplant": {"strategy": "composite", "time": "t_transplant"},
    "stop": {"strategy": "treatment-policy", "time": "STOP_time", "status": "STOP_status"},
}


@dataclass(frozen=True)
class Combination:
    method: str
    features: frozenset

    @classmethod
    def of(cls, text):
        method, *features = text.split()
        assert set(features) <= {*FEATURES, *DETAILS}
        return cls(method, frozenset(features))

    def __contains__(self, feature):
        return feature in self.features

    def __str__(self):
        return " ".join([self.method, *(name for name in FEATURES + DETAILS if name in self)])

    @property
    def landmarks(self):
        return [180, 360] if "landmarks" in self else [360]

    @property
    def markers(self):
        return "yu" if "ratio" in self else "y"

    @property
    def arms(self):
        return 3 if "arms" in self or "active" in self else 2

    @property
    def last_score(self):
        return score_column("y", 360, self.landmarks)

    def columns(self, days):
        """Each marker's columns at these days, with their times."""
        return {
            score_column(marker, day, self.landmarks): int(day)
            for day in days
            for marker in self.markers
        }

    def generate(self, rng, n):
        leaving = LEAVING[self.method]
        return untidy.generate(
            rng, n, self.arms, "strata" in self, leaving, "ratio" in self, "intercurrent" in self
        )

    @property
    def intercurrent(self):
        """The declared events, as a plan states them."""
        return deepcopy(INTERCURRENT) if "intercurrent" in self else None


def estimands_of(combination):
    """The further estimands, as a plan states them."""
    estimands, y = {}, combination.last_score
    if "rmst" in combination:
        for name, horizon in HORIZONS.items():
            estimands[name] = {"kind": "restricted-mean", "horizon": horizon}
    if "change" in combination:
        for marker in combination.markers:
            scores = [score_column(marker, d, combination.landmarks) for d in combination.landmarks]
            change = {"kind": "change", "score": scores, "baseline": f"{marker}_base"}
            estimands[f"change_{marker}"] = change
    if "hazard-ratio" in combination:
        hazard_ratio = {"kind": "hazard-ratio"}
        estimands["hr"] = hazard_ratio
        estimands["hr_mace"] = hazard_ratio | {"time": "MACE_time", "status": "MACE_status"}
        if "causes" in combination:
            estimands["hr_kidney"] = hazard_ratio | {"cause": "kidney"}
        if "strata" in combination:
            estimands["hr_by_site"] = estimands["hr_mace"] | {"stratified": True}
    if "win" in combination:
        win = {"kind": "win-odds"}
        estimands["win"] = win | {"score": y, "margin": WIN_MARGIN, "baseline": "y_base"}
        if "ratio" in combination:
            u = score_column("u", combination.landmarks[0], combination.landmarks)
            estimands["win_u"] = win | {"score": u, "margin": WIN_FACTOR, "better": "lower"}
        if "responder" in combination:
            estimands["win_better"] = win | {"score": "better"}
    if "bounds" in combination:
        bounds = {"kind": "survivor-bounds"}
        estimands["always"] = bounds | {"score": y, "baseline": "y_base"}
        if "ratio" in combination:
            u = score_column("u", 360, combination.landmarks)
            estimands["always_u"] = bounds | {"score": u}
        if "responder" in combination:
            estimands["always_better"] = bounds | {"score": "better"}
    return estimands


def labels_of(combination):
    """The arguments of ``Fit.labelled``, which must change no number."""
    if "labels" not in combination:
        return {}
    return {
        "names": {"y": "KCCQ (points)", "sex": "Sex at birth"},
        "arms": {"low": "10 mg"},
        "time_unit": "days",
        "event_free": "alive",
        "landmarks": {360: "1 year"},
    }


def options_of(combination):
    """The arguments of ``estimate``, for the trial with a row per subject."""
    scores, y = combination.columns(combination.landmarks), combination.last_score
    options = {
        "id": "id",
        "treatment": "arm",
        "time": "time",
        "status": "status",
        "censored": 0,
        "control": "placebo",
        "landmark": combination.landmarks,
        "score": scores,
        "method": combination.method,
        "small_sample": "auto" if "small" in combination else False,
        "rng": 1,
    }
    if combination.method != "naive":
        options["covariates"] = "x + y_base"
        if "ratio" in combination:
            options["covariates"] += " + log(u_base)"
    if combination.method == "longitudinal":
        options["history"] = combination.columns(DAYS[1:-1])
    by_feature = {
        "strata": {"strata": "site"},
        "subgroup": {"subgroups": {"women": "sex == 'f'"}},
        "population": {"where": f"age >= {LEAST_AGE}"},
        "ratio": {"ratio": [*(name for name in scores if name[0] == "u"), "event_free"]},
        "responder": {"responders": {"better": f"{y} - y_base >= 0 and rescue == 0"}},
        "utility": {"utility": {y: GAMMA}},
        "bootstrap": {"bootstrap": RESAMPLES},
        "learners": {
            "score_model": QuadraticRidge(),
            "missingness_model": QuadraticLogistic(),
            "folds": 3,
        },
        "causes": {"causes": {1: "kidney"}},
        "observed": {"observed": {y: "seen"}},
        "impute": {"missing_covariates": "impute"},
        "active": {"active": "low"},
        "hazard-models": {"event_model": "x"},
        "intercurrent": {"intercurrent": combination.intercurrent},
    }
    for feature, arguments in by_feature.items():
        if feature in combination:
            options |= arguments
    if estimands_of(combination):
        options["estimands"] = estimands_of(combination)
    if "hazard-models" in combination and combination.method != "adjusted":
        options["censoring_model"] = "y_base"
    return options


def cut_options(combination):
    """The arguments of ``data_cut``, for the trial with a row per subject."""
    options = {"at": CUT, "entry": "entry", "time": "time", "status": "status", "censored": 0}
    if "hazard-ratio" in combination:
        options |= {"time": ["time", "MACE_time"], "status": ["status", "MACE_status"]}
    options["measured"] = combination.columns(DAYS[1:])
    if "observed" in combination:
        options["observed"] = {"seen": 360}
    if "intercurrent" in combination:
        options["intercurrent"] = combination.intercurrent
    return options


def shifted(combination, fit, score=None):
    """The fit after any jump to reference and any shift, both of the last score."""
    score = score or combination.last_score
    if "jump" in combination:
        fit = fit.jump_to_reference(score)
    if "shift" in combination:
        fit = fit.shift_missing(SHIFTS, score=score)
    return fit


def analyse(combination, wide, **changes):
    with warnings.catch_warnings(action="ignore"):
        if "cut" in combination:
            wide = truncscore.data_cut(wide, **cut_options(combination))
        return shifted(combination, truncscore.estimate(wide, **options_of(combination) | changes))


def true_values(combination, cohort):
    """Every contrast by its definition, from the values that a very large cohort would have had."""
    if "cut" in combination:
        cohort = untidy.known_at_cut(cohort)
    cohort = untidy.with_transplant_as_terminal(cohort)
    subjects = cohort.subjects
    groups = {"": np.ones(len(subjects), dtype=bool)}
    if "population" in combination:
        groups[""] = subjects["age"].to_numpy() >= LEAST_AGE
    if "subgroup" in combination:
        groups[" in women"] = groups[""] & (subjects["sex"] == "f").to_numpy()
    values = {}
    for suffix, members in groups.items():
        arms = {
            arm: cohort.take(members & (subjects["arm"] == arm).to_numpy())
            for arm in ARMS[: combination.arms]
        }
        control = _arm_values(combination, arms["placebo"], "placebo")
        for arm in list(arms)[1:]:
            active = _arm_values(combination, arms[arm], arm)
            contrasts = {name: active[name] - control[name] for name in active}
            if "jump" in combination:
                _add_jump(combination, contrasts, arms["placebo"], arms[arm])
            contrasts |= _comparisons(combination, arms, arm)
            which = f"[{arm} vs placebo]" if len(arms) > 2 else ""
            values |= {name + which + suffix: value for name, value in contrasts.items()}
    return values


def _comparisons(combination, arms, arm):
    """The contrasts that are no difference of two arms' values."""
    values, pair = {}, (arms["placebo"], arms[arm])
    if "hazard-ratio" in combination:
        terminal = [(part.time, part.status > 0) for part in pair]
        kidney = [(part.time, part.status == 1) for part in pair]
        mace = [_mace_until_transplant(part) for part in pair]
        for name, follow_up in (("hr", terminal), ("hr_kidney", kidney), ("hr_mace", mace)):
            values[f"log_{name}"] = true_contrasts.log_hazard_ratio(follow_up)
        sites = [part.subjects["site"].to_numpy() for part in pair]
        values["log_hr_by_site"] = true_contrasts.log_hazard_ratio(mace, sites)
    if "win" in combination:
        times, first = [part.event_time for part in pair], combination.landmarks[0]
        changes = [
            _last_score(combination, arms[name], name) - arms[name].y[:, 0]
            for name in ("placebo", arm)
        ]
        falls = [-np.log(part.u[:, list(DAYS).index(first)]) for part in pair]
        responses = [1.0 * _is_better(part) for part in pair]
        values["log_win"] = true_contrasts.log_win_odds(times, changes, 360, WIN_MARGIN)
        values["log_win_u"] = true_contrasts.log_win_odds(times, falls, first, np.log(WIN_FACTOR))
        values["log_win_better"] = true_contrasts.log_win_odds(times, responses, 360, 0.0)
    if "bounds" in combination:
        outcomes = {
            "always": [
                _last_score(combination, arms[name], name) - arms[name].y[:, 0]
                for name in ("placebo", arm)
            ],
            "log_always_u": [np.log(part.u[:, -1]) for part in pair],
            "always_better": [1.0 * _is_better(part) for part in pair],
        }
        alive = [part.event_time >= 360 for part in pair]
        for name, by_arm in outcomes.items():
            scores = [outcome[rows] for outcome, rows in zip(by_arm, alive, strict=True)]
            ends = bounds_oracle.bounds(scores, [rows.mean() for rows in alive])
            values[f"{name}_lower"], values[f"{name}_upper"] = ends
    return values


def _mace_until_transplant(cohort):
    time, status = cohort.follow_up["MACE_time"], cohort.follow_up["MACE_status"]
    return time, (status > 0) & ((cohort.cause != 3) | (cohort.admission_time <= time))


def _last_score(combination, cohort, arm):
    """Everyone's y at the last landmark, with any shift for those in whom it is unobserved."""
    if "shift" not in combination:
        return cohort.y[:, -1]
    return cohort.y[:, -1] + SHIFTS.get(arm, 0.0) * ~_is_used(combination, cohort)


def _is_used(combination, cohort):
    is_set_aside = np.minimum(cohort.switch_time, cohort.transplant_time) < cohort.day[:, -1]
    is_seen = cohort.y_seen[:, -1] & ~is_set_aside
    if combination.method == "longitudinal":  # which keeps an early score of someone lost
        return is_seen
    return is_seen & (cohort.time >= DAYS[-1])


def _add_jump(combination, contrasts, control, active):
    """Take from the active arm's unobserved the effect of treatment at their covariates."""
    event_free = (active.event_time >= DAYS[-1]).mean()
    control, active = (arm.take(arm.event_time >= DAYS[-1]) for arm in (control, active))
    due = active.days_to_cut >= DAYS[-1] + untidy.JITTER if "cut" in combination else slice(None)

    def terms(cohort):
        columns = [np.ones(len(cohort.y))]
        if combination.method != "naive":
            columns += [cohort.subjects["x"], cohort.y[:, 0]]
        return np.column_stack(columns)

    def move(outcome):
        before, after = (np.linalg.lstsq(terms(arm), outcome(arm))[0] for arm in (active, control))
        return (~_is_used(combination, active) * (terms(active) @ (after - before)))[due].mean()

    y = combination.last_score
    in_score = move(lambda cohort: cohort.y[:, -1])
    contrasts[y] += in_score
    contrasts[f"change_{y}"] += move(lambda cohort: cohort.y[:, -1] - cohort.y[:, 0])
    contrasts["better"] += move(lambda cohort: 1.0 * _is_better(cohort))
    contrasts[f"utility_{y}"] += in_score * event_free


def _is_better(cohort):
    return (cohort.y[:, -1] >= cohort.y[:, 0]) & (cohort.subjects["rescue"] == 0).to_numpy()


def _arm_values(combination, cohort, arm):
    values, landmarks = {}, combination.landmarks
    for day in landmarks:
        visit, alive = list(DAYS).index(day), cohort.event_time >= day
        at = f"@{day}" if len(landmarks) > 1 else ""
        values[f"event_free{at}"] = alive.mean()
        values[f"log_ratio_event_free{at}"] = np.log(alive.mean())
        values[f"log_ratio_u{at}"] = np.log(cohort.u[alive, visit]).mean()
        values[f"risk_kidney{at}"] = (~alive & (cohort.cause == 1)).mean()
        values[f"risk_transplant{at}"] = (~alive & (cohort.cause == 3)).mean()
        scores = _last_score(combination, cohort, arm) if day == DAYS[-1] else cohort.y[:, visit]
        values[f"y{at}"] = scores[alive].mean()
        values[f"change_y{at}"] = (scores - cohort.y[:, 0])[alive].mean()
        values[f"log_change_u{at}"] = np.log(cohort.u[:, visit] / cohort.u[:, 0])[alive].mean()
    y, alive = combination.last_score, cohort.event_time >= DAYS[-1]
    values["better"] = _is_better(cohort)[alive].mean()
    values[f"utility_{y}"] = GAMMA + (values[y] - GAMMA) * alive.mean()
    for name, horizon in HORIZONS.items():
        values[name] = np.minimum(cohort.event_time, horizon).mean()
    return values
