"""Our estimates beside the stored ones from R."""

import sys
import warnings

import pandas as pd

import swald
import truncscore
from tests import reference
from tests.shared import ROOT
from tests.tables import markdown, publish
from tests.truncscore.test_reference import ARGUMENTS


def write_table():
    stored, rows = reference.load("trials"), []

    def add(trial, method, fit, name, theirs, position):
        ours = fit.contrasts.to_frame().loc[name]
        pairs = [
            (ours["estimate"], ours["se"]),
            (theirs["estimate"][position], theirs["se"][position]),
        ]
        rows.append(
            [trial, f"`{name}`", method, *(f"{value:.5f} ({se:.5f})" for value, se in pairs)]
        )

    for case in stored["cases"]:
        path = ROOT.parent / "shared" / "data" / case["file"]
        if not path.exists():
            print(
                f"{case['file']} is absent, so the table against R stays as it is", file=sys.stderr
            )
            return
        causes = [1, 2] if case["name"] == "appendix" else []
        for method in ("adjusted", "naive"):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", swald.SwaldWarning)
                options = {key: case[key] for key in ARGUMENTS if key in case}
                fit = truncscore.estimate(
                    pd.read_csv(path), method=method, causes=causes, small_sample=False, **options
                )
            add(case["name"], method, fit, case["score"], case[method], 2)
            add(case["name"], method, fit, "event_free", case[method], 5)
            for cause in causes:
                add(
                    case["name"],
                    method,
                    fit,
                    f"risk_{cause}",
                    stored["appendix_causes"][f"cause_{cause}"][method],
                    2,
                )
    publish(
        "against-r", markdown(["Trial", "Difference in", "Method", "Ours (SE)", "R (SE)"], rows)
    )
