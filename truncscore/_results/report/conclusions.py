"""The section on what the trial shows: any harm, a verdict for each claim, and a forest plot."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import swald
from swald.plugin import Bullets, ClaimResult, Content, Heading, Verdict

from ..._base.findings import joined
from ..._base.labels import capital, plural
from ..claims import safety_review
from ..harm import SafetyReview
from ..wording import percent
from ..words import ContrastWords, claim_numbers, latest_look, words_for_claim
from .findings import Findings
from .forest import forest_pictures


def opening(findings: Findings) -> Iterator[Content]:
    """Yield the first paragraph: the subjects, and any look."""
    trial = findings.record.trial
    control, *active = [
        f"{len(rows):,} on {findings.labels.arm(name)}"
        for name, rows in zip(trial.arm_names, trial.arm_rows, strict=True)
    ]
    text = f"The analysis includes {plural(len(trial), 'subject')}: {joined([*active, control])}."
    look = latest_look(findings.claims)
    if look is not None:
        kind = "the final analysis" if findings.test.final else "an interim analysis"
        text += f" This is look {look}, {kind}. {findings.labels.cut}"
    yield text.rstrip()


def section(findings: Findings) -> Iterator[Content]:
    claims = findings.claims
    review = safety_review(findings.record, findings.test, findings.contrasts)
    yield Heading("Conclusions")
    for harm in review.harms(quotes_claims=False):
        finding = f"{capital(harm.finding)}."
        yield Verdict(False, "Evidence of harm", finding, harm.meaning, alert=True)
    for claim in claims:
        yield _verdict(claim, words_for_claim(claim, findings.contrasts), latest_look(claims))
    for warning in review.selection_warnings(advises=False):
        yield Verdict(False, "Possible selection", str(warning), "", alert=True)
    yield " ".join([*_improved_markers(findings), *_overall_conclusions(findings)])
    yield from _companion_findings(findings, review)
    yield _reading_guide(findings)
    yield from forest_pictures(findings)


def _verdict(claim: ClaimResult, words: ContrastWords | None, look: int | None) -> Verdict:
    """Give swald, which words the decision, the estimate and the claim in the trial's terms."""
    if words is None:
        return claim.verdict()
    if words.estimand.is_bound and claim.direction != words.estimand.direction:
        return claim.verdict()  # it says nothing of the effect, so it is not worded as one
    if claim.when_shown is None and claim.look == look:
        finding = f"{capital(words.finding(words.claim_interval(claim), claim.level))}."
    else:
        finding = " ".join(
            f"At look {result.look}, {words.finding(words.claim_interval(result), claim.level)}."
            for result in filter(None, (claim.when_shown, claim))
        )
    title = capital(words.claim_name(claim))
    if words.margin(claim) != words.no_effect:
        title += f" (margin {words.margin_text(claim)})"
    clause, null = _hypothesis(claim, words)
    return replace(claim.verdict(finding, claim=clause, null=null), title=title)


def _hypothesis(claim: ClaimResult, words: ContrastWords) -> tuple[str, str]:
    """Return the claim as a clause; or else its null, where ruling that out is plainer."""
    margin = words.margin(claim)
    above = claim.direction == ">"
    if words.estimand.is_ratio:
        ratio = words.estimand.contrast_title().lower()
        return f"the {ratio} is {'above' if above else 'below'} {margin:.4g}", ""
    if margin == 0:
        return f"it is {'higher' if above else 'lower'} on {words.active}", ""
    amount = words.amount(f"{abs(margin):.8g}")
    side = f"{'higher' if margin > 0 else 'lower'} on {words.active}"
    if above == (margin > 0):
        return f"it is more than {amount} {side}", ""
    return "", f"it is {side} by {amount} or more"


def _overall_conclusions(findings: Findings) -> list[str]:
    """Return the test's conclusions about all its claims, with the quantities in words."""
    phrases = {}
    for claim in findings.claims:
        words = words_for_claim(claim, findings.contrasts)
        if words is not None:
            phrases[claim.quantity] = words.short
    return findings.test.annotated(phrases=phrases).overall_conclusions


def _improved_markers(findings: Findings) -> list[str]:
    """Say how many markers improved, where that is more than those that can be named."""
    if not isinstance(findings.test, swald.ClosedTest):
        return []
    on_markers: list[tuple[ClaimResult, ContrastWords]] = []
    for claim in findings.claims:
        words = words_for_claim(claim, findings.contrasts)
        if claim.kind == "superiority" and words and words.estimand.companion():
            on_markers.append((claim, words))
    claims = [claim for claim, _ in on_markers]
    if len(claims) < 2:
        return []
    improved = findings.test.discoveries([f"H{claim.number}" for claim in claims])
    named = [claim for claim in claims if claim.rejected]
    if improved <= len(named):
        return []
    if _are_distinct_markers([words for _, words in on_markers]):
        what = f"markers ({claim_numbers(claims)}) improved"
    else:
        what = f"comparisons of markers ({claim_numbers(claims)}) improved"
    which = f"only {claim_numbers(named)}" if named else "none"
    return [f"At least {improved} of the {len(claims)} {what}, although {which} can be named."]


def _are_distinct_markers(contrasts: Sequence[ContrastWords]) -> bool:
    """Whether no marker comes twice, as it would for several arms, landmarks or subgroups."""
    return len({words.estimand.axis() for words in contrasts}) == len(contrasts)


def _companion_findings(findings: Findings, review: SafetyReview) -> Iterator[Content]:
    """Yield the contrasts to read beside the claimed scores, unless they are stated above."""
    companions = [findings.contrasts[name] for name in review.claims_by_companion()]
    undisputed = [words for words in companions if not review.clearly_differs(words)]
    if not undisputed:
        return
    look = latest_look(findings.claims)
    stated = {claim.name for claim in findings.claims if claim.look == look}
    unstated = [
        capital(words.finding(words.interval(findings.table.loc[words.name]), findings.level))
        for words in undisputed
        if words.name not in stated
    ]
    event_free = findings.labels.event_free
    yield (
        f"Scores are compared only among subjects who were {event_free}, and treatment can change "
        f"who those are. They should be read together with the results on survival"
        f"{':' if unstated else '.'}"
    )
    yield Bullets([f"{finding}." for finding in unstated])


def _reading_guide(findings: Findings) -> str:
    """Return the paragraph that says how to read the decisions and intervals."""
    alpha = findings.test.alpha
    looks = "" if latest_look(findings.claims) is None else " and the interim looks"
    text = (
        f"A claim is shown if its one-sided p-value, adjusted for multiplicity{looks}, is at most "
        f"{alpha:g}. This controls the family-wise error rate at {percent(alpha)}. Confidence "
        f"intervals (CI) are two-sided at {percent(findings.level)}, and are not adjusted."
    )
    if any(not claim.rejected and not claim.harm for claim in findings.claims):
        text += " A claim that is not shown may still be true."
    return text
