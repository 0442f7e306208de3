"""Column names are parsed, and ``attrs`` read, only at the border of the data layer."""

import ast
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import truncscore
from swald import InputError
from truncscore._data.source_record import read_record, write_record

from .trials import assert_same, fit, make_trial

PACKAGE = Path(truncscore.__file__).parent
# A piece of text without spaces that spells out part of the convention. Sentences may mention it.
CONVENTION = re.compile(r"\S*(@|_(base|late|taken_at)\b)\S*")
PARSERS = {
    *("stem", "split_visit", "has_visit", "named_time", "marker_of", "without_baseline"),
    *("is_visit_name", "is_later_visit_name", "is_baseline_name"),
}
# The modules that may ask what a name means: those that type the columns, and those that must
# decide which columns to read before there are any data.
BORDER = {
    *("_data/trial/declarations.py", "_data/trial/guesses.py", "_data/trial/roles.py"),
    *("_data/trial/variables.py", "_plan/long_data.py", "_cli/pairs.py"),
    "_estimands/kinds/change.py",
}


def spells_the_convention(node):
    is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
    return is_text and CONVENTION.fullmatch(node.value) is not None


def parses_a_name(node):
    if isinstance(node, ast.ImportFrom) and (node.module or "").endswith("naming"):
        return any(alias.name in PARSERS for alias in node.names)
    is_parser = isinstance(node, ast.Attribute) and node.attr in PARSERS
    return is_parser and ast.unparse(node.value) == "naming"


def touches_attrs(node):
    if isinstance(node, ast.Attribute):
        return node.attr == "attrs"
    return isinstance(node, ast.Constant) and node.value == "attrs"


def test_only_the_border_knows_the_convention_and_attrs():
    rules = [
        (spells_the_convention, {"_data/naming.py"}),
        (parses_a_name, BORDER),
        (touches_attrs, {"_data/source_record.py"}),
    ]
    offences = []
    for path in PACKAGE.rglob("*.py"):
        module = path.relative_to(PACKAGE).as_posix()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            for breaks_rule, allowed in rules:
                if module not in allowed and breaks_rule(node):
                    offences.append(f"{module}:{node.lineno} {breaks_rule.__name__}")
    assert offences == []


@pytest.mark.parametrize(
    ("rule", "code"),
    [
        (spells_the_convention, 'name.partition("@")'),
        (spells_the_convention, 'f"{name}_base"'),
        (spells_the_convention, 're.fullmatch(r".+@[0-9]+", name)'),
        (spells_the_convention, 'name.endswith("_taken_at")'),
        (parses_a_name, "naming.stem(name)"),
        (parses_a_name, "from .._data.naming import marker_of"),
        (touches_attrs, 'data.attrs["picked"]'),
        (touches_attrs, 'getattr(data, "attrs", {})'),
    ],
)
def test_the_rules_see_what_they_forbid(rule, code):
    assert any(map(rule, ast.walk(ast.parse(code))))


DATA = make_trial().assign(id=np.arange(400))
# As release 0.2.0 wrote them, for visits that were cut and then picked from.
OLD_ATTRS = {
    "notes": ["The data are cut at 9: all had entered.", "Read 800 rows of 400 subjects."],
    "picked": {"y": {"landmark": 2.0, "id": "id", "set_aside": [], "follow_up": [[0], [0.0]]}},
    "id": "id",
    "labels": {"y": "Score (points)"},
    "cut": {"status": "status", "code": 0, "is_new": False, "times": [], "hidden": None},
    "time_unit": "days",
    "history": {"early": 1.0},
    "randomised_share": 0.9,
}


def test_a_frame_that_an_earlier_release_pickled():
    data = DATA.copy()
    data.attrs = OLD_ATTRS
    data = pickle.loads(pickle.dumps(data))
    result = fit(data)
    assert_same(result.arms, fit(DATA).arms)
    assert list(result.notes[:2]) == OLD_ATTRS["notes"]
    assert data.attrs == OLD_ATTRS
    assert read_record(data).cut.description == OLD_ATTRS["notes"][0]
    with pytest.raises(InputError, match=r"'y'.* 2\b.* 1\b"):
        fit(data, landmark=1)


def test_the_record_keeps_its_keys_and_the_users_own():
    old = pd.DataFrame()
    old.attrs = OLD_ATTRS
    new = pd.DataFrame()
    new.attrs = {"study": "A"}
    write_record(new, read_record(old))
    assert read_record(new) == read_record(old)
    del new.attrs["cut"]["description"]
    assert new.attrs == OLD_ATTRS | {"study": "A"}


def test_another_librarys_attrs_are_ignored():
    data = DATA.copy()
    data.attrs = {"history": "exported twice", "labels": ["a"], "cut": 3, "id": [1], "picked": 1}
    assert fit(data).notes == fit(DATA).notes
