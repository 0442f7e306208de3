"""Pick a marker's values at the visits before the landmark."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from swald import InputError

from ..._base.arguments import landmark_suffix
from ..._base.types import Flags, Floats
from ..columns import count
from ..trial.events import ROUND_OFF, at_landmark
from ..trial.measures import LATE
from .crowded_windows import settled_on
from .visit_rows import Visits
from .visit_windows import Window, closest, dates_at, dates_column, has_crowded_window


def history_columns(
    data: Visits,
    name: str,
    times: Sequence[float],
    windows: Sequence[Window],
    after_baseline: Flags,
    follow_up: Floats,
    notes: list[str],
) -> dict[str, pd.Series]:
    """Each visit can serve only the time that it is nearest to, and none in a landmark's window."""
    present, when = data.frame[name].notna().to_numpy(), data.when
    in_follow_up = (when <= follow_up[data.subject]) | at_landmark(when, follow_up[data.subject])
    free = ~np.any([window.holds(when) for window in windows], axis=0)
    # Of two times that are equally near, the later, by which the value is known.
    nearest = np.searchsorted((np.add(times[1:], times[:-1]) / 2) * (1 - ROUND_OFF), when)
    columns, counts, usable = {}, [], present & after_baseline & in_follow_up
    for number, time in enumerate(times):
        window = min((one for one in windows if one.landmark >= time), key=lambda one: one.landmark)
        if time < window.landmark and window.holds(np.array(time)):
            raise InputError(
                f"The history of {name!r} at {time:g} lies in the window of the landmark "
                f"{window.landmark:g}. Leave this time out, or narrow the window."
            )
        own = Window(time, window.width, landmark_suffix(time))
        mine = (nearest == number) & free if time < window.landmark else True
        upcoming = min(one.landmark for one in windows if one.landmark > time)
        inside = usable & mine & own.holds(when) & (when < upcoming)
        positions = closest(data, own, inside)
        if not len(positions):
            raise InputError(
                f"No visit has a value of {name!r} for the history at {time:g} ± {own.width:g}, "
                "after baseline and outside the windows of the landmarks. Check the unit, narrow "
                "the window, or leave this time out."
            )
        dates = dates_at(data, positions)
        if has_crowded_window(data, name + own.suffix, own, inside, follow_up, notes):
            dates = settled_on(dates, time)
            dates[follow_up * (1 + ROUND_OFF) < dates] = np.nan
            positions = positions[~np.isnan(dates[data.subject[positions]])]
        columns[name + own.suffix] = data.take(name, positions)
        late = positions[(when[positions] > time) & ~at_landmark(when[positions], time)]
        if len(late):
            delays = np.bincount(data.subject[late], when[late] - time, len(data.ids))
            columns[name + own.suffix + LATE] = pd.Series(delays)
        columns |= dates_column(name + own.suffix, time, dates)
        counts.append(f"{len(positions):,} at {time:g}")
    after = int(np.count_nonzero(present & ~in_follow_up))
    notes.append(
        f"The history of {name} has the value nearest each time, outside the landmarks' windows: "
        f"{', '.join(counts)}."
        + f" It leaves out {count(after, 'value')} dated after follow-up ended."
        * bool(after)
    )
    return columns
