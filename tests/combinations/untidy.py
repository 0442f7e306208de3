"""Trials as they are really recorded. This generator shares no code with the package's simulator.

Visits are up to a week off schedule, and some are missed. After any visit a subject may stop
attending, or be lost and censored on that day. Randomisation is in permuted blocks within sites,
with unequal arms. The score ``y`` is skewed and ``u`` is log-normal. Times are whole days. A
second event, MACE, is a first admission or the terminal event, whichever comes first.

Three intercurrent events may occur. A subject may switch treatment on the day of a visit, for the
reasons for which they may leave, which raises their later scores as recorded. They may also have a
transplant, or stop treatment, on any day.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
from scipy.special import expit

DAYS = np.array([0, 90, 180, 270, 360])
JITTER, WINDOW, STUDY_END = 7, 30, 500
ACCRUAL, CUT = 900, 870
ARMS = np.array(["placebo", "low", "high"])
BLOCKS = {2: [0, 0, 1, 1, 1], 3: [0, 0, 0, 1, 1, 1, 1, 2, 2, 2]}
SWITCH_BENEFIT = 15.0
SITES = np.array(["north", "south", "west"])


@dataclass(frozen=True)
class Cohort:
    """What is true of each subject, and what was recorded. Visits are in the last axis."""

    subjects: pd.DataFrame
    event_time: np.ndarray
    cause: np.ndarray
    censoring_time: np.ndarray
    day: np.ndarray
    y: np.ndarray
    u: np.ndarray
    y_seen: np.ndarray
    u_seen: np.ndarray
    admission_time: np.ndarray
    switch_time: np.ndarray
    transplant_time: np.ndarray
    stop_time: np.ndarray

    @property
    def time(self):
        return np.minimum(self.event_time, self.censoring_time)

    @property
    def status(self):
        return np.where(self.event_time <= self.censoring_time, self.cause, 0)

    @property
    def follow_up(self):
        """The time and status of the terminal event, and of MACE."""
        mace = np.minimum(self.event_time, self.admission_time)
        return {
            "time": self.time,
            "status": self.status,
            "MACE_time": np.minimum(mace, self.censoring_time),
            "MACE_status": 1 * (mace <= self.censoring_time),
        }

    @property
    def intercurrent(self):
        """The time of each intercurrent event that was seen. Stopping has a status too."""
        stopped = self.stop_time < self.time
        return {
            "t_switch": np.where(self.switch_time <= self.time, self.switch_time, np.nan),
            "t_transplant": np.where(
                self.transplant_time <= self.time, self.transplant_time, np.nan
            ),
            "STOP_time": np.where(stopped, self.stop_time, self.time),
            "STOP_status": 1 * stopped,
        }

    def recorded(self, marker):
        values = getattr(self, marker) + SWITCH_BENEFIT * (self.day > self.switch_time[:, None])
        return np.where(getattr(self, f"{marker}_seen"), values, np.nan)

    def take(self, rows):
        arrays = {field.name: getattr(self, field.name)[rows] for field in fields(self)[1:]}
        return Cohort(self.subjects[rows].reset_index(drop=True), **arrays)

    @property
    def days_to_cut(self):
        return CUT - self.subjects["entry"].to_numpy()


def _skewed(rng, size):
    """Mean 0, variance 1 and skewness 1."""
    return (rng.gamma(4, size=size) - 4) / 2


def _permuted_blocks(rng, site, arms):
    block, arm = BLOCKS[arms], np.empty(len(site), dtype=int)
    for code in range(len(SITES)):
        rows = np.flatnonzero(site == code)
        blocks = np.tile(block, (len(rows) // len(block) + 1, 1))
        arm[rows] = rng.permuted(blocks, axis=1).ravel()[: len(rows)]
    return arm


def generate(rng, n, arms=2, blocks=True, leaving="random", depends_on_u=False, intercurrent=False):
    """``leaving`` is "random" within each arm, or depends on "baseline" or on the "visits".

    Only with ``intercurrent`` does anyone have such an event.
    """
    site = rng.choice(len(SITES), n, p=[0.45, 0.3, 0.25])
    arm = _permuted_blocks(rng, site, arms) if blocks else rng.choice(BLOCKS[arms], n)
    x, female, age = rng.normal(size=n), rng.random(n) < 0.45, rng.integers(35, 85, n)
    day = DAYS + rng.integers(-JITTER, JITTER + 1, (n, len(DAYS))) * (DAYS > 0)
    y, log_u = np.empty((2, n, len(DAYS)))
    y[:, 0], log_u[:, 0] = 50 + 3 * x + 8 * _skewed(rng, n), rng.normal(4, 0.8, n)
    drift = arm * (0.4 + 0.3 * female) + x + 4 * (site - 0.8) - 0.02 * (age - 60)
    for visit in range(1, len(DAYS)):
        shock = _skewed(rng, n)
        y[:, visit] = 5 + 0.9 * y[:, visit - 1] + drift + 5 * shock
        log_u[:, visit] = log_u[:, visit - 1] - 0.05 * arm - 0.1 * shock + rng.normal(0, 0.35, n)

    event_time = np.full(n, np.inf)
    ends = np.column_stack([day[:, 1:], np.full(n, np.inf)])
    for visit in reversed(range(len(DAYS))):
        frailty = (50 - y[:, visit if leaving == "visits" else 0]) / 10
        rate = 0.0006 * np.exp(0.3 * x + 0.25 * frailty - 0.1 * arm)
        when = day[:, visit] + np.ceil(rng.exponential(1 / rate))
        event_time = np.where(when <= ends[:, visit], when, event_time)

    y_seen, u_seen = np.zeros((2, n, len(DAYS)), dtype=bool)
    censoring_time, attending = np.full(n, float(STUDY_END)), np.ones(n, dtype=bool)
    last_y, last_u, active = y[:, 0], log_u[:, 0], arm > 0
    for visit in range(len(DAYS)):
        came = attending & (event_time > day[:, visit]) & (rng.random(n) > 0.04 * (visit > 0))
        y_seen[:, visit], u_seen[:, visit] = came, came & (rng.random(n) > 0.03 * (visit > 0))
        fall = last_y - y[:, visit]
        last_y = np.where(came, y[:, visit], last_y)
        last_u = np.where(u_seen[:, visit], log_u[:, visit], last_u)
        risk = np.zeros(n)
        if leaving == "baseline":
            risk = active * 0.05 * (50 - y[:, 0]) + 0.2 * x
        if leaving == "visits":
            risk = active * (
                0.08 * fall + 0.01 * (50 - last_y) + 0.25 * depends_on_u * (last_u - 4)
            )
        risk = risk + np.where(active, -3.0, -3.5)
        lost = came & (visit > 0) & (rng.random(n) < -np.expm1(-np.exp(risk)))
        censoring_time[lost] = day[lost, visit]
        attending &= ~lost & ~(came & (rng.random(n) < expit(risk)))

    subjects = pd.DataFrame(
        {
            "id": np.arange(1001, 1001 + n),
            "arm": ARMS[arm],
            "site": SITES[site],
            "sex": np.where(female, "f", "m"),
            "age": age,
            "x": x,
            "rescue": 1 * (rng.random(n) < 0.25 - 0.03 * arm),
            "entry": np.sort(rng.integers(0, ACCRUAL, n)),
        }
    )
    cause = 1 + (rng.random(n) < 0.4)
    # A new draw goes last, so that the published studies keep their trials.
    admission = np.ceil(rng.weibull(1 + 0.3 * arm) * 900 * np.exp(0.3 * site - 0.4 * x))
    switch, transplant, stop = np.full((3, n), np.inf)
    if intercurrent:
        reason = {"random": 0.0, "baseline": 50 - y[:, :1], "visits": 50 - y[:, 1:-1]}[leaving]
        switches = rng.random((n, len(DAYS) - 2)) < expit(-3 - 0.3 * arm[:, None] + 0.04 * reason)
        switch = np.where(switches & y_seen[:, 1:-1], day[:, 1:-1], np.inf).min(axis=1)
        transplant = np.ceil(rng.exponential(3000 * np.exp(0.2 * arm - 0.2 * x)))
        stop = np.ceil(rng.exponential(1500, n))
    return Cohort(
        subjects,
        event_time,
        cause,
        censoring_time,
        day,
        y,
        np.exp(log_u),
        y_seen,
        u_seen,
        admission,
        switch,
        transplant,
        stop,
    )


def with_transplant_as_terminal(cohort):
    """The cohort under the composite strategy, in which a transplant is a third cause."""
    is_first = cohort.transplant_time < cohort.event_time
    follow_up = np.where(is_first, cohort.transplant_time, cohort.event_time)
    return replace(cohort, event_time=follow_up, cause=np.where(is_first, 3, cohort.cause))


def known_at_cut(cohort):
    """The cohort as an interim analysis should see it."""
    span = cohort.days_to_cut
    before = cohort.day <= span[:, None]
    cohort = replace(
        cohort,
        censoring_time=np.minimum(cohort.censoring_time, span),
        y_seen=cohort.y_seen & before,
        u_seen=cohort.u_seen & before,
    )
    return cohort.take(span > 0)


def with_another_future(cohort, rng):
    """Change everything that happened after the cut."""
    span, size = cohort.days_to_cut, len(cohort.subjects)
    later = (cohort.day > span[:, None]) & (DAYS > 0)
    ongoing, unborn = cohort.time > span, span <= 0
    event_time = np.where(ongoing, span.clip(0) + rng.integers(1, 600, size), cohort.event_time)
    censoring_time = np.where(ongoing, span.clip(STUDY_END) + 1, cohort.censoring_time)
    alive = cohort.day < np.minimum(event_time, censoring_time)[:, None]
    comes = alive & (rng.random(later.shape) < 0.7)
    subjects = cohort.subjects.assign(
        x=cohort.subjects["x"] + 5 * unborn,
        rescue=np.where(span < DAYS[-1] - JITTER, 1, cohort.subjects["rescue"]),
    )
    intercurrent = {}
    if np.isfinite(cohort.stop_time).any():
        soon = np.where(rng.random(size) < 0.5, span.clip(0) + 1, np.inf)
        for name in ("switch_time", "transplant_time", "stop_time"):
            intercurrent[name] = np.where(getattr(cohort, name) > span, soon, getattr(cohort, name))
    return replace(
        cohort,
        subjects=subjects,
        event_time=event_time,
        censoring_time=censoring_time,
        admission_time=np.where(
            cohort.admission_time > span, span.clip(0) + 2, cohort.admission_time
        ),
        cause=np.where(ongoing, 1, cohort.cause),
        **intercurrent,
        y=cohort.y + 30 * later,
        u=cohort.u * (1 + later),
        y_seen=np.where(later, comes, cohort.y_seen),
        u_seen=np.where(later, comes, cohort.u_seen),
    )


def score_column(marker, day, landmarks):
    return marker if [day] == list(landmarks) else f"{marker}@{day}"


def as_wide(cohort, landmarks):
    """A row per subject. Each value has a column that says how late it was, or how early."""
    columns = cohort.follow_up | cohort.intercurrent
    for marker in "yu":
        values = cohort.recorded(marker)
        columns[f"{marker}_base"] = values[:, 0]
        for visit, day in enumerate(DAYS[1:], 1):
            name = score_column(marker, day, landmarks)
            columns[name] = values[:, visit]
            late = cohort.day[:, visit] - day
            columns[f"{name}_late"] = np.where(np.isnan(values[:, visit]), 0, late)
    return pd.concat([cohort.subjects, pd.DataFrame(columns)], axis=1)


def as_long(cohort):
    """A row per visit. A switch is only on the subject's last row."""
    subject, visit = np.nonzero(cohort.y_seen)
    rows = cohort.subjects.assign(**cohort.follow_up, **cohort.intercurrent).iloc[subject]
    rows["t_switch"] = rows["t_switch"].mask(rows["id"].duplicated(keep="last"))
    values = {marker: cohort.recorded(marker)[subject, visit] for marker in "yu"}
    return rows.assign(day=cohort.day[subject, visit], **values).reset_index(drop=True)


def visit_name(day):
    return f"Day {day}"


def as_adam(cohort):
    """ADSL, ADTTE and a BDS data set. ADSL has a switch as a day, and a transplant as a date."""
    adsl = cohort.subjects.rename(columns={"id": "USUBJID"}).astype({"USUBJID": str})
    ids = adsl["USUBJID"].to_numpy()
    follow_up, events = cohort.follow_up | cohort.intercurrent, []
    start = pd.Timestamp("2021-03-01") + pd.to_timedelta(adsl["entry"], "D")
    adsl["t_switch"] = follow_up["t_switch"]
    adsl["t_transplant"] = start + pd.to_timedelta(follow_up["t_transplant"] - 1, "D")
    for code, prefix in (("OS", ""), ("MACE", "MACE_"), ("STOP", "STOP_")):
        time, censored = follow_up[f"{prefix}time"], 1 * (follow_up[f"{prefix}status"] == 0)
        rows = {"USUBJID": ids, "PARAMCD": code, "AVAL": time, "CNSR": censored}
        dates = {"STARTDT": start, "ADT": start + pd.to_timedelta(time - 1, "D")}
        events.append(pd.DataFrame(rows | dates))
    adtte = pd.concat(events, ignore_index=True)
    parts = []
    for marker in "yu":
        values = cohort.recorded(marker)
        subject, visit = np.nonzero(~np.isnan(values))
        part = {
            "USUBJID": ids[subject],
            "PARAMCD": marker,
            "AVISIT": [visit_name(day) for day in DAYS[visit]],
            "ADY": cohort.day[subject, visit],
            "AVAL": values[subject, visit],
            "BASE": values[subject, 0],
        }
        parts.append(pd.DataFrame(part))
    return adsl.assign(ITTFL="Y"), adtte, pd.concat(parts, ignore_index=True)
