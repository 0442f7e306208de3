"""Write a report in the format that its file's name asks for."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from ..._base.errors import InputError, warn
from ..._base.kinds import OutputWarning
from ..._base.text import clinical_pvalues
from ..output import PathLike, check_output, encode_utf8, write_atomic
from .content import Content
from .page import render_page
from .typesetting import typeset


def check_report(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Check that a report can be written to a path, before the analysis is run.

    Parameters
    ----------
    path : path
        It ends in ``.html`` or ``.docx``. Any other name gets HTML, with a warning.
    inputs : list of paths
        The files that were read, which the report may not overwrite.

    Examples
    --------
    >>> from swald.plugin import check_report
    >>> check_report("report.html")
    """
    check_output(path, inputs)
    if Path(path).suffix.casefold() == ".docx" and find_spec("docx") is None:
        raise InputError('A Word report needs python-docx. In a clone, run pip install ".[word]".')


@dataclass(frozen=True)
class Report:
    """A report: a title, and a function that returns its content.

    The content is a list of blocks, verdicts, pictures and verbatim text. Pictures, and tables that
    have a caption, are numbered. A table row with a single cell is a heading for the rows below
    it. While the function runs, small p-values are formatted as ``<0.0001``.
    """

    title: str
    content: Callable[[], Iterable[Content]]

    def __post_init__(self) -> None:
        encode_utf8(str(self.title), "The title")

    def html(self) -> str:
        """Return the self-contained page."""
        return render_page(self.title, self._typeset_content())

    def write(self, path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
        """Write the report as a web page or a Word document. A failure leaves no partial file.

        Parameters
        ----------
        path, inputs
            As in :func:`check_report`.

        Examples
        --------
        >>> import tempfile
        >>> from swald.plugin import Report
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     Report("Note", lambda: ["Nothing to add."]).write(f"{folder}/note.html")
        """
        check_report(path, inputs)
        suffix = Path(path).suffix.casefold()
        if suffix == ".docx":
            from .word import render_word

            write_atomic(path, render_word(self.title, self._typeset_content()))
            return
        write_atomic(path, self.html())
        if suffix not in (".html", ".htm"):
            warn(
                f"The report {str(path)!r} was written as HTML, which its name does not say. End "
                "the name in .html, or in .docx for a Word document.",
                OutputWarning,
            )

    def _typeset_content(self) -> list[Content]:
        with clinical_pvalues():
            return typeset(self.content())
