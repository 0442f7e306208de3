"""Checkpoints, and the options of ``make validate``."""

import numpy as np
import pandas as pd
import pytest

from tests.validation import resume, studies
from tests.validation.resume import checkpointed


@pytest.fixture(autouse=True)
def source(tmp_path, monkeypatch):
    """The only source file of a project whose checkpoints are in a temporary folder."""
    path = tmp_path / "package" / "method.py"
    path.parent.mkdir()
    path.write_text("level = 0.025")
    monkeypatch.setattr(resume, "SOURCES", [path.parent])
    monkeypatch.setattr(resume, "LIBRARIES", [])
    monkeypatch.setattr(resume, "CHECKPOINTS", tmp_path / "checkpoints")
    monkeypatch.setattr(resume, "FINGERPRINT", resume.fingerprint())
    return path


def restart():
    resume.FINGERPRINT = resume.fingerprint()


def read_back(value):
    checkpointed("cell", lambda: value)
    return checkpointed("cell", lambda: pytest.fail("The cell was computed twice."))


def test_plain_values_keep_their_types():
    value = {("a", 1): [0.1 + 0.2, np.inf, None, True], 2: (np.float32(0.1), np.True_), "dict": {}}
    assert repr(read_back(value)) == repr(value)


@pytest.mark.parametrize(
    "array", [np.array([[np.nan, 1 / 3]]), np.eye(2) > 0, np.empty((0, 3)), np.array(["a", "bc"])]
)
def test_arrays_are_kept_exactly(array):
    np.testing.assert_array_equal(read_back(array), array, strict=True)


@pytest.mark.parametrize("index", [[], ["arm"], ["arm", "n"]])
def test_frames_are_kept_exactly(index):
    frame = pd.DataFrame({"arm": ["a", "a"], "n": [1, 2], "bias": [np.nan, 1 / 3], "ok": True})
    if index:
        frame = frame.set_index(index)
    pd.testing.assert_frame_equal(read_back(frame), frame, check_exact=True)


def test_an_object_that_would_not_come_back_is_refused():
    with pytest.raises(TypeError, match="set"):
        checkpointed("cell", lambda: {1})


def test_a_checkpoint_serves_only_its_own_key_and_code(source):
    assert [checkpointed("a", lambda: 1), checkpointed("b", lambda: 2)] == [1, 2]
    source.write_text("level = 0.05")
    restart()
    assert checkpointed("a", lambda: 3) == 3


def test_nothing_is_stored_if_the_code_changes_during_a_cell(source):
    checkpointed("cell", lambda: source.write_text("level = 0.05"))
    source.write_text("level = 0.025")
    assert not resume.has_checkpoint("cell")


STUDY = """
import pathlib, pytest
pytestmark = pytest.mark.slow
def test_first(): pass
def test_second():
    if pathlib.Path("interrupt").exists():
        raise KeyboardInterrupt
def test_failing(): assert False
"""


@pytest.fixture
def validate(pytester):
    pytester.makeini("[pytest]\nmarkers = slow")
    pytester.makepyfile(test_level=STUDY, test_power=STUDY, test_quick="def test_quick(): pass")

    def run(*options):
        arguments = ["-ra", "-m", "slow", "--resume", *options]
        return pytester.runpytest_inprocess(*arguments, plugins=[studies], no_reraise_ctrlc=True)

    return run


def test_an_interrupted_study_resumes(validate, pytester, source):
    interrupt = pytester.path / "interrupt"
    interrupt.touch()
    validate("--study=level").assert_outcomes(passed=1)
    interrupt.unlink()
    resumed = validate("--study=level")
    resumed.assert_outcomes(skipped=1, passed=1, failed=1)
    assert "test_first has passed" in resumed.stdout.str()
    validate().assert_outcomes(skipped=2, passed=2, failed=2)
    validate("--fresh").assert_outcomes(passed=4, failed=2)
    source.write_text("level = 0.05")
    restart()
    validate().assert_outcomes(passed=4, failed=2)


def test_an_unknown_study_is_refused_before_anything_is_deleted(validate):
    checkpointed("cell", lambda: 1)
    result = validate("--study=quick", "--fresh")
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    assert "level, power." in result.stderr.str()
    assert resume.has_checkpoint("cell")
