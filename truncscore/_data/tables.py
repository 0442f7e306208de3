"""Take a user's table, from any library and with any dtypes, as a plain pandas frame."""

from __future__ import annotations

from copy import copy, deepcopy
from typing import Any

import numpy as np
import pandas as pd


def is_table(data: Any) -> bool:
    return isinstance(data, pd.DataFrame) or hasattr(data, "to_pandas")


def plain_frame(data: Any) -> Any:
    """Convert to pandas, with NumPy columns in place of Arrow and nullable ones."""
    if not isinstance(data, pd.DataFrame):
        data = data.to_pandas() if is_table(data) else data
        if not isinstance(data, pd.DataFrame):
            return data
    special = [n for n, dtype in enumerate(data.dtypes) if not isinstance(dtype, np.dtype)]
    if special:
        data = data.copy(deep=False)
        for n in special:
            data.isetitem(n, _plain_column(data.iloc[:, n]))
    return data


def _plain_column(values: pd.Series) -> Any:
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype | pd.DatetimeTZDtype):
        return values
    if dtype.kind in "iuf":
        whole = dtype.kind != "f" and not values.hasnans
        return (
            values.to_numpy(dtype.numpy_dtype) if whole else values.to_numpy(float, na_value=np.nan)
        )
    cells = pd.Series(values.to_numpy(object, na_value=np.nan), values.index, dtype=object)
    if str(dtype).startswith("dictionary"):  # Arrow's categories
        return cells.infer_objects().astype("category")
    return cells.infer_objects() if dtype.kind in "bmM" else cells


class Subjects(pd.DataFrame):
    """A frame whose ``attrs`` outlast a merge, a join or a concatenation, which pandas' do not.

    They hold what :func:`estimate` checks against: each score's landmark, and the column of ids.
    """

    @classmethod
    def of(cls, frame: pd.DataFrame, **attrs: Any) -> Subjects:
        subjects = cls(frame)
        subjects.attrs = attrs
        return subjects

    @property
    def _constructor(self) -> type[Subjects]:
        return Subjects

    def __finalize__(self, other: Any, method: str | None = None, **options: Any) -> Subjects:
        super().__finalize__(other, method, **options)
        if method == "merge":
            self._inherit([other.left, other.right])
        elif method == "concat":
            self._inherit(getattr(other, "input_objs", None) or other.objs)
        return self

    def _inherit(self, parts: list[Any]) -> None:
        sources = [deepcopy(part.attrs) for part in parts if part.attrs]
        picked = {}
        for name in {name: None for attrs in sources for name in attrs.get("picked", {})}:
            # A name that two frames use for different things no longer says which is meant.
            holders = [
                p for p in parts if name in getattr(p, "columns", [getattr(p, "name", None)])
            ]
            found = [part.attrs.get("picked", {}).get(name, {}) for part in holders]
            if len({one.get("landmark") for one in found}) == 1 and found[0]:
                picked[name] = deepcopy(found[0])
        if sources:
            self.attrs = sources[0] | {"picked": picked}

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Be stored as a plain frame, which opens without this class."""
        plain = pd.DataFrame(self)
        plain.attrs = self.attrs
        return copy, (plain,)
