"""Test the examples in the README, the manual and the docstrings.

tests/manual.py says how a page's examples are run, and how to refresh the output that they show.
"""

import doctest
import importlib
import re
import tomllib

import pytest
from matplotlib import pyplot

from tests import manual
from tests.shared import ROOT

SEARCH_TERMS = tomllib.loads((ROOT / "docs" / "search-terms.toml").read_text(encoding="utf-8"))
MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in ("swald", "truncscore")
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>>" in path.read_text(encoding="utf-8")
]


@pytest.mark.system
@pytest.mark.parametrize("page", manual.PAGES, ids=lambda page: page.name)
def test_page(page):
    examples = manual.run_examples(page.read_text(encoding="utf-8"))
    faults = manual.faults(page.name, examples)
    assert not faults, "\n\n".join(faults)


@pytest.mark.parametrize("page", SEARCH_TERMS)
def test_each_search_term_stands_in_a_heading_of_its_page(page):
    """docs/conf.py makes those headings the first results of a search."""
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    prose = re.sub(r"^```.*?^```$", "", text, flags=re.DOTALL | re.MULTILINE)
    headings = "\n".join(re.findall(r"^#+ (.*)", prose, re.MULTILINE)).casefold()
    assert [term for term in SEARCH_TERMS[page] if term.casefold() not in headings] == []


def page_with(code, output=None):
    block = "" if output is None else f"\n```text\n{output}```\n"
    return f"```python\n{code}\n```\n{block}\nProse.\n\n```text\nnot output\n```\n"


COUNT = "print('alpha 1', 'beta 2', 'gamma 3', 'delta 4', sep='\\n')"
WARN = "import swald.plugin; print('before'); swald.plugin.warn('Few events.')"


@pytest.mark.parametrize(
    ("code", "before", "after"),
    [
        (COUNT, "", "alpha 1\nbeta 2\ngamma 3\ndelta 4\n"),
        (COUNT, "alpha 9\n...\ndelta 4\n", "alpha 1\n...\ndelta 4\n"),
        (COUNT, "...\nbeta 7\ngamma 3\n...\n", "...\nbeta 2\ngamma 3\n...\n"),
        (COUNT, "...\nunknown\n", "alpha 1\nbeta 2\ngamma 3\ndelta 4\n"),
        (COUNT, "alpha 1\n", "alpha 1\nbeta 2\ngamma 3\ndelta 4\n"),
        (WARN, "before\n", "before\nSwaldWarning: Few events.\n"),
    ],
)
def test_stale_output_is_a_fault_that_an_update_mends(code, before, after):
    stale = page_with(code, before)
    examples = manual.run_examples(stale)
    assert len(manual.faults("guide.md", examples)) == 1
    fresh = manual.updated(stale, examples)
    assert fresh == page_with(code, after)
    assert manual.faults("guide.md", manual.run_examples(fresh)) == []


@pytest.mark.parametrize(
    ("name", "text", "count"),
    [
        ("guide.md", page_with(COUNT), 1),
        ("guide.md", page_with(COUNT, "...\n"), 1),
        ("guide.md", page_with(WARN, "before\n...\n"), 1),
        ("methods.md", page_with(COUNT), 0),
        ("methods.md", page_with(WARN), 1),
    ],
)
def test_first_examples_and_warnings_must_be_shown(name, text, count):
    assert len(manual.faults(name, manual.run_examples(text))) == count


@pytest.mark.parametrize("module", MODULES)
@pytest.mark.system
def test_docstring_examples(module):
    failed, tried = doctest.testmod(importlib.import_module(module))
    pyplot.close("all")
    assert failed == 0
    assert tried > 0


def test_notebooks_are_stored_with_pictures_and_without_this_machines_paths():
    notebooks = sorted((ROOT / "notebooks").glob("*.ipynb"))
    assert len(notebooks) == 5
    for text in (path.read_text(encoding="utf-8") for path in notebooks):
        assert '"image/png"' in text
        assert re.findall(r"site-packages|[\s\"'(]/(?:tmp|home|work|Users)/", text) == []
