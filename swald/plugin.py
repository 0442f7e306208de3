"""What a plugin needs to behave like swald: messages, display, files, commands and kernels."""

from typing import TYPE_CHECKING

from ._lazy import lazy_exports

if TYPE_CHECKING:
    from ._checks import as_seed, check_count
    from ._cli.group import CommandGroup
    from ._cli.options import (
        emit,
        json_options,
        option_bundle,
        option_files,
        reading_options,
        testing_options,
    )
    from ._compile import compiled
    from ._display import Block, Bullets, Displayable, Heading, Table, render_html
    from ._errors import listing, unknown, warn
    from ._names import NULLS, SOLVERS, TESTS
    from ._output import Exportable, check_output, csv_text, record, write_atomic
    from ._plots.style import PALETTE, plot_axes, plot_label
    from ._progress import progress_bar
    from ._text import format_number, format_pvalue, printable
    from ._toml import read_toml

__all__ = [
    "NULLS",
    "PALETTE",
    "SOLVERS",
    "TESTS",
    "Block",
    "Bullets",
    "CommandGroup",
    "Displayable",
    "Exportable",
    "Heading",
    "Table",
    "as_seed",
    "check_count",
    "check_output",
    "compiled",
    "csv_text",
    "emit",
    "format_number",
    "format_pvalue",
    "json_options",
    "lazy_exports",
    "listing",
    "option_bundle",
    "option_files",
    "plot_axes",
    "plot_label",
    "printable",
    "progress_bar",
    "read_toml",
    "reading_options",
    "record",
    "render_html",
    "testing_options",
    "unknown",
    "warn",
    "write_atomic",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "listing": "swald._errors",
        "unknown": "swald._errors",
        "warn": "swald._errors",
        "format_number": "swald._text",
        "format_pvalue": "swald._text",
        "printable": "swald._text",
        "Block": "swald._display",
        "Bullets": "swald._display",
        "Displayable": "swald._display",
        "Heading": "swald._display",
        "Table": "swald._display",
        "render_html": "swald._display",
        "Exportable": "swald._output",
        "check_output": "swald._output",
        "csv_text": "swald._output",
        "record": "swald._output",
        "write_atomic": "swald._output",
        "progress_bar": "swald._progress",
        "compiled": "swald._compile",
        "CommandGroup": "swald._cli.group",
        "as_seed": "swald._checks",
        "check_count": "swald._checks",
        "NULLS": "swald._names",
        "SOLVERS": "swald._names",
        "TESTS": "swald._names",
        "read_toml": "swald._toml",
        "emit": "swald._cli.options",
        "json_options": "swald._cli.options",
        "option_files": "swald._cli.options",
        "option_bundle": "swald._cli.options",
        "reading_options": "swald._cli.options",
        "testing_options": "swald._cli.options",
        "PALETTE": "swald._plots.style",
        "plot_axes": "swald._plots.style",
        "plot_label": "swald._plots.style",
    },
)
