"""Put decisions into words: for printed results, reports and plots, with or without looks."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .._base.errors import listing
from .._base.text import format_number, format_pvalue
from .._io.report.content import Verdict

if TYPE_CHECKING:
    from .claim_result import ClaimResult

EARLY_STOPPING_BIAS = (
    "A claim that is shown early is picked out when its estimate happens to be high, so that "
    "estimate tends to overstate the effect. The repeated bounds allow for this."
)
# A claim that has only a p-value is drawn as its z, at most this far from 0.
_LARGEST_DRAWN_Z = 6.0
# The most digits that are added to tell a confidence limit from its margin.
_MAX_FURTHER_DIGITS = 4


def shown_or_not(rejected: bool) -> str:
    """Return what a reader is told of a claim whose null is, or is not, rejected."""
    return "shown" if rejected else "not shown"


def _decision_with_look(result: ClaimResult) -> str:
    if result.rejected_at is not None:
        return f"shown at look {result.rejected_at}"
    if result.blocked_by is not None:
        return "not tested"
    if result.pending:
        return "not shown yet"
    return shown_or_not(result.rejected)


def decision(result: ClaimResult) -> str:
    """Return the decision in a few words, with the look that made it and any doubt about it."""
    text = _decision_with_look(result)
    if result.contradicted:
        text += ", now contradicted"
    elif result.harm and not result.rejected:
        text += ": harm"
    return f"{text} (borderline)" if result.borderline else text


def kind_text(result: ClaimResult) -> str:
    """Return the kind of claim with any margin, such as "non-inferiority (margin -0.05)"."""
    if not result.kind or result.margin == result.no_effect:
        return result.kind
    return f"{result.kind} (margin {result.margin:.10g})"


def adjusted_pvalue_text(result: ClaimResult, equals: str = "", at_most: str = "<= ") -> str:
    """Write the adjusted p-value after ``equals``, or after ``at_most`` if it is only a bound."""
    text = format_pvalue(result.adjusted_pvalue, result.alpha)
    if text.startswith("<"):
        return text
    return (at_most if result.pvalue_is_bound else equals) + text


def estimate_with_interval(result: ClaimResult) -> str:
    """Write the estimate and its interval to two digits of the standard error.

    There are more digits where rounding would not tell the limit that decides from the margin.
    """
    precision = 10 * result.se
    if result.ratio:
        precision *= result.estimate
    limit = result.lower if result.direction == ">" else result.upper
    for _ in range(_MAX_FURTHER_DIGITS):
        rounded_alike = format_number(limit, precision) == format_number(result.margin, precision)
        if limit == result.margin or not rounded_alike:
            break
        precision /= 10
    estimate, lower, upper = (
        format_number(value, precision) for value in (result.estimate, result.lower, result.upper)
    )
    return f"{estimate} ({100 * result.level:.10g}% CI {lower} to {upper})"


def conclusion(result: ClaimResult, claim: str, null: str = "") -> str:
    """Return the printed conclusion, given the claim and perhaps its null as clauses."""
    opening = f"{_decision_with_look(result).capitalize()}:"
    if result.blocked_by is not None:
        opening = "Not shown:"
    if not result.rejected:
        opening += " that"
    sentence = f"{opening} {claim} (adjusted p {adjusted_pvalue_text(result, '= ')})."
    if null:
        outcome = "rejected" if result.rejected else "not rejected"
        sentence += f" The null, that {null}, is {outcome}."
    return sentence


def harm_conclusions(
    results: Sequence[ClaimResult], phrases: Mapping[str, str] | None = None
) -> list[str]:
    """Return a sentence for each quantity that shows harm, to be said before any decision.

    The ``results`` have 95% intervals. ``phrases`` say what to call a claim's quantity.
    """
    phrases = phrases or {}
    sentences = {}
    # Of several claims on one quantity, the one whose margin is breached speaks for all.
    for result in sorted(results, key=lambda result: result.harm != "beyond margin"):
        if result.harm and result.quantity not in sentences:
            subject = phrases.get(result.quantity, result.quantity)
            sentences[result.quantity] = _harm_sentence(result, subject)
    return list(sentences.values())


def _harm_sentence(result: ClaimResult, subject: str) -> str:
    side = "below" if result.direction == ">" else "above"
    sentence = (
        f"Evidence of harm: {subject} is {estimate_with_interval(result)}, which is significantly "
        f"{side} {result.no_effect:.10g}"
    )
    if result.harm == "beyond margin":
        return f"{sentence} and beyond the margin of H{result.number}."
    if result.rejected and result.when_shown is None:
        return f"{sentence}, although within the margin of H{result.number}."
    return f"{sentence}, the unfavourable side for H{result.number}."


def equivalence_conclusions(
    results: Sequence[ClaimResult], phrases: Mapping[str, str] | None = None
) -> list[str]:
    """Say of each pair of claims that makes an equivalence whether both halves are shown."""
    sentences = []
    for first in results:
        if first.partner is None or first.partner < first.number:
            continue
        second = results[first.partner - 1]
        subject = (phrases or {}).get(first.quantity, first.quantity)
        halves = f"H{first.number} and H{second.number}"
        if not (first.rejected and second.rejected):
            sentences.append(f"Equivalence is not shown for {subject}: it needs both {halves}.")
        elif first.quantity == second.quantity:
            low, high = sorted((first.margin, second.margin))
            sentences.append(
                f"Equivalence is shown: {subject} lies between {low:.10g} and {high:.10g} "
                f"({halves})."
            )
        else:
            sentences.append(f"Equivalence is shown for {subject} ({halves}).")
    return sentences


def verdict(result: ClaimResult, finding: str, claim: str, null: str) -> Verdict:
    """Return the verdict of a report; the arguments are those of :meth:`ClaimResult.verdict`."""
    has_estimate = not math.isnan(result.estimate)
    if not claim and has_estimate:
        side = "above" if result.direction == ">" else "below"
        claim = f"{result.quantity} is {side} {result.margin:.10g}"
    elif not claim:
        claim = f"{result.quantity} holds"

    if finding:
        sentence = finding
        if null:
            outcome = f"{'rules out' if result.rejected else 'does not rule out'} that {null}"
        else:
            outcome = f"{'shows' if result.rejected else 'does not show'} that {claim}"
        detail = f"The trial {outcome} (adjusted p {adjusted_pvalue_text(result, '= ', '≤ ')})."
    else:
        sentence = f"The data {'show' if result.rejected else 'do not show'} that {claim}."
        detail = f"Adjusted p-value {adjusted_pvalue_text(result, at_most='at most ')}."
        if has_estimate:
            detail = f"Estimate {estimate_with_interval(result)}. {detail}"

    if result.pvalue <= result.alpha and not result.rejected:
        others = "the other claims" if result.look is None else "the other claims and the looks"
        detail += f" Tested alone this claim would pass, but not after allowing for {others}."
    return Verdict(result.rejected, f"H{result.number}: {decision(result)}", sentence, detail)


def forest_row(result: ClaimResult) -> dict[str, Any]:
    """Return the numbers and texts of a claim's row in a forest plot."""
    pvalue = adjusted_pvalue_text(result, "= ", "≤ ")
    row = {
        "label": result.text,
        "estimate": result.estimate,
        "lower": result.lower,
        "upper": result.upper,
        "margin": result.margin,
        "direction": result.direction,
        "ratio": result.ratio,
        "scale": "" if result.ratio else result.quantity,
        "shown": result.rejected,
        "numbers": estimate_with_interval(result),
        "decision": f"{shown_or_not(result.rejected)}, adjusted p {pvalue}",
    }
    if math.isnan(result.estimate):
        row["estimate"] = min(max(result.z, -_LARGEST_DRAWN_Z), _LARGEST_DRAWN_Z)
        row["numbers"] = f"p = {result.pvalue:.3g}, drawn as z"
        row["scale"] = ""
    return row


def discoveries_conclusion(discoveries: int, rejections: int, size: int) -> str:
    """Say that more of the ``size`` claims are true than can be named."""
    verb = "is" if discoveries == 1 else "are"
    named = f"only {rejections}" if rejections else "none"
    return (
        f"At least {discoveries} of the {size} claims {verb} true, although {named} can be named. "
        "This holds under the same error rate."
    )


def stopping_conclusion(results: Sequence[ClaimResult], final: bool) -> str:
    """Say what can be claimed at this look of a sequential test, and what at a later one."""
    if final:
        return "This was the final look."
    if all(result.rejected for result in results):
        return "Every claim can be made now, so the trial may stop for efficacy."
    if any(result.rejected for result in results):
        now = "What is shown can be claimed now, and stays shown."
        remaining = "The rest"
        none_remaining = "No other claim"
    else:
        now = "Nothing can be claimed now."
        remaining = "The claims"
        none_remaining = "No claim"
    if all(result.rejected or result.pending for result in results):
        return f"{now} {remaining} can still be shown at a later look."
    pending = [result.text for result in results if result.pending]
    if not pending:
        return f"{now} {none_remaining} can be shown at a later look, whatever its data."
    return f"{now} Only {listing(pending, len(pending))} can still be shown at a later look."
