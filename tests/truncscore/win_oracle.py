"""A plain second implementation of the win statistics, which visits every pair."""

import numpy as np

TIERS = ["event_wins", "event_losses", "score_wins", "score_losses", "ties"]


def distribution(arm, landmark, shift=0):
    """An arm's outcomes as (time, score, mass): Kaplan–Meier, and then the observed scores.

    The event-free whose score was not seen have the same scores, but for the ``shift``.
    """
    time, had_event = arm["time"].to_numpy(), arm["status"].to_numpy() > 0
    outcomes, survival = [], 1.0
    for when in sorted(set(time[had_event & (time < landmark)])):
        hazard = np.sum(had_event & (time == when)) / np.sum(time >= when)
        outcomes.append((when, None, survival * hazard))
        survival *= 1 - hazard
    scores = arm["y"][time >= landmark].dropna().tolist()
    unobserved = survival - len(scores) / len(arm)
    for score in scores:
        outcomes.append((landmark, score, 1 / len(arm)))
        outcomes.append((landmark, score + shift, unobserved / len(scores)))
    return outcomes


def decide(active, control, margin):
    (active_time, active_score), (control_time, control_score) = active, control
    if active_time != control_time:
        return "event_wins" if active_time > control_time else "event_losses"
    if active_score is None or abs(active_score - control_score) <= margin:
        return "ties"
    return "score_wins" if active_score > control_score else "score_losses"


def pair_shares(data, landmark, margin=0, shifts=(0, 0)):
    """The shares of all pairs, by what decides them."""
    control, active = (distribution(data[data["a"] == a], landmark, shifts[a]) for a in (0, 1))
    shares = dict.fromkeys(TIERS, 0.0)
    for *of_active, active_mass in active:
        for *of_control, control_mass in control:
            shares[decide(of_active, of_control, margin)] += active_mass * control_mass
    return shares


def adjusted_win_probability(data, margin):
    """The one-step estimate without events or missing scores: an ANCOVA of the placements."""
    is_active = data["a"].to_numpy() == 1
    y = data["y"].to_numpy()
    difference = y[is_active][:, None] - y[~is_active][None, :]
    wins = (difference > margin) + (np.abs(difference) <= margin) / 2
    design = np.column_stack([np.ones(len(data)), data["x"]])
    means = [
        design.mean(axis=0) @ np.linalg.lstsq(design[rows], placements)[0]
        for rows, placements in ((is_active, wins.mean(axis=1)), (~is_active, wins.mean(axis=0)))
    ]
    return sum(means) - wins.mean()
