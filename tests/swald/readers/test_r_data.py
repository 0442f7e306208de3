"""Files written by R itself; r_files/write.R made them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import swald

pytest.importorskip("rdata")
FILES = Path(__file__).parent / "r_files"
NAN = np.nan
EXPECTED = {
    "id": [1, 2, 3],
    "arm": ["Placébo", "Drug", NAN],
    "y": [0.1, NAN, 1e-300],
    "n": [2, NAN, 3],
    "site": ["701", "702", "703"],
    "dead": pd.array([True, False, None]),
    "day": pd.to_datetime(["2024-05-01", None, "1969-12-31"]).as_unit("ms"),
    "at": pd.Timestamp("2024-05-01 12:30").as_unit("ms"),
    "span": [1, 2, 3],
    "sorted": [1, 2, 3],
    "big": ["9007199254740993", NAN, "-1"],
    "sex": ["F", "M", NAN],
    "named": ["é", "b", "c"],
}


@pytest.mark.parametrize("name", ["gzip.rds", "xz.rds", "plain.rds", "workspace.rda"])
def test_every_kind_of_column(name):
    table = swald.read_table(FILES / name, columns=["arm", "sex"], numeric="y", text="big")
    expected = pd.DataFrame(EXPECTED, index=pd.Index([1, 2, 3], name="row"))
    pd.testing.assert_frame_equal(
        table[list(EXPECTED)], expected, check_dtype=False, rtol=0, atol=0
    )
    assert "Column 'span' is a duration in weeks." in table.attrs["notes"]


def test_a_workspace_with_several_frames():
    with pytest.raises(swald.InputError, match=r"'trial', 'other'\. Set the sheet option"):
        swald.read_table(FILES / "workspace.rda")
    other = swald.read_table(FILES / "workspace.rda", sheet="other")
    assert other.to_dict("list") == {"z": [1.5, 2], "row names": ["p", "q"]}


def test_refusals(read):
    with pytest.raises(swald.InputError, match="no data frame"):
        swald.read_table(FILES / "vector.rds")
    with pytest.raises(swald.InputError, match="'both' holds a list or matrix"):
        swald.read_table(FILES / "gzip.rds", numeric="both")
    for name in ("gzip.rds", "plain.rds"):
        with pytest.raises(swald.InputError, match="cut short or damaged"):
            read((FILES / name).read_bytes()[:300], name)
