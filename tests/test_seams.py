"""What is declared in one place reaches every other."""

import ast
import inspect
import re
from dataclasses import fields

import truncscore
from tests.shared import ROOT
from truncscore._options.declared import OPTIONS, Options


def test_estimate_takes_the_declared_options_and_no_others():
    declared = {field.name for field in fields(Options)}
    assert set(inspect.signature(truncscore.estimate).parameters) == declared | {"data", "rng"}


def test_the_manual_lists_every_key_of_a_plan():
    page = (ROOT / "docs" / "file-formats.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `\[([\w.]+)\]`[^|]*\|([^|]*)\|", page.split("## Plans")[1], re.M)
    listed = {table: set(re.findall(r"`(\w+)`", keys)) for table, keys in rows}
    assert listed.pop("estimands.NAME") == {"kind"}
    assert listed.pop("intercurrent.NAME") == {"time", "strategy", "status"}
    assert listed == {table: set(keys) for table, keys in OPTIONS.items() if table}


def test_every_warning_is_given_a_class():
    paths = [path for name in ("swald", "truncscore") for path in (ROOT / name).rglob("*.py")]
    calls = {
        f"{path.relative_to(ROOT)}:{node.lineno}": len(node.args) + len(node.keywords)
        for path in paths
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "warn"
    }
    assert calls
    assert not [where for where, arguments in calls.items() if arguments < 2]
