"""Sphinx settings for the manual."""

import inspect
import shutil
import tomllib
from pathlib import Path

from docutils import nodes
from sphinx import addnodes

import swald

project = "swald and truncscore"
release = swald.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
exclude_patterns = ["_build", "tables"]
html_theme = "furo"
# Printed results are up to 100 characters wide, and should fit without scrolling.
html_theme_options = {"light_css_variables": {"code-font-size": "72%"}}
html_title = project
html_show_copyright = False
myst_heading_anchors = 3
nb_execution_mode = "off"
autodoc_default_options = {"members": True, "exclude-members": "blocks"}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True

# Sphinx reads only below this folder.
_HERE = Path(__file__).parent
shutil.copytree(
    _HERE.parent / "notebooks",
    _HERE / "notebooks",
    ignore=shutil.ignore_patterns(".*"),
    dirs_exist_ok=True,
)
_SEARCH_TERMS = tomllib.loads((_HERE / "search-terms.toml").read_text(encoding="utf-8"))


def _without_constructor(app, what, name, obj, options, signature, annotation):
    """Results are made by functions; their fields are no constructor for users."""
    is_result = what == "class" and (obj.__doc__ or "").lstrip().startswith("The result of")
    return ("", None) if is_result else None


def _skip_modules(app, what, name, obj, skip, options):
    """Public submodules have sections of their own."""
    return True if inspect.ismodule(obj) else None


def _link_to_copied_notebooks(app, docname, source):
    """Pages link to the checkout's notebooks, but the manual has its own copies."""
    source[0] = source[0].replace("](../notebooks/", "](notebooks/")


def _index_search_terms(app, doctree):
    """Mark a page's standard terms as main index entries, which a search ranks first."""
    for term in _SEARCH_TERMS.get(app.env.docname, []):
        for section in doctree.findall(nodes.section):
            if term.casefold() in section[0].astext().casefold():
                entry = ("single", term, section["ids"][0], "main", None)
                section.insert(1, addnodes.index(entries=[entry]))
                break


def setup(app):
    app.connect("source-read", _link_to_copied_notebooks)
    app.connect("doctree-read", _index_search_terms)
    app.connect("autodoc-skip-member", _skip_modules)
    app.connect("autodoc-process-signature", _without_constructor)
