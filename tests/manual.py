"""Run the examples in the README and the manual, and compare or refresh the output they show.

``python -m tests.manual [PAGE...]`` lists the faults of the pages, and ``--update`` first rewrites
their output blocks.

In a page, ``python`` blocks share a namespace, ``console`` lines that start with ``$`` are run, and
a ``toml`` block whose first line is ``# name.toml`` is saved under that name.

A ``text`` block directly after a ``python`` or ``console`` block holds what that example prints.
To add one, write an empty block and update the page. A line ``...`` stands for any number of lines.

Warnings are part of the output, in the order in which a reader would see them. One from Python is
shown as its class and message, without the file and line. An example that warns must have an
output block, and so must the first example of each page that is not a reference page.
"""

import argparse
import contextlib
import difflib
import io
import os
import re
import shlex
import sys
import textwrap
import warnings
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import matplotlib
import pandas as pd
from matplotlib import pyplot

import swald
from tests.commands import run
from tests.shared import ROOT

EXAMPLE = re.compile(
    r"^```(?P<language>python|console|toml)\n(?P<code>(?:(?!```).*\n)*)```$"
    r"(?:\n+```text\n(?P<output>(?:(?!```).*\n)*)```$)?",
    re.MULTILINE,
)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
    if EXAMPLE.search(page.read_text(encoding="utf-8"))
]
REFERENCE_PAGES = {
    "api.md",
    "architecture.md",
    "commands.md",
    "file-formats.md",
    "limits.md",
    "methods.md",
    "performance.md",
    "validation.md",
}
ELISION = "..."
WIDTH = 100
WARNING_LINE = re.compile(r"\w*Warning: ")


@dataclass(frozen=True)
class Example:
    """An example that has been run: where it stands in its page, and the lines it printed."""

    match: re.Match
    printed: list[str]

    @property
    def line_number(self):
        return self.match.string.count("\n", 0, self.match.start()) + 1

    @property
    def shown(self):
        """The lines of its output block, or None if it has no such block."""
        output = self.match["output"]
        return None if output is None else _lines(output)


def _lines(text):
    return [line.rstrip() for line in text.strip("\n").splitlines()]


def _print_warning(message, category, *location):
    print(textwrap.fill(f"{category.__name__}: {message}", WIDTH, break_on_hyphens=False))


def _run_python(code, namespace):
    output = io.StringIO()
    with warnings.catch_warnings(action="error"), contextlib.redirect_stdout(output):
        warnings.simplefilter("default", swald.SwaldWarning)
        warnings.showwarning = _print_warning
        exec(compile(code, "<example>", "exec"), namespace)
    return output.getvalue()


def _run_command(line):
    """Run a command, which may send its output to a TOML file, and return what a terminal shows."""
    target = None
    if line.endswith(".toml") and " > " in line:
        line, _, target = line.rpartition(" > ")
    words = shlex.split(line)
    if words[0] == "swald":
        words = words[1:]
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("default", swald.SwaldWarning)
        result = run(*words)
    assert result.exit_code == 0, f"{line}\n{result.stderr}"
    if target:
        Path(target).write_text(result.stdout, encoding="utf-8")
        return result.stderr
    return result.output


@contextlib.contextmanager
def _fixed_surroundings():
    """Work in an empty folder with a fixed terminal size, and yield the folder."""
    with (
        TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        mock.patch.dict(os.environ, COLUMNS=str(WIDTH), LINES="50"),
        pd.option_context("display.width", WIDTH, "display.max_columns", 20),
    ):
        try:
            yield Path.cwd()
        finally:
            pyplot.close("all")


def run_examples(text):
    """Run the examples in the text of a page, in order."""
    examples = []
    namespace = {}
    with _fixed_surroundings() as folder:
        for match in EXAMPLE.finditer(text):
            code = match["code"]
            if match["language"] == "toml":
                file_name = re.match(r"# (\S+\.toml)\n", code)
                if file_name:
                    Path(file_name[1]).write_text(code, encoding="utf-8")
                continue
            if match["language"] == "python":
                printed = _run_python(code, namespace)
            else:
                commands = re.findall(r"^\$ (.*)", code.replace("\\\n", ""), re.MULTILINE)
                printed = "".join(map(_run_command, commands))
            examples.append(Example(match, _lines(printed.replace(f"{folder}{os.sep}", ""))))
    return examples


def agrees(shown, printed):
    """Return whether the lines shown are those printed, apart from elisions."""
    pattern = "".join(
        r"(?:.*\n)*?" if line == ELISION else re.escape(line) + "\n" for line in shown
    )
    return re.fullmatch(pattern, "".join(f"{line}\n" for line in printed)) is not None


def _nearest_line(line, printed, start):
    """Return the position, from ``start`` on, of the printed line most like ``line``, or None."""
    nearest = difflib.get_close_matches(line, printed[start:], n=1)
    return printed.index(nearest[0], start) if nearest else None


def refreshed(shown, printed):
    """Return the lines to show: those printed, with the same passages left out as before.

    A passage that is shown is recognised by its first and last lines. If one of them has changed
    beyond recognition, nothing is left out.
    """
    if ELISION not in shown:
        return printed
    if agrees(shown, printed):
        return shown
    passages = [[]]
    for line in shown:
        if line == ELISION:
            passages.append([])
        else:
            passages[-1].append(line)

    lines = []
    position = 0
    for number, passage in enumerate(passages):
        filled = [line for line in passage if line]
        if not filled:
            continue
        first = 0 if number == 0 else _nearest_line(filled[0], printed, position)
        if first is None:
            return printed
        is_last = number == len(passages) - 1
        last = len(printed) - 1 if is_last else _nearest_line(filled[-1], printed, first)
        if last is None:
            return printed
        if first > position:
            lines.append(ELISION)
        lines += printed[first : last + 1]
        position = last + 1
    return [*lines, ELISION] if position < len(printed) else lines


def updated(text, examples):
    """Return the text of a page with its output blocks refreshed."""
    for example in reversed(examples):
        if example.shown is not None:
            start, end = example.match.span("output")
            lines = refreshed(example.shown, example.printed)
            text = text[:start] + "".join(f"{line}\n" for line in lines) + text[end:]
    return text


def faults(page_name, examples):
    """Return a message for each example whose output is wrong or missing."""
    messages = []
    for example in examples:
        place = f"{page_name}:{example.line_number}"
        shown = example.shown
        warning_lines = [line for line in example.printed if WARNING_LINE.match(line)]
        if shown is None:
            if example is examples[0] and page_name not in REFERENCE_PAGES:
                messages.append(f"{place}: The first example must show its output.")
            elif warning_lines:
                messages.append(f"{place}: This warning must be shown:\n{warning_lines[0]}")
        elif not agrees(shown, example.printed):
            changes = difflib.unified_diff(
                shown, refreshed(shown, example.printed), "shown", "printed", lineterm=""
            )
            advice = f"The output has changed. Run: python -m tests.manual --update {page_name}"
            messages.append("\n".join([f"{place}: {advice}", *changes]))
        elif not set(shown) - {ELISION, ""}:
            messages.append(f"{place}: The output block shows nothing.")
        elif warning_lines and not any(map(WARNING_LINE.match, shown)):
            messages.append(f"{place}: A warning must be shown, such as:\n{warning_lines[0]}")
    return messages


def _page(argument):
    """Find a page by its path, or by its name with or without ``.md``."""
    for page in PAGES:
        if page.stem == Path(argument).stem:
            return page
    raise argparse.ArgumentTypeError(f"{argument} is not a page with examples.")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.manual", description=__doc__)
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.add_argument("--update", action="store_true", help="rewrite the output blocks")
    parser.add_argument("pages", nargs="*", type=_page, metavar="PAGE", help="by default, all")
    arguments = parser.parse_args()
    matplotlib.use("Agg")

    messages = []
    for page in arguments.pages or PAGES:
        text = page.read_text(encoding="utf-8")
        examples = run_examples(text)
        if arguments.update:
            if page.read_text(encoding="utf-8") != text:
                messages.append(f"{page.name} was edited while it ran, and is not updated.")
                continue
            text = updated(text, examples)
            page.write_text(text, encoding="utf-8")
            matches = [match for match in EXAMPLE.finditer(text) if match["language"] != "toml"]
            examples = [
                Example(match, example.printed)
                for match, example in zip(matches, examples, strict=True)
            ]
        messages += faults(page.name, examples)
    sys.exit("\n\n".join(messages) or None)


if __name__ == "__main__":
    main()
