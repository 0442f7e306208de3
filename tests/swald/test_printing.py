"""A printed test is a summary that says each thing once, and its details hold the rest."""

import click
import numpy as np
import pytest
from click.testing import CliRunner

import swald
from swald import Estimates, Graph, SwaldWarning
from swald.plugin import Bullets, CommandGroup, Displayable, Table, emit, json_options, warn
from tests.commands import refusal, run

ESTIMATES = Estimates({"a": 3.0, "b": 1.0, "c": 2.5}, cov=np.eye(3))
CAUTION = "The data are sparse."
CAUTIONED = Estimates({"a": 3.0, "b": 1.0}, cov=np.eye(2), notes={"a": SwaldWarning(CAUTION)})
RESULTS = {
    "closed": swald.closed_test,
    "intersection": swald.intersection_test,
    "comparison": lambda estimates: swald.compare_tests(estimates, test=["signed-wald", "holm"]),
    "sequential": lambda estimates: swald.sequential_test([estimates], information=[0.5]),
    "power": lambda estimates: swald.power(estimates, test=["signed-wald", "holm"], replicates=500),
}


def words(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("name", RESULTS)
def test_a_summary_points_to_longer_details_and_both_give_a_warning_once(name):
    with pytest.warns(SwaldWarning, match=CAUTION):
        result = RESULTS[name](CAUTIONED)
    details = result.details()
    assert ".details()" in str(result).splitlines()[-1]
    assert ".details()" in result._repr_html_()
    assert ".details()" not in str(details)
    assert "<table>" in details._repr_html_()
    assert len(str(result).splitlines()) <= 15
    assert len(words(details)) > len(words(result))
    assert words(result).count(CAUTION) == words(details).count(CAUTION) == 1


def test_a_claim_is_printed_with_its_type_and_the_interval_that_matches_alpha():
    text = words(swald.closed_test(ESTIMATES, ["a > 0", "b > -2"], alpha=0.05))
    assert "90% CI" in text
    assert "a > 0 superiority 3.0 1.4 to 4.6" in text
    assert "b > -2 non-inferiority 1.0 -0.6 to 2.6" in text


def test_harm_is_printed_before_the_decisions():
    harmful = Estimates({"a": 3.0, "b": -3.0}, cov=np.eye(2))
    for name in ("closed", "comparison", "sequential"):
        text = words(RESULTS[name](harmful))
        assert text.index("harm") < text.index("a > 0")


def test_a_hierarchy_says_where_it_stopped_and_is_called_by_its_name():
    options = {"graph": Graph.fixed_sequence(3), "test": "holm"}
    result = swald.closed_test(ESTIMATES, **options)
    assert [claim.blocked_by for claim in result.claim_results()] == [None, None, 2]
    assert "H3 was not tested, because H2 was not shown" in words(result)
    assert "without the adjustment" not in words(result)
    for other in (swald.compare_tests(ESTIMATES, **options), swald.power(ESTIMATES, **options)):
        assert "hierarchical" in words(other)
        assert "holm" not in words(other)


def test_all_or_none_says_whether_all_are_shown():
    def printed(*claims):
        return words(swald.closed_test(ESTIMATES, claims, test="all-or-none"))

    assert "All the claims are shown" in printed("a > 0", "c > 0")
    assert "H2 does not" in printed("a > 0", "b > 0")
    assert "Equivalence is shown" in printed("b > -4", "b < 4")
    assert "Equivalence is not shown" in printed("b > -2", "b < 2")


def test_a_claim_that_was_shown_earlier_is_printed_with_both_looks():
    looks = [Estimates({"a": 4.0}, se=[1]), Estimates({"a": 0.5}, se=[0.7])]
    with pytest.warns(SwaldWarning, match="'a > 0'"):
        result = swald.sequential_test(looks, information=[0.5, 1])
    (table,) = [block for block in result.blocks() if isinstance(block, Table)]
    look = table.header.index("Look")
    assert [row[look : look + 2] for row in table.rows] == [["1", "4.0"], ["2", "0.50"]]


def test_a_note_that_the_looks_share_is_given_once():
    looks = [Estimates({"a": 1.0}, se=[se], notes={"a": CAUTION}) for se in (1, 0.7)]
    (note,) = swald.sequential_test(looks, information=[0.5, 1]).notes
    assert note == f"Looks 1 and 2. Caution for H1: {CAUTION}"


def test_the_scale_of_a_standard_error_is_exported():
    result = swald.closed_test(ESTIMATES, ["a > 0", "exp(b) > 1"])
    assert [claim["se_scale"] for claim in result.to_dict()["claims"]] == ["identity", "log"]


def test_a_pvalue_that_is_only_a_bound_gives_no_ordinary_interval(tmp_path):
    (tmp_path / "e.csv").write_text("name,estimate,p_two_sided\na,3,<.0001\n")
    text = words(run("test", tmp_path / "e.csv").stdout)
    assert "within 1.49 to 4.51" in text
    assert "<= 5.0e-05" in text


@pytest.mark.parametrize("command", ["test", "power"])
def test_a_command_prints_its_details_on_request_and_never_writes_over_its_input(tmp_path, command):
    file = tmp_path / "e.csv"
    file.write_text("name,estimate,se\na,3,1\n")
    summary = run(command, file).stdout
    assert "--verbose" in summary.splitlines()[-1]
    assert len(run(command, file, "--verbose").stdout) > len(summary)
    assert "e.csv" in refusal(command, file, "--output", file, "--claim", "unknown > 0")


class Mine(Displayable):
    def blocks(self):
        return ["Mine.", Bullets([CAUTION, "Another note."])]


@pytest.mark.parametrize("make", [Mine, lambda: swald.closed_test(CAUTIONED)])
def test_a_plugin_without_verbose_prints_everything_and_each_warning_once(make):
    @click.group(cls=CommandGroup)
    def main():
        """A plugin."""

    @main.command()
    @json_options
    def show(outputs):
        warn(CAUTION)
        emit(make(), outputs)

    printed = CliRunner().invoke(main, ["show"], catch_exceptions=False)
    assert printed.stderr == f"Warning: {CAUTION}\n"
    assert CAUTION not in words(printed.stdout)
    assert "Another note" in printed.stdout or "H1 & H2" in printed.stdout
    assert printed.stdout.splitlines()[-1] == "Read this result with the warning on standard error."


def test_a_long_label_is_wrapped_and_loses_no_word():
    class Wide(Displayable):
        def blocks(self):
            return [Table(["", "n"], [["word " * 40, "7"]])]

    assert max(map(len, str(Wide()).splitlines())) <= 100
    assert str(Wide()).count("word") == 40
