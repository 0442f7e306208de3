"""What a cut leaves in a frame's ``attrs``, so that an analysis cannot misread the cut data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from swald import InputError
from swald.plugin import listing

from ..._base.arguments import as_list
from ..._base.notes import DataWarning, Notes, score_topic
from ..._base.types import Flags, Floats
from ..columns import find_label
from .scores import Score

CUT = "cut"
_WITNESSES = 20


def cut_record(
    status: str, code: Any, is_new: bool, times: Floats, hidden: Sequence[str] | None
) -> dict[str, Any]:
    """The cut wrote ``code`` for those censored at ``times``; ``is_new`` if the column lacked it.

    ``hidden`` are the columns whose later values it removed, or ``None`` for all.
    """
    return {
        "status": status,
        "code": code,
        "is_new": is_new,
        "times": pd.unique(times)[:_WITNESSES].tolist(),
        "hidden": None if hidden is None else list(hidden),
    }


def censoring_codes(data: pd.DataFrame, time: str, status: str, censored: Any, notes: Notes) -> Any:
    """The status values that mean censored, which must include the one that the cut wrote."""
    record, codes = data.attrs.get(CUT), as_list(censored)
    if not isinstance(record, dict) or record.get("status") != status or censored is None:
        return censored
    code = record["code"]
    if any(find_label(value, [code]) is not None for value in codes):
        return censored
    if not _still_has_code(data, time, status, record):
        return censored
    if not record["is_new"]:
        raise InputError(
            f"The cut wrote {code!r} in {status!r} for those whom it censored, but <censored> is "
            f"{listing(codes)}, so they would count as events. Give data_cut the same censored.",
            options="censored",
        )
    notes.add(f"The cut wrote {code!r} in {status!r}, which therefore counts as censored too.")
    return [*codes, code]


def _still_has_code(data: pd.DataFrame, time: str, status: str, record: dict[str, Any]) -> bool:
    """Whether the status has not been recoded since the cut."""
    if status not in data or time not in data:
        return False
    witnesses = data[data[time].isin(record["times"])]
    has_code = (witnesses[status] == record["code"]).groupby(witnesses[time].to_numpy()).any()
    return bool(len(has_code) and has_code.all())


def warn_of_values_after_cut(
    data: pd.DataFrame, scores: Sequence[Score], follow_up: tuple[Floats, Flags], notes: Notes
) -> None:
    record = data.attrs.get(CUT)
    if not isinstance(record, dict) or record.get("hidden") is None:
        return
    for score in scores:
        shown = [name for name in score.made_from or [score.name] if name not in record["hidden"]]
        if shown and (score.used & (follow_up[0] < score.landmark)).any():
            notes.about(score_topic(score.name)).add(
                f"The cut did not hide {listing(shown)}, and {score.name!r} is used for subjects "
                "who had not reached the landmark, so it may use values from after the cut. Name "
                "every such column in measured.",
                DataWarning,
            )
