"""Reports for a clinical team, as web pages and Word documents."""

import html
import re
import zipfile

import docx
import numpy as np
import pandas as pd
import pyreadstat
import pytest
from matplotlib.figure import Figure

import swald
import truncscore
from swald import InputError
from tests.commands import refusal, run
from tests.shared import shared_file

from .trials import fit, make_trial

DATA = make_trial(1200)
LABELS = {"arms": {0: "placebo", 1: "drug"}, "time_unit": "years", "event_free": "alive"}
EVIL = "<script>$\\bad$ &amp; {{7*7}} </w:t>\x1b\uffff=1"


def page_text(path):
    body = path.read_text(encoding="utf-8").partition("<body>")[2]
    return html.unescape(re.sub("<[^>]*>", "\n", body))


def word_text(path):
    xml = zipfile.ZipFile(path).read("word/document.xml").decode()
    return html.unescape(re.sub("<[^>]*>", "\n", xml))


def squeezed(text):
    return "".join(text.split())


@pytest.mark.filterwarnings("ignore::swald.SwaldWarning")
def test_methods_and_notes_use_labels_and_give_no_advice(tmp_path):
    data = make_trial(200).rename(columns={"y": "score_column", "x": "age_column"})
    data.loc[data.index % 3 == 0, "score_column"] = np.nan
    fitted = truncscore.estimate(
        data.assign(half=data.index % 2), "a", "time", "status", 2, "score_column", "age_column",
        method="doubly-robust", subgroups={"odd_rows": "half == 1"},
    )  # fmt: skip
    names = {"score_column": "Grip strength (kg)", "age_column": "Age", "odd_rows": "Women"}
    fitted = fitted.labelled(names, **LABELS)
    result = fitted.test(["score_column > 0", "event_free > -0.2"])
    fitted.to_report(tmp_path / "r.html", result)
    text = page_text(tmp_path / "r.html")
    for raw in (
        "score_column",
        "age_column",
        "odd_rows",
        "arm '",
        "Set bootstrap",
        "check it with",
    ):
        assert raw in f"{fitted.details()}"
        assert raw not in text
    followed = data[data["time"] >= 2]
    missing = followed["score_column"].isna().sum()
    assert f"Grip strength was missing for {missing} of the {len(followed)} subjects" in text
    assert "assume that every working model is correct" in text
    survival = result.claim_results()[1]
    cells = text.partition("Tests of the claims")[2].partition("percentage points")[2].split()
    estimate, se = (
        float(cell.replace("\N{MINUS SIGN}", "-").replace("\u2060", "")) for cell in cells[:2]
    )
    assert estimate == pytest.approx(100 * survival.estimate, abs=0.05)
    assert se == pytest.approx(100 * survival.se, abs=0.005)


def test_the_conclusions_of_the_appendix_trial(tmp_path):
    fitted = truncscore.estimate(
        truncscore.appendix_trial(), "a", "time", "status", 2, "y", "x1 + x2", observed="r"
    )
    labels = LABELS | {"event_free": "alive without kidney failure"}
    fitted = fitted.labelled({"y": "eGFR (mL/min/1.73 m²)"}, **labels)
    fitted.to_report(tmp_path / "r.html", fitted.test(["y > 0", "event_free > -0.05"]))
    text = page_text(tmp_path / "r.html")
    assert (
        "Mean eGFR at 2 years among those alive without kidney failure was 3.1 mL/min/1.73 m² "
        "higher on drug (95% CI 2.3 to 4.0)." in text
    )
    assert (
        "rules out that it is lower on drug by 5 percentage points or more (adjusted p <0.0001)"
        in text
    )
    assert not re.search(r"\de-\d", text)
    assert f"{fitted.arms.values['event_free[0]']:.1%}" in text


@pytest.mark.filterwarnings("ignore::swald.SwaldWarning", "ignore:Glyph 65535")
@pytest.mark.system
def test_both_formats_say_the_same_and_labels_stay_text(tmp_path):
    data = DATA.assign(group=DATA["group"].replace("p", EVIL))
    fitted = fit(
        data,
        score=["y", "z"],
        ratio=["y", "risk"],
        utility={"z": 0},
        subgroups={"low": "x < 0"},
        covariates="x + group",
    )
    fitted = fitted.labelled(
        {"y": f"{EVIL} ({EVIL})", "low": EVIL}, arms={1: EVIL}, time_unit=EVIL, event_free=EVIL
    )
    claims = ["log_ratio_y > 0", "log_ratio_risk < log(1.3)", "z in low < 3", "utility_z - z > -9"]
    test = fitted.test(claims, graph=swald.Graph.fixed_sequence(4), draws=2000)
    sweeps = [
        fitted.tipping_map(claims[:1], score="y", values=[-1, 1]),
        fitted.utility_sweep(claims[3:], values=[-1, 0]),
    ]
    for name in ("a.html", "a.docx", "b.docx"):
        fitted.to_report(tmp_path / name, test, sweeps=sweeps, title=EVIL)
    assert (tmp_path / "a.docx").read_bytes() == (tmp_path / "b.docx").read_bytes()
    page, word = page_text(tmp_path / "a.html"), word_text(tmp_path / "a.docx")
    assert squeezed(page.replace("\uffff", "\ufffd")) == squeezed(word)
    assert "<script>$\\bad$ &amp; {{7*7}} </w:t>" in word
    assert "<script>" not in (tmp_path / "a.html").read_text(encoding="utf-8")
    assert all(
        words in word for words in ("ICH E9(R1)", "Ratio of geometric means", "times as high")
    )
    document = docx.Document(tmp_path / "a.docx")
    assert len(document.inline_shapes) == 5
    assert "Characteristic" in [table.cell(0, 0).text for table in document.tables]


def test_the_baseline_table_against_pandas():
    data = DATA.assign(x=DATA["x"].mask(DATA.index < 7))
    table = fit(data, covariates="x + group", missing_covariates="impute").baseline.sort_index()
    expected = data.groupby("a")["x"].agg(["count", "mean", "std"])
    np.testing.assert_allclose(table.loc["x", ""][["count", "mean", "sd"]], expected)
    assert table.loc["x", "(missing)"]["count"].sum() == 7
    np.testing.assert_allclose(
        table.loc["group", "q"]["share"], (data["group"] == "q").groupby(data["a"]).mean()
    )


def test_labels_come_from_the_file(tmp_path):
    labels = {"y": "Body weight (kg)", "time": "Follow-up (months)", "x": "Age"}
    arms = {"a": {0: "Dummy", 1: "Drug"}}
    pyreadstat.write_sav(DATA, tmp_path / "t.sav", column_labels=labels, variable_value_labels=arms)
    command = [
        "truncscore",
        "analyze",
        tmp_path / "t.sav",
        "--treatment",
        "a",
        "--control",
        "Dummy",
    ]
    command += ["--time", "time", "--status", "status", "--landmark", 2, "--score", "Y"]
    result = run(
        *command, "--claim", "Y > 0", "--report", tmp_path / "r.docx", "--tables", tmp_path
    )
    assert result.exit_code == 0, result.stderr
    assert re.search(
        "Mean body weight at 2 months among those event-free was [0-9.]+ kg higher on Drug",
        word_text(tmp_path / "r.docx"),
    )
    claims, estimates = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("claims", "estimates"))
    assert claims.loc[0, "lower"] == pytest.approx(estimates.set_index("name").loc["Y", "lower"])


def test_labels_of_adam_parameters():
    files = (shared_file(f"adam/{name}.xpt") for name in ("adsl", "adtte", "adqscibc"))
    with pytest.warns(swald.SwaldWarning):
        data = truncscore.from_adam(*files, event="TTDE", score="CIBICVAL", visit="Week 24")
    assert (data.attrs["labels"]["AGE"], data.attrs["labels"]["CIBICVAL"]) == (
        "Age",
        "CIBIC Score",
    )


def test_the_curves_have_numbers_at_risk_and_censoring_marks():
    ax = fit(DATA).labelled(**LABELS).plot(Figure().add_subplot())
    texts, control = [text.get_text() for text in ax.texts], DATA[DATA["a"] == 0]
    times = [at for at in ax.get_xticks() if at <= ax.get_xlim()[1]]
    start = texts.index("placebo") + 1
    assert texts[start : start + len(times)] == [str((control["time"] >= at).sum()) for at in times]
    marks = next(line for line in ax.lines if line.get_marker() == "|")
    assert set(marks.get_xdata()) == set(control.loc[control["status"] == 0, "time"])


def test_a_legend_lists_only_what_is_visible():
    ax = fit(DATA).tipping_points(["y > 0", "event_free > -0.9"]).plot(Figure().add_subplot())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["y > 0"]
    assert "event_free" in ax.get_title()


def test_refusals(tmp_path):
    fitted = fit(DATA)
    with pytest.raises(InputError, match=r"estimate.*'y > 0'"):
        fitted.to_report(tmp_path / "r.html", fit(DATA[:900]).test("y > 0"))
    assert not list(tmp_path.iterdir())
    test = fitted.test("y > 0")
    with pytest.warns(swald.SwaldWarning, match=r"r\.doc.*HTML"):
        fitted.to_report(tmp_path / "r.doc", test)
    assert (tmp_path / "r.doc").read_text().startswith("<!DOCTYPE html>")


@pytest.mark.parametrize(
    "table", ["name,estimate,se\n<b>a,3,1\nb,1,1\n", "name,pvalue\n<b>a,1e-9\nb,0.2\n"]
)
def test_swald_test_writes_a_report(tmp_path, table):
    (path := tmp_path / "e.csv").write_text(table)
    for name, read in (("r.html", page_text), ("r.docx", word_text)):
        assert run("test", path, "--report", tmp_path / name).exit_code == 0
        assert re.search("The data show that <b>a .*H2: not shown", read(tmp_path / name), re.S)
    assert "--test" in refusal(
        "test", path, "--test", "holm", "--test", "hommel", "--report", tmp_path / "r.html"
    )


def test_the_report_of_a_sequential_test(tmp_path):
    result = swald.sequential_test(
        [swald.Estimates({"a": 4.0, "b": 0.0}, np.eye(2))], information=[0.5]
    )
    result.to_report(tmp_path / "r.docx")
    assert all(
        words in word_text(tmp_path / "r.docx")
        for words in ("H1: shown at look 1", "overstate", "Boundary")
    )


@pytest.mark.filterwarnings("ignore::swald.SwaldWarning")
def test_a_report_names_a_harmed_claim_in_words_and_explains_epsilon(tmp_path):
    fitted = fit(DATA.assign(y=DATA["y"] - 50 * DATA["a"])).labelled({"y": "Grip strength"})
    graph = swald.Graph.serial_gatekeeping([2, 1])
    test = fitted.test(["y > 0", "event_free > -0.1", "event_free > 0"], graph=graph)
    fitted.to_report(tmp_path / "r.html", test)
    text = page_text(tmp_path / "r.html")
    assert "counts against H1 (superiority in grip strength)" in text
    assert "ε is an infinitesimal weight" in text
    assert any("H1 (y > 0)" in str(warning) for warning in test.warnings)


@pytest.mark.filterwarnings("ignore::swald.SwaldWarning")
def test_earlier_looks_and_jumps_are_reported_with_labels(tmp_path):
    data = make_trial(400).rename(columns={"y": "score_column"})
    data = data.assign(id=data.index, entry=data.index / 200, half=data.index % 2)
    data.loc[data.index % 3 == 0, "score_column"] = np.nan
    columns = {"id": "id", "treatment": "a", "time": "time", "status": "status"}
    plan = {
        "data": {"entry": "entry"},
        "columns": {**columns, "score": "score_column"},
        "analysis": {"landmark": 2},
        "labels": {"names": {"score_column": "Grip strength (kg)"}},
        "test": {"claims": ["score_column > 0"]},
        "looks": [{"cut": 3.2, "information": 0.6}, {"cut": 9, "information": 1}],
    }
    analysis = truncscore.run_plan(plan, data)
    analysis.to_report(tmp_path / "looks.html")
    text = page_text(tmp_path / "looks.html").partition("To repeat this analysis")[0]
    assert "At look 1: Grip strength was missing" in text
    assert "score_column" not in text

    jumped = analysis.fit.jump_to_reference("score_column")
    levels = jumped.by_subgroup(["half"], "score_column")
    jumped.to_report(tmp_path / "jump.html", jumped.test("score_column > 0"), by_subgroup=levels)
    text = page_text(tmp_path / "jump.html")
    assert "values of grip strength jump to reference" in text
    assert "score_column" not in text
    assert any("'score_column'" in note for note in levels.notes)
