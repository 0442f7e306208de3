"""The win statistics that follow from the shares of pairs, with their intervals and their table."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from scipy.special import expit

from swald.plugin import Table, format_number

from .._estimators.pairwise.placements import Comparison
from .._estimators.quantity import Quantity
from .related import RelatedMeasure

# A share of the pairs that is this close to 0 or 1 differs from it by round-off alone.
ROUND_OFF = 1e-12

# Gives the confidence limits of a quantity.
Limits = Callable[[Quantity], tuple[float, float]]


@dataclass(frozen=True, eq=False)
class PairShares:
    """The shares of all pairs of an active and a control subject, by what decides them.

    A pair is won if the active subject does better. The five shares sum to 1.
    """

    event_wins: Quantity
    event_losses: Quantity
    score_wins: Quantity
    score_losses: Quantity
    ties: Quantity
    net_benefit: Quantity  # the wins less the losses

    @classmethod
    def of(
        cls, active: Quantity, control: Quantity, events: Comparison, scores: Comparison
    ) -> PairShares:
        """Combine the arms' event-free probabilities with the comparisons within each tier."""
        both_event_free = active * control
        event_net = active - control + events.net
        event_decided = (both_event_free + events.tied) * -1 + 1
        score_net = both_event_free * scores.net
        score_tied = both_event_free * scores.tied
        score_decided = both_event_free - score_tied
        return cls(
            (event_decided + event_net) * 0.5,
            (event_decided - event_net) * 0.5,
            (score_decided + score_net) * 0.5,
            (score_decided - score_net) * 0.5,
            events.tied + score_tied,
            event_net + score_net,
        )

    @property
    def win_probability(self) -> Quantity:
        """The chance of a win, plus half that of a tie."""
        return (self.net_benefit + 1) * 0.5


def is_inside(share: Quantity) -> bool:
    """Whether a share has a logit."""
    return ROUND_OFF < share.value < 1 - ROUND_OFF


def logit(share: Quantity) -> Quantity:
    p = share.value
    scaled = share * (1 / (p * (1 - p)))
    return Quantity(math.log(p / (1 - p)), scaled.influence, scaled.components)


def win_measures(
    arm: int, shares: PairShares, has_score: bool, limits: Limits
) -> list[RelatedMeasure]:
    """The statistics of one active arm. The first two have the interval of the win odds."""
    probability = shares.win_probability
    low, high = map(float, expit(limits(logit(probability))))
    measures = [
        RelatedMeasure(arm, "win_probability", probability.value, low, high),
        RelatedMeasure(arm, "net_benefit", shares.net_benefit.value, 2 * low - 1, 2 * high - 1),
        RelatedMeasure(arm, "win_ratio", *_win_ratio(shares, limits)),
    ]
    tiers = {"event_wins": shares.event_wins, "event_losses": shares.event_losses}
    if has_score:
        tiers |= {"score_wins": shares.score_wins, "score_losses": shares.score_losses}
    for measure, share in (tiers | {"ties": shares.ties}).items():
        measures.append(RelatedMeasure(arm, measure, *_share(share, limits)))
    return measures


def _win_ratio(shares: PairShares, limits: Limits) -> tuple[float, float, float]:
    """The wins over the losses, which are the odds of a win among the pairs that are decided."""
    wins = shares.event_wins + shares.score_wins
    losses = shares.event_losses + shares.score_losses
    if losses.value <= ROUND_OFF:
        return math.inf if wins.value > ROUND_OFF else math.nan, math.nan, math.nan
    if wins.value <= ROUND_OFF:
        return 0.0, math.nan, math.nan
    decided = shares.ties * -1 + 1
    log_ratio = logit((shares.net_benefit / decided + 1) * 0.5)
    low, high = (math.exp(limit) if limit < 700 else math.inf for limit in limits(log_ratio))
    return math.exp(log_ratio.value), low, high


def _share(share: Quantity, limits: Limits) -> tuple[float, float, float]:
    """A share with its Wald interval on the logit scale, which stays between 0 and 1."""
    if not is_inside(share):
        return round(share.value, 11) + 0.0, math.nan, math.nan
    low, high = expit(limits(logit(Quantity(share.value, share.influence))))
    return share.value, float(low), float(high)


def win_table(
    measures: Sequence[RelatedMeasure], event: str, score: str, level: float, caption: str
) -> Table:
    """One active arm's statistics. ``event`` and ``score`` are the words for the two tiers."""
    titles = {
        "win_probability": "Win probability, with half the ties",
        "net_benefit": "Net benefit, wins less losses",
        "win_ratio": "Win ratio, wins over losses",
        "event_wins": f"Pairs won on {event}",
        "event_losses": f"Pairs lost on {event}",
        "score_wins": f"Pairs won on {score}",
        "score_losses": f"Pairs lost on {score}",
        "ties": "Pairs tied",
    }
    rows = []
    for related in measures:
        write = _ratio_text if related.measure == "win_ratio" else _percent_text
        has_interval = related.lower < related.upper
        interval = f"{write(related.lower)} to {write(related.upper)}" if has_interval else "none"
        rows.append([titles[related.measure], write(related.estimate), interval])
    return Table(["", "Estimate", f"{100 * level:.10g}% CI"], rows, caption=caption)


def _ratio_text(ratio: float) -> str:
    if not math.isfinite(ratio):
        return "undefined" if math.isnan(ratio) else "infinite"
    return format_number(ratio, max(ratio, 1.0))


def _percent_text(share: float) -> str:
    return f"{round(100 * share, 1) + 0.0:.1f}%"
