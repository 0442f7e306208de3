"""Sphinx settings for the manual."""

import inspect
import shutil
from pathlib import Path

import swald

project = "swald and truncscore"
release = swald.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
exclude_patterns = ["_build", "tables"]
html_theme = "furo"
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


def _without_constructor(app, what, name, obj, options, signature, annotation):
    """Results are made by functions; their fields are no constructor for users."""
    is_result = what == "class" and (obj.__doc__ or "").lstrip().startswith("The result of")
    return ("", None) if is_result else None


def _skip_modules(app, what, name, obj, skip, options):
    """Public submodules have sections of their own."""
    return True if inspect.ismodule(obj) else None


def setup(app):
    app.connect("autodoc-skip-member", _skip_modules)
    app.connect("autodoc-process-signature", _without_constructor)
