import json

import numpy as np
import pandas as pd
import pytest

from swald import InputError

TYPES = {"ID": "string", "N": "integer", "Y": "decimal", "X": "double", "OK": "boolean"}
ROWS = [["007", 1, "0.10", 1e-300, True], ["NA", None, None, 2, False]]
ABOUT = {
    "datasetJSONVersion": "1.1.0",
    "records": 2,
    "columns": [{"name": name, "dataType": kind} for name, kind in TYPES.items()],
}
WHOLE = json.dumps(ABOUT | {"rows": ROWS}, indent=1)
LINES = "".join(json.dumps(part) + "\n" for part in [ABOUT, *ROWS])
GROUP = {"items": [{"name": n, "type": t} for n, t in TYPES.items()], "itemData": ROWS}
FORMS = {
    "1.1": WHOLE,
    "NDJSON": LINES,
    "NDJSON from Windows": LINES.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": WHOLE.encode("utf-16"),
    "1.0": json.dumps({"clinicalData": {"itemGroupData": {"IG.ADSL": GROUP}}}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_table(read, form):
    table = read(FORMS[form], "adsl.json", text="ID", numeric=["N", "Y", "X"])
    expected = pd.DataFrame({"ID": ["007", "NA"]}, pd.Index([1, 2], name="row"), dtype=object)
    expected = expected.assign(N=[1, np.nan], Y=[0.1, np.nan], X=[1e-300, 2], OK=[True, False])
    pd.testing.assert_frame_equal(table, expected, check_exact=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LINES.rstrip().rpartition("\n")[0], "declares 2 rows and holds 1"),
        (WHOLE[:-20], "cut short or damaged"),
        (LINES.replace(", true", ""), "Row 1 is not a list of 5 values"),
        (LINES.replace("1e-300", '"<5"'), "'X', row 1 holds '<5'"),
        (LINES.replace("1e-300", "[1]"), "'X' holds lists"),
        ('[{"X": 1}]', "not CDISC Dataset-JSON"),
        (json.dumps(ABOUT | {"records": 0}), "no rows of data"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, "adsl.json", numeric="X")
