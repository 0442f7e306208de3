"""The pytest options behind ``make validate``: run one study, resume, or start afresh.

A study is the slow tests of one file, and is named after it: ``looks`` for ``test_looks.py``.
"""

import pytest

from tests.validation import resume


def pytest_addoption(parser):
    group = parser.getgroup("validation")
    group.addoption("--study", help="run only the slow tests of this study")
    group.addoption(
        "--resume", action="store_true", help="skip slow tests that have passed with this code"
    )
    group.addoption("--fresh", action="store_true", help="delete the checkpoints of every study")


def study_name(item):
    if item.get_closest_marker("slow") is None:
        return None
    return item.path.stem.removeprefix("test_")


def select_study(config, items, study):
    names = sorted({study_name(item) for item in items} - {None})
    if study not in names:
        raise pytest.UsageError(f"There is no study {study!r}. Choose from: {', '.join(names)}.")
    config.hook.pytest_deselected(items=[item for item in items if study_name(item) != study])
    items[:] = [item for item in items if study_name(item) == study]


def is_resumable(item):
    return item.config.getoption("resume") and study_name(item) is not None


def pytest_collection_modifyitems(config, items):
    if config.getoption("study"):
        select_study(config, items, config.getoption("study"))
    if config.getoption("fresh"):
        resume.delete_checkpoints()
    for item in items:
        if is_resumable(item) and resume.has_checkpoint(item.nodeid):
            reason = f"{item.name} has passed with this code; FRESH=1 runs it again"
            item.add_marker(pytest.mark.skip(reason=reason))


CALL_PASSED = pytest.StashKey[bool]()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.when == "call":
        item.stash[CALL_PASSED] = report.passed
    finished = report.when == "teardown" and report.passed and item.stash.get(CALL_PASSED, False)
    if finished and is_resumable(item):
        resume.store(item.nodeid, "passed")
    return report
