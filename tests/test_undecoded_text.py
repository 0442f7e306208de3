"""Text with a byte that is not UTF-8, as Python gives it from a command line or a file's name."""

import pytest

import swald
import truncscore
from swald.plugin import write_atomic
from tests.truncscore.trials import make_trial

TEXT, SPELLED_OUT = "M\udcfcller", r"M\udcfcller"


@pytest.mark.parametrize("name", ["report.html", "report.docx"])
def test_a_title_is_refused(name, tmp_path):
    result = swald.closed_test(swald.Estimates([2.0], [[1.0]]))
    with pytest.raises(swald.InputError, match=r"title.*UTF-8"):
        result.to_report(tmp_path / name, title=TEXT)
    assert not list(tmp_path.iterdir())


def test_a_plugins_output_is_refused(tmp_path):
    with pytest.raises(swald.InputError, match=r"note\.txt.*UTF-8"):
        write_atomic(tmp_path / "note.txt", TEXT)


def test_names_and_labels_are_spelled_out_in_every_output(tmp_path):
    data = make_trial(200).rename(columns={"y": TEXT}).replace({"a": {0: "placebo", 1: TEXT}})
    plan = {
        "columns": {"treatment": "a", "time": "time", "status": "status", "score": TEXT},
        "analysis": {"landmark": 2, "control": "placebo"},
        "test": {"claims": ["event_free > 0"]},
        "labels": {"time_unit": TEXT},
    }
    analysis = truncscore.run_plan(plan, data)
    analysis.to_csv(tmp_path)
    analysis.to_json(tmp_path / "result.json")
    assert SPELLED_OUT in str(analysis)
    assert SPELLED_OUT in analysis.to_html(tmp_path / "report.html")
    assert SPELLED_OUT in (tmp_path / "estimates.csv").read_text(encoding="utf-8")
    assert TEXT in swald.read_result(tmp_path / "result.json")["contrasts"]
