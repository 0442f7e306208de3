"""Every option is in the invariance tests or the study of combinations, and every pair too."""

import inspect
import itertools
from collections import defaultdict

import numpy as np
import pytest

import swald
from swald._base.names import LOCAL_TESTS, WEIGHTINGS
from tests.swald import test_invariance
from tests.swald.combinations import FACTORS, REFUSED, Cell, analyse, design, pairs_of, run, sample


def recorder(function, calls, result):
    """A stand-in that notes each argument which is given a value other than its default."""
    signature = inspect.signature(function)

    def record(*arguments, **keywords):
        for name, value in signature.bind(*arguments, **keywords).arguments.items():
            default = signature.parameters[name].default
            if type(value) is not type(default) or value != default:
                calls[name].append(value)
        return result(*arguments, **keywords)

    return record


@pytest.fixture(scope="module")
def calls():
    """By function and argument, the values that the two nets pass. No test is carried out."""
    passed = defaultdict(lambda: defaultdict(list))
    with pytest.MonkeyPatch.context() as patch:
        for name in ("closed_test", "sequential_test", "Estimates"):
            function = getattr(swald, name)
            result = function if name == "Estimates" else lambda *_, **__: None
            patch.setattr(swald, name, recorder(function, passed[name], result))
        for cell in design():
            analyse(cell, sample(cell, [0, 0, 0], np.random.default_rng(0)))
        for case in test_invariance.CASES:
            for shown in test_invariance.presentations(case).values():
                run(case.estimates(shown), case.arguments(shown))
    return passed


@pytest.mark.parametrize("name", ["closed_test", "sequential_test", "Estimates"])
def test_every_argument_is_in_a_net(calls, name):
    assert set(calls[name]) == set(inspect.signature(getattr(swald, name)).parameters)


def test_every_local_test_and_weighting_is_in_a_net(calls):
    default = inspect.signature(swald.closed_test).parameters["test"].default
    assert {default, *calls["closed_test"]["test"]} == set(LOCAL_TESTS)
    assert set(calls["closed_test"]["weighting"]) == set(WEIGHTINGS)
    assert any(cell.test == default for cell in design())


def test_every_pair_is_in_the_study_or_refused():
    levels = [[(factor, level) for level in FACTORS[factor]] for factor in FACTORS]
    pairs = {pair for two in itertools.combinations(levels, 2) for pair in itertools.product(*two)}
    assert set().union(*map(pairs_of, design())) == pairs - set(REFUSED)


@pytest.mark.parametrize("pair", REFUSED, ids=lambda pair: "-".join(dict(pair).values()))
def test_a_pair_that_is_not_supported_is_refused(pair):
    cell = Cell(**dict(pair))
    with pytest.raises(swald.InputError, match=REFUSED[pair]):
        analyse(cell, sample(cell, [2, 2, 2], np.random.default_rng(0)))
