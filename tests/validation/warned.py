"""Whether the test of a claim warns that its level may be wrong."""

import warnings

import swald
from truncscore._base.notes import ModelWarning


def warns(estimates, claim=None):
    with warnings.catch_warnings(record=True, action="always") as caught:
        swald.closed_test(estimates, claim)
    return any(warning.category is ModelWarning for warning in caught)
