import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from .pins import describe, differences, read_pins, run_step

PROGRAMS = [
    importlib.import_module(f"{__package__}.{path.stem}")
    for path in sorted(Path(__file__).parent.glob("v*.py"))
]
CASES = [
    pytest.param(program, step, id=f"{Path(program.__file__).stem}-{step.__name__}")
    for program in PROGRAMS
    for step in program.STEPS
]


@pytest.mark.parametrize(("program", "step"), CASES)
def test_a_step_gives_what_its_release_gave(program, step):
    broken = list(differences(read_pins(program)[step.__name__], run_step(step)))
    assert not broken, "\n".join(broken)


class Text(str):
    pass


class Frame(pd.DataFrame):
    pass


FRAME = pd.DataFrame({"a": [1.0], "b": [2.0]})


@pytest.mark.parametrize(
    ("before", "after", "is_break"),
    [
        ({"p": 1e-9}, {"p": 2e-9}, True),
        ({"n": 1}, {"n": 1.0}, True),
        ({"p": 0.5}, {"p": np.float64(0.5)}, True),
        ({"p": 0.5}, {"q": 0.5}, True),
        ({"p": 0.5}, {"p": 0.5, "q": 0.5}, False),
        ({"notes": []}, {"notes": [Text("Few events.")]}, True),
        ({"notes": []}, {"notes": ["Few events."]}, False),
        (FRAME, Frame(FRAME), True),
        (FRAME, FRAME[["b", "a"]], True),
        (FRAME, FRAME.assign(c=3.0), False),
    ],
)
def test_what_counts_as_a_break(before, after, is_break):
    assert any(differences(describe(before), describe(after))) == is_break
