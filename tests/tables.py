"""Write the measured tables that the manual includes."""

from swald.plugin import write_atomic
from tests.shared import ROOT


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


def publish(name, *parts):
    write_atomic(ROOT / "docs" / "tables" / f"{name}.md", "\n".join(parts))


def with_error(value, error, digits=4):
    return f"{value:.{digits}f} ({error:.{digits}f})"
