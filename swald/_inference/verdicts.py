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
    "The estimate at the look that shows a claim early tends to overstate the effect. The repeated "
    "confidence bounds allow for this."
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
        text += " (harm)"
    return f"{text} (borderline)" if result.borderline else text


def kind_text(result: ClaimResult) -> str:
    """Return the kind of claim with any margin, such as "non-inferiority (margin -0.05)"."""
    if not result.kind or result.margin == result.no_effect:
        return result.kind
    return f"{result.kind} (margin {result.margin:.10g})"


def adjusted_pvalue_text(result: ClaimResult, equals: str = "", at_most: str = "<= ") -> str:
    """Write the adjusted p-value after ``equals``, or after ``at_most`` if it is only a bound."""
    text = format_pvalue(result.adjusted_pvalue, result.alpha)
    if text.startswith(("<", ">")):
        return text
    return (at_most if result.pvalue_is_bound or result.se_is_bound else equals) + text


def interval_texts(result: ClaimResult) -> tuple[str, str, str]:
    """Write the estimate and its two limits, to two digits of the standard error.

    There are more digits where rounding would not tell the limit that decides from the margin, or
    the limit that shows harm from no effect.
    """
    precision = 10 * result.se
    if result.ratio:
        precision *= result.estimate
    deciding, other = result.lower, result.upper
    if result.direction == "<":
        deciding, other = other, deciding
    pairs = [(deciding, result.margin)]
    if result.harm:
        pairs.append((other, result.no_effect))
    for _ in range(_MAX_FURTHER_DIGITS):
        if all(
            limit == mark or format_number(limit, precision) != format_number(mark, precision)
            for limit, mark in pairs
        ):
            break
        precision /= 10
    estimate, lower, upper = (
        format_number(value, precision) for value in (result.estimate, result.lower, result.upper)
    )
    return estimate, lower, upper


def limits_text(result: ClaimResult) -> str:
    """Write the confidence limits. A p-value such as "<.0001" gives only the widest they can be."""
    _, lower, upper = interval_texts(result)
    return f"within {lower} to {upper}" if result.se_is_bound else f"{lower} to {upper}"


def estimate_with_interval(result: ClaimResult) -> str:
    return f"{interval_texts(result)[0]} ({100 * result.level:.10g}% CI {limits_text(result)})"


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


def harm_findings(results: Sequence[ClaimResult], phrases: Mapping[str, str]) -> list[str]:
    """Describe each quantity that shows harm, in words that follow "Evidence of harm:".

    The ``results`` have 95% intervals. ``phrases`` say what to call a claim's quantity.
    """
    findings = {}
    # Of several claims on one quantity, the one whose margin is breached speaks for all.
    for result in sorted(results, key=lambda result: result.harm != "beyond margin"):
        if result.harm and result.quantity not in findings:
            subject = phrases.get(result.quantity, result.quantity)
            findings[result.quantity] = _harm_finding(result, subject)
    return list(findings.values())


def harm_conclusions(
    results: Sequence[ClaimResult], phrases: Mapping[str, str] | None = None
) -> list[str]:
    """Return a sentence for each quantity that shows harm, to be said before any decision."""
    return [f"Evidence of harm: {finding}" for finding in harm_findings(results, phrases or {})]


def _harm_finding(result: ClaimResult, subject: str) -> str:
    side = "below" if result.direction == ">" else "above"
    finding = (
        f"{subject} is {estimate_with_interval(result)}, which is significantly {side} "
        f"{result.no_effect:.10g}"
    )
    if result.harm == "beyond margin":
        return f"{finding} and beyond the margin of H{result.number}."
    if result.rejected and result.when_shown is None:
        return f"{finding}, although within the margin of H{result.number}."
    return f"{finding}, the unfavourable side for H{result.number}."


def reading_guide(results: Sequence[ClaimResult]) -> str:
    """Return the paragraph of a report that says how to read its decisions and intervals."""
    first = results[0]
    has_looks = any(result.look is not None for result in results)
    adjusted_for = "multiplicity and the interim looks" if has_looks else "multiplicity"
    sentences = [
        f"A claim is shown if its one-sided p-value, adjusted for {adjusted_for}, is at most "
        f"{first.alpha:g}. This controls the family-wise error rate at {100 * first.alpha:g}%."
    ]
    if not all(math.isnan(result.estimate) for result in results):
        sentences.append(
            f"Confidence intervals (CI) are two-sided at {100 * first.level:.10g}%, and are not "
            "adjusted."
        )
    if any(not result.rejected and not result.harm for result in results):
        sentences.append("A claim that is not shown may still be true.")
    return " ".join(sentences)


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
        else:
            sentences.append(f"Equivalence is shown for {subject}, since {halves} are both shown.")
    return sentences


def _claim_clause(result: ClaimResult) -> str:
    if math.isnan(result.estimate):
        return f"{result.quantity} holds"
    side = "above" if result.direction == ">" else "below"
    return f"{result.quantity} is {side} {result.margin:.10g}"


def verdict(result: ClaimResult, finding: str, claim: str, null: str) -> Verdict:
    """Return the verdict of a report; the arguments are those of :meth:`ClaimResult.verdict`."""
    heading = f"H{result.number}: {decision(result)}"
    if not result.direction:
        return Verdict(False, heading, f"No look has analysed {result.text} yet.", "")
    evidence = result.when_shown or result
    claim = claim or _claim_clause(result)
    if finding:
        sentence = finding
        outcome = _trial_outcome(result, claim, null)
        detail = f"{outcome} (adjusted p {adjusted_pvalue_text(evidence, '= ', '≤ ')})."
    else:
        shows = "show" if result.rejected else "do not show"
        if result.when_shown is not None:
            shows = f"at look {evidence.look} showed"
        sentence = f"The data {shows} that {claim}."
        detail = f"Adjusted p-value {adjusted_pvalue_text(evidence, at_most='at most ')}."
        if not math.isnan(evidence.estimate):
            detail = f"Estimate {estimate_with_interval(evidence)}. {detail}"
        if result.when_shown is not None and not math.isnan(result.estimate):
            detail += f" At look {result.look} the estimate is {estimate_with_interval(result)}."
    return Verdict(
        result.rejected,
        heading,
        sentence,
        f"{detail} {_qualification(result)}".strip(),
        title=kind_text(result).capitalize(),
        alert=result.contradicted or bool(result.harm and not result.rejected),
    )


def _trial_outcome(result: ClaimResult, claim: str, null: str) -> str:
    """Say what the trial shows or rules out, or which look did."""
    if result.when_shown is not None:
        verb = "ruled out" if null else "showed"
        return f"The data at look {result.when_shown.look} {verb} that {null or claim}"
    if null:
        return f"The trial {'rules out' if result.rejected else 'does not rule out'} that {null}"
    return f"The trial {'shows' if result.rejected else 'does not show'} that {claim}"


def _qualification(result: ClaimResult) -> str:
    """Return the sentence, if any, without which a decision could be misread."""
    if result.contradicted:
        return f"The later data, at look {result.look}, contradict this claim."
    if result.when_shown is not None and result.pvalue > result.alpha:
        return f"The later data, at look {result.look}, would not show it by themselves."
    if result.rejected:
        return ""
    if result.harm == "beyond margin":
        return "The data are against the claim: the effect is significantly beyond the margin."
    if result.harm:
        return "The effect is significantly in the unfavourable direction."
    if result.blocked_by is not None:
        return f"It was not formally tested, because H{result.blocked_by} was not shown."
    if result.pvalue <= result.alpha:
        others = "the other claims" if result.look is None else "the other claims and the looks"
        return f"Tested alone this claim would pass, but not after allowing for {others}."
    return ""


def forest_row(result: ClaimResult) -> dict[str, Any]:
    """Return the numbers and texts of a claim's row in a forest plot."""
    outcome = decision(result)
    if result.when_shown is None:  # or else the p-value is from other data than the interval
        outcome += f", adjusted p {adjusted_pvalue_text(result, '= ', '≤ ')}"
    sides = ["", ""]
    # The plot draws no effect at 0 or 1, where a claim with a constant term does not have it.
    is_centred = result.no_effect == (1.0 if result.ratio else 0.0)
    if result.kind in ("superiority", "non-inferiority") and is_centred:
        sides = ["control", "treatment"] if result.direction == ">" else ["treatment", "control"]
    row = {
        "label": f"H{result.number}: {result.text}",
        "estimate": result.estimate,
        "lower": result.lower,
        "upper": result.upper,
        "margin": result.margin,
        "direction": result.direction,
        "ratio": result.ratio,
        "scale": "" if result.ratio else result.quantity,
        "shown": result.rejected and not result.contradicted,
        "numbers": estimate_with_interval(result),
        "decision": outcome,
        "unit": "Ratio" if result.ratio else "",
        "favours_below": sides[0],
        "favours_above": sides[1],
    }
    if math.isnan(result.estimate):
        row["estimate"] = min(max(result.z, -_LARGEST_DRAWN_Z), _LARGEST_DRAWN_Z)
        pvalue = format_pvalue(result.pvalue)
        row["numbers"] = f"p {pvalue}" if pvalue[0] in "<>" else f"p = {pvalue}"
        row["scale"] = ""
        row["unit"] = "z, from the p-value"
    return row


def discoveries_conclusion(discoveries: int, rejections: int, size: int) -> str:
    """Say that more of the ``size`` claims are true than can be named."""
    verb = "is" if discoveries == 1 else "are"
    named = f"only {rejections}" if rejections else "none"
    return (
        f"At least {discoveries} of the {size} claims {verb} true, although {named} can be named. "
        "The family-wise error rate also covers this count."
    )


def stopping_conclusion(results: Sequence[ClaimResult], final: bool) -> str:
    """Say what can be claimed at this look of a sequential test, and what at a later one."""
    if final:
        return "This was the final look."
    if all(result.rejected for result in results):
        if any(result.contradicted or result.harm for result in results):
            return "Every claim has been shown, but review the unfavourable data before stopping."
        return "Every claim is shown, so the trial may stop for efficacy."
    if any(result.rejected for result in results):
        now = "The claims that are shown can be made now."
        if any(result.contradicted for result in results):
            now = "A claim that later data contradict should not be relied on."
        remaining = "The others"
        none_remaining = "No other claim"
    else:
        now = "No claim is shown so far."
        remaining = "The claims"
        none_remaining = "No claim"
    if all(result.rejected or result.pending for result in results):
        return f"{now} {remaining} can still be shown at a later look."
    pending = [result.text for result in results if result.pending]
    if not pending:
        return f"{now} {none_remaining} can be shown at a later look, whatever its data."
    return f"{now} Only {listing(pending, len(pending))} can still be shown at a later look."
