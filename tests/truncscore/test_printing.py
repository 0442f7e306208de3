"""A printed analysis is short, says each thing once, and warns of missing scores."""

import re
import shlex
import textwrap
import warnings
from collections import Counter
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import truncscore
from tests.commands import refusal, run
from tests.shared import shared_file
from tests.truncscore.trials import fit, make_trial, says
from truncscore._base.findings import Finding, merged_findings
from truncscore._base.notes import (
    DataWarning,
    FewScoresWarning,
    MissingScoresWarning,
    ModelWarning,
    Notes,
    merged_notes,
)
from truncscore._estimators.positivity import NearViolation

MOST_LINES = 45
PBC = (
    "pbcseq.csv --treatment trt --time futime --status status --id id --visit-time day "
    "--landmark 1461 --window 183 --score albumin --score bili --score protime "
    "--covariates age+sex+albumin_base+bili_base+protime_base "
    "--claim albumin>0 --claim event_free>-0.1"
)
TRIALS = {
    "PBC": PBC,
    "PBC, doubly robust": f"{PBC} --method doubly-robust",
    "PBC, longitudinal": f"{PBC} --method longitudinal --history 365 --history 730",
    "ACTG175": (
        "ACTG175.csv --treatment arms --control 0 --time days --status cens --landmark 672 "
        "--score cd496 --covariates cd40+age --strata strat "
        "--claim 'cd496[1 vs 0]>0' --claim 'event_free[1 vs 0]>0'"
    ),
}


def terminal_lines(result):
    """Both streams of a command, as a terminal that is 100 characters wide shows them."""
    lines = result.output.splitlines()
    return [part for line in lines for part in textwrap.wrap(line, 100) or [""]]


def repeated_sentences(text):
    prose = [line for line in text.splitlines() if not re.search(r"\S  ", line)]
    sentences = re.findall(r"[A-Z][^.:]{40,}?\.(?=\s|$)", " ".join(" ".join(prose).split()))
    return [sentence for sentence, count in Counter(sentences).items() if count > 1]


@pytest.mark.system
@pytest.mark.parametrize("name", TRIALS)
def test_a_real_trial_with_two_claims_fits_on_a_screen(name):
    file, *arguments = shlex.split(TRIALS[name])
    result = run("truncscore", "analyze", shared_file(file), *arguments)
    assert result.exit_code == 0
    assert len(terminal_lines(result)) <= MOST_LINES
    assert not repeated_sentences(result.output)
    if file == "pbcseq.csv":
        assert result.stderr.count("82 of the 225") == 1
        assert "82 of the 225" not in " ".join(result.stdout.split())


def test_the_demo_is_short_has_labels_and_ends_with_what_to_try():
    lines = terminal_lines(run("truncscore", "demo"))
    assert len(lines) <= MOST_LINES
    assert all(word in " ".join(lines) for word in ("eGFR", "mL/min", "placebo", "2 years"))
    assert "truncscore init" in lines[-1]


def test_an_analysis_gives_each_warning_and_each_contrast_once():
    plan = {
        "columns": {"treatment": "a", "time": "time", "status": "status", "score": ["y", "z"]},
        "analysis": {"landmark": 2},
        "test": {"claims": ["y > 0", "event_free > -0.2"]},
    }
    analysis = truncscore.run_plan(plan, make_trial())
    assert analysis.warnings
    for printed in (analysis, analysis.details()):
        text = " ".join(str(printed).split())
        assert [text.count(warning) for warning in analysis.warnings] == [1] * len(
            analysis.warnings
        )
    assert len(re.findall(r"\d to -?\d", str(analysis))) == len(analysis.test.rejected)


@pytest.mark.parametrize("claims", [["y > 0", "event_free > -0.2"], ["win > 1", "change > 0"]])
def test_an_analysis_prints_only_what_its_claims_need(claims):
    plan = {
        "columns": {"treatment": "a", "time": "time", "status": "status", "score": ["y", "z"]},
        "analysis": {"landmark": 2, "subgroups": {"low": "half == 0", "high": "half == 1"}},
        "estimands": {
            "win": {"kind": "win-odds", "score": "y"},
            "change": {"kind": "change", "score": "y", "baseline": "x"},
        },
        "test": {"claims": claims},
    }
    data = make_trial()
    analysis = truncscore.run_plan(plan, data.assign(half=np.arange(len(data)) % 2))
    text = str(analysis)
    assert len(text.splitlines()) <= MOST_LINES
    assert "event_free: " in text
    for unclaimed in ("z: ", "y in low: "):
        assert unclaimed not in text
        assert unclaimed in str(analysis.details())
    if "win > 1" in claims:
        shares = analysis.fit.related_measures().reset_index().query("contrast == 'log_win'")
        won = shares.query("measure in ('event_wins', 'score_wins')")["estimate"].sum()
        assert f"won {won:.1%} of the pairs" in " ".join(text.split())
        assert "Baseline" in text


def test_an_output_onto_the_input_is_refused_before_the_analysis(tmp_path):
    file = tmp_path / "trial.csv"
    file.write_text("no,such,columns\n1,2,3\n")
    columns = ["--treatment", "a", "--time", "time", "--status", "status", "--landmark", 2]
    assert "'a'" not in refusal("truncscore", "analyze", file, *columns, "--output", file)


def trial_with(size, missing):
    """Each arm has ``size`` survivors, of whom ``missing`` on treatment have no score."""
    index = np.arange(2 * size)
    score = np.where(index < 2 * size - missing, np.sin(index), np.nan)
    return pd.DataFrame({"a": index // size, "time": 3.0, "status": 0, "y": score, "z": -score})


def warned(data, kind, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = fit(data, covariates=None, **options)
    return result, [str(warning.message) for warning in caught if warning.category is kind]


@pytest.mark.parametrize(
    ("size", "missing", "kind", "expected"),
    [
        (50, 10, MissingScoresWarning, 0),
        (50, 11, MissingScoresWarning, 1),
        (15, 4, MissingScoresWarning, 0),
        (15, 5, MissingScoresWarning, 1),
        (12, 2, FewScoresWarning, 0),
        (12, 3, FewScoresWarning, 1),
    ],
)
def test_the_thresholds_of_the_warnings_about_scores(size, missing, kind, expected):
    result, texts = warned(trial_with(size, missing), kind, score=["y", "z"])
    assert len(texts) == expected
    for text in texts:
        assert "'y' and 'z'" in text
        assert text in result.notes
        assert says(result.test("z > 0"), text)


def test_subjects_who_had_the_event_or_were_censored_are_not_counted_as_missing():
    data = trial_with(50, 20)
    data.loc[data["y"].isna(), ["time", "status"]] = [[1.0, row % 2] for row in range(20)]
    assert not warned(data, MissingScoresWarning)[1]


def test_a_warning_is_still_issued_if_the_analysis_then_fails():
    data = trial_with(50, 0).assign(first=lambda data: data.index < 3)
    with pytest.warns(DataWarning, match="'time'"), pytest.raises(ValueError, match="'few'"):
        fit(data, covariates=None, subgroups={"few": "first == 1"})


@dataclass(frozen=True)
class Holds(Finding):
    scores: tuple[str, ...]
    arms: tuple[str, ...]
    count: int

    def fact(self):
        return f"{self.scores} {self.arms} {self.count}"


@given(st.lists(st.tuples(st.sampled_from("xyz"), st.sampled_from("012"), st.integers(1, 2))))
def test_merging_neither_loses_nor_invents_a_fact(facts):
    merged = merged_findings(Holds((score,), (arm,), count) for score, arm, count in facts)
    stated = [
        (score, arm, finding.count)
        for finding in set(merged.values())
        for score, arm in product(finding.scores, finding.arms)
    ]
    assert sorted(stated) == sorted(set(facts))


def test_subgroups_share_a_note_and_its_advice():
    notes = Notes(quiet=True)
    for subgroup, least in ((None, "0.01"), ("old", "0.02"), ("men", "0.02"), ("tall", "0.01")):
        for score in "yz":
            finding = NearViolation((score,), "1", least, "9")
            Notes(notes.items, quiet=True, subgroup=subgroup).add(finding, ModelWarning)
    (note,) = merged_notes(notes.items)
    assert str(note).count("'y' and 'z'") == 2
    assert str(note).count(finding.advice()) == 1
    assert "In 'old' and 'men':" in str(note)
    assert "tall" not in str(note)
