"""Run the notebooks and store their outputs; with --check, only run them.

Any further arguments are the file names of the only notebooks to run.
"""

import os
import sys

import nbclient
import nbformat

from swald.plugin import write_atomic
from tests.shared import ROOT

# The kernel inherits this variable, and any backend but its own would leave out the pictures.
os.environ.pop("MPLBACKEND", None)

chosen = [ROOT / "notebooks" / name for name in sys.argv[1:] if name != "--check"]
for path in chosen or sorted((ROOT / "notebooks").glob("*.ipynb")):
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
