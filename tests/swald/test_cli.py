import gc
import re
from importlib.metadata import EntryPoint, EntryPoints

import pytest

import swald
from swald.plugin import lazy_exports
from tests.commands import refusal, run, run_json

EST = swald.Estimates([2.1, -3.4], cov=[[1, -0.6], [-0.6, 4]], names=["egfr", "uacr"])
CLAIMS = ["--claim", "egfr > 0", "--claim", "uacr < 0"]


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "estimates.csv"
    path.write_text("name,estimate,uacr,egfr\negfr,2.1,-0.6,1\nuacr,-3.4,4,-0.6\n")
    return path


def test_test_equals_the_library(file):
    expected = swald.closed_test(EST, CLAIMS[1::2], 0.05, weights=[3, 1], weighting="shares")
    assert (
        run_json(
            "test", file, *CLAIMS, "--alpha", 0.05, "--weights", "3,1", "--weighting", "shares"
        )
        == expected.to_dict()
    )
    assert "Shown: egfr is greater than 0" in run("test", file, *CLAIMS, "--verbose").stdout


def test_comparison_under_a_graph(file, tmp_path):
    (tmp_path / "graph.toml").write_text("format_version = 1\nfixed_sequence = 2\n")
    comparison = run_json(
        "test",
        file,
        *CLAIMS,
        "--test",
        "holm",
        "--test",
        "max-z",
        "--graph",
        tmp_path / "graph.toml",
    )
    assert [claim["rejected"] for claim in comparison["results"]["holm"]["claims"]] == [True, False]


def test_power_and_sample_size_equal_the_library(file):
    options = ["--reference-n", 100, "--replicates", 2000, "--success", "1"]
    same = {"reference_n": 100, "replicates": 2000, "success": 1}
    assert (
        run_json("power", file, *CLAIMS, *options, "--n", 200)
        == swald.power(EST, CLAIMS[1::2], n=200, **same).to_dict()
    )
    assert (
        run_json("power", file, *CLAIMS, *options, "--power", 0.9)
        == swald.sample_size(EST, CLAIMS[1::2], **same).to_dict()
    )


def test_mistakes_exit_two_with_one_message(file):
    message = refusal("test", file, "--claim", "egrf > 0")
    assert re.match(r"Error: .*'egrf'.*'egfr'.*'egfr', 'uacr'", message)
    assert "--reference-n" in refusal("power", file, "--power", 0.9)
    file.write_text("name,estimate,sd\negfr,2.1,1\n")
    assert re.search(r"covariance.*'sd'", refusal("test", file))


def test_a_broken_plugin_leaves_the_other_commands_working(monkeypatch):
    broken = EntryPoints([EntryPoint("broken", "no_such_module:main", "swald.plugins")])
    monkeypatch.setattr("swald._cli.command._plugins", lambda: broken)
    result = run("--help")
    assert ("power" in result.stdout, "'broken'" in result.stderr) == (True, True)


def test_output_is_written_but_never_over_an_input(file, tmp_path):
    graph = tmp_path / "graph.toml"
    graph.write_text("format_version = 1\nfixed_sequence = 2\n")
    printed = run_json("test", file, "--output", tmp_path / "result.json")
    assert swald.read_result(tmp_path / "result.json") == printed
    for source in (file, graph):
        message = refusal("test", file, "--graph", graph, "--output", source)
        assert re.search(rf"{source.name}.*\binput\b", message)


@pytest.mark.parametrize("empty", ["", "NA"])
def test_an_empty_df_column_leaves_the_estimates_normal(file, empty):
    expected = run_json("test", file)
    file.write_text(
        f"name,estimate,df,uacr,egfr\negfr,2.1,{empty},-0.6,1\nuacr,-3.4,{empty},4,-0.6\n"
    )
    assert run_json("test", file) == expected
    assert "'df'" in run("test", file).stderr
    assert "--pooled" in refusal("test", file, "--pooled")


def test_beside_an_empty_se_column_the_matrix_is_the_covariance(file):
    file.write_text("name,estimate,se,a,b\na,2.5,,1,0.2\nb,2,,0.2,1\n")
    assert [claim["se"] for claim in run_json("test", file)["claims"]] == [1, 1]
    assert re.search(r"'se'.*standard error.*\b1\b", run("test", file).stderr)


def test_an_empty_df_cell_beside_a_covariance_is_normal_with_a_warning(file):
    table = "name,estimate,df,uacr,egfr\negfr,2.1,7,-0.6,1\nuacr,-3.4,{},4,-0.6\n"
    file.write_text(table.format("inf"))
    expected = run_json("test", file)
    file.write_text(table.format(""))
    assert run_json("test", file) == expected
    assert re.search(r"'df'.*row 3\b", run("test", file).stderr)


@pytest.mark.parametrize("name", ["report.pdf", "report.txt", "report"])
def test_a_report_under_another_name_is_html_with_one_warning(file, tmp_path, name):
    run("test", file, "--report", tmp_path / "report.html")
    result = run("test", file, "--report", tmp_path / name)
    assert (result.exit_code, result.stderr.count("Warning:")) == (0, 1)
    assert name in result.stderr
    assert (tmp_path / name).read_bytes() == (tmp_path / "report.html").read_bytes()
    assert not run("test", file, "--report", tmp_path / "report.HTM").stderr


@pytest.mark.parametrize("enabled", [True, False])
def test_loading_a_name_leaves_the_garbage_collector_as_it_was(enabled):
    load, _ = lazy_exports(__name__, {"tau": "math", "absent": "no_such_module"})
    frozen = gc.get_freeze_count()
    if not enabled:
        gc.disable()
    try:
        load("tau")
        with pytest.raises(ImportError):
            load("absent")
        assert (gc.isenabled(), gc.get_freeze_count()) == (enabled, frozen)
    finally:
        gc.enable()
