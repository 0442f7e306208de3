"""Check a plan's looks, find which have been reached, and run their group sequential test."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

import swald
from swald import InputError
from swald.plugin import HarmWarning, find_claim, listing

from .._base.arguments import as_list
from .._results.claims import reviewed
from .._results.fit import Fit, record_of
from .._results.sensitivity.retest import Retest
from .loading import Plan, input_names

_ADAM_FILES = ("adtte", "bds")
# The limit of swald.sequential_test.
_MAX_LOOKS = 20


def _cut_as_number(cut: Any) -> float:
    """Return a cut as a number that puts it in order; a date becomes a number of days."""
    if isinstance(cut, int | float):
        return cut
    date = pd.to_datetime(str(cut), format="ISO8601", errors="coerce")
    if pd.isna(date):
        raise InputError(f"Cannot read the cut {cut!r}. Give a number, or a date like 2021-03-04.")
    return float(date.toordinal())


def _check_cuts(cuts: Sequence[Any], plan: Plan) -> None:
    """Refuse data cut-offs that are out of order, or that the plan's data cannot be cut at."""
    times = [_cut_as_number(cut) for cut in cuts]
    if any(later <= earlier for earlier, later in pairwise(times)):
        raise InputError(f"The looks' cuts must increase, but are {listing(map(str, cuts))}.")
    entry = plan["data"].get("entry")
    start_date = plan["columns"].get("start_date")
    if entry is not None and start_date is not None and entry != start_date:
        raise InputError("Time counts from start_date, so that is the entry. Leave entry out.")
    if "adam" in plan["data"]:
        raise InputError("ADaM data are not cut here. Give each look its file, adtte and bds.")
    if not (entry or start_date):
        raise InputError("A cut needs data.entry: the column with the time of randomisation.")


def check_looks(plan: Plan) -> None:
    """Refuse looks that do not fit the rest of a plan, before any data are read."""
    looks = plan.get("looks")
    data = plan["data"]
    if not looks:
        if "spending" in plan["test"] or "entry" in data:
            raise InputError("spending and entry are for a plan with [[looks]]. Leave them out.")
        return
    if plan["test"].get("test") == "consonant":  # which a drafted plan starts with
        raise InputError(
            "The consonant test cannot be used with [[looks]]. Under [test], set test = "
            '"signed-wald", "max-z" or "holm".'
        )
    if len(looks) > _MAX_LOOKS:
        raise InputError(f"The plan has {len(looks):,} looks. Plan at most {_MAX_LOOKS}.")
    if not ("adam" in data or plan["columns"].get("id")):
        raise InputError("Looks are matched by subject. Set columns.id to the column of ids.")
    if any(look.get("final") for look in looks[:-1]):
        raise InputError("A look follows the one with final = true. Leave the later ones out.")
    cuts = [look["cut"] for look in looks if "cut" in look]
    if cuts:
        _check_cuts(cuts, plan)
    if "adam" not in data and any("adtte" in look or "bds" in look for look in looks):
        raise InputError("A look's adtte and bds are for ADaM data, under [data.adam].")


def plan_at(plan: Plan, look: Plan) -> dict[str, Any]:
    """Return the plan with a look's own files and cut."""
    data = {**plan["data"], **{key: look[key] for key in ("file", "cut") if key in look}}
    if "adam" in data:
        data["adam"] = data["adam"] | {key: look[key] for key in _ADAM_FILES if key in look}
    return {**plan, "data": data}


def why_not_reached(look: Plan, folder: Path) -> str | None:
    """Say why a look's data do not exist yet, or return ``None`` if they may."""
    if not any(key in look for key in ("file", "cut", *_ADAM_FILES)):
        return "it has no file or cut"
    inputs = {"data": {"file": look.get("file"), "adam": look}}
    absent = [name for name in input_names(inputs, folder) if not (folder / name).exists()]
    return f"there is no file {absent[0]!r}" if absent else None


def _sequential_options(plan: Plan, testing: Plan, look_count: int) -> dict[str, Any]:
    """Return the arguments of the sequential test of the first looks."""
    looks = plan["looks"][:look_count]
    return {
        **testing,
        "weighting": plan["test"].get("weighting"),
        "information": [look["information"] for look in looks],
        "final": looks[-1].get("final", False),
    }


def sequential_test(fits: Sequence[Fit], plan: Plan, testing: Plan) -> swald.SequentialTest:
    """Test the plan's claims, given the fit of each look that has been reached."""
    if not as_list(testing.get("claims")):
        raise InputError("A plan with looks must state its claims. Set test.claims.")
    options = _sequential_options(plan, testing, len(fits))
    # The review of the latest fit warns of harm in the trial's own words.
    with warnings.catch_warnings(action="ignore", category=HarmWarning):
        result = swald.sequential_test([fit.contrasts for fit in fits], **options)
    return reviewed(record_of(fits[-1]), result)


def sequential_retest(test: swald.SequentialTest, plan: Plan, testing: Plan, count: int) -> Retest:
    """Return the means to repeat the test of ``count`` looks, with its options in claim order."""
    options = _sequential_options(plan, testing, count)
    claims = as_list(options.pop("claims"))
    options.pop("alpha", None)
    by_look = [_in_claim_order(entry, claims, "information") for entry in options["information"]]
    options["information"] = [list(fractions) for fractions in zip(*by_look, strict=True)]
    if isinstance(options.get("spending"), Mapping):
        options["spending"] = _in_claim_order(options["spending"], claims, "spending")
    return Retest(claims, test.alpha, options, is_sequential=True)


def _in_claim_order(entry: Any, claims: Sequence[str], argument: str) -> list[Any]:
    """List each claim's part of an entry, which is one for all or a table by claim."""
    if not isinstance(entry, Mapping):
        return [entry] * len(claims)
    listed = [None] * len(claims)
    for reference, value in entry.items():
        for position in find_claim(reference, claims, argument):
            listed[position] = value
    return listed
