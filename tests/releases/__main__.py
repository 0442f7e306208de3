"""Record what the imported release gives for its own program: ``python -m tests.releases``."""

import importlib
import json
import sys

import swald

from .pins import pins_file, run_step

program = importlib.import_module(f"{__package__}.v{swald.__version__.replace('.', '_')}")
if pins_file(program).exists():
    sys.exit(f"{pins_file(program)} exists. Only the release itself may record its results.")
lines = [f'"{step.__name__}": {json.dumps(run_step(step))}' for step in program.STEPS]
pins_file(program).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
