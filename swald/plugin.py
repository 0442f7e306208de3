"""What a plugin needs to behave like swald: messages, display, files, commands and kernels."""

from typing import TYPE_CHECKING

from ._base.lazy import lazy_exports

if TYPE_CHECKING:
    from ._base.checks import as_seed, check_count
    from ._base.compile import compiled
    from ._base.errors import listing, unknown, warn
    from ._base.names import NULLS, SOLVERS, TESTS
    from ._base.progress import progress_bar
    from ._base.text import format_number, format_pvalue, printable
    from ._cli.group import CommandGroup
    from ._cli.options import (
        emit,
        json_options,
        option_bundle,
        option_files,
        reading_options,
        testing_options,
    )
    from ._io.display import Block, Bullets, Displayable, Heading, Table, render_html
    from ._io.output import Exportable, check_output, csv_text, record, write_atomic
    from ._io.toml import read_toml
    from ._plots.style import PALETTE, plot_axes, plot_label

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
        "listing": "swald._base.errors",
        "unknown": "swald._base.errors",
        "warn": "swald._base.errors",
        "format_number": "swald._base.text",
        "format_pvalue": "swald._base.text",
        "printable": "swald._base.text",
        "Block": "swald._io.display",
        "Bullets": "swald._io.display",
        "Displayable": "swald._io.display",
        "Heading": "swald._io.display",
        "Table": "swald._io.display",
        "render_html": "swald._io.display",
        "Exportable": "swald._io.output",
        "check_output": "swald._io.output",
        "csv_text": "swald._io.output",
        "record": "swald._io.output",
        "write_atomic": "swald._io.output",
        "progress_bar": "swald._base.progress",
        "compiled": "swald._base.compile",
        "CommandGroup": "swald._cli.group",
        "as_seed": "swald._base.checks",
        "check_count": "swald._base.checks",
        "NULLS": "swald._base.names",
        "SOLVERS": "swald._base.names",
        "TESTS": "swald._base.names",
        "read_toml": "swald._io.toml",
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
