"""Run the notebooks and store their outputs; with --check, only run them."""

import sys

import nbclient
import nbformat

from swald.plugin import write_atomic
from tests.shared import ROOT

for path in sorted((ROOT / "notebooks").glob("*.ipynb")):
    notebook = nbformat.read(path, as_version=4)
    nbclient.NotebookClient(notebook, record_timing=False, timeout=300).execute()
    for cell in notebook.cells:
        # Standard error holds notices about this machine, such as that code is being compiled.
        if "outputs" in cell:
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    notebook.metadata.pop("widgets", None)
    if "--check" not in sys.argv:
        write_atomic(path, nbformat.writes(notebook) + "\n")
    print(f"ran {path.name}")
