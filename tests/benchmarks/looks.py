"""Group-sequential boundaries and tests."""

import warnings

import numpy as np

import swald
from tests.reference import load

from .timing import against, best, duration, r_seconds

LOOKS = [0.5, 0.75, 1]


def closed(size, **options):
    corr = 0.5 ** np.abs(np.subtract.outer(range(size), range(size)))
    looks = [swald.Estimates(np.linspace(2, 3, size), corr / t) for t in LOOKS]
    return lambda: swald.sequential_test(looks, information=LOOKS, **options).adjusted_pvalues


def wpgsd():
    case = load("sequential")["wpgsd"]
    corr, graph = np.array(case["correlation"]), swald.Graph(case["weights"], case["transitions"])
    pvalues = [[p[name] for name in ("H1", "H2", "H3")] for p in case["nominal_p"]]
    looks = [swald.Estimates.from_pvalues(one, corr[:3, :3]) for one in pvalues]
    options = {"information": [0.5, 1], "spending": case["spending"], "cov": corr, "graph": graph}
    return lambda: swald.sequential_test(looks, test="max-z", **options).adjusted_pvalues


def measure():
    ours = best(lambda: swald.sequential_boundaries([0.2, 0.4, 0.6, 0.8, 1]), 50)
    peers = {"`rpact`": r_seconds("boundaries", ["rpact"])}
    yield "Boundaries of one claim, five looks", duration(ours), "3 ms", against(ours, peers)
    graph = swald.Graph(np.arange(6, 0, -1) / 21, (1 - np.eye(6)) / 5)
    for title, work, target in (
        ("Sequential test, L = 2, three looks", closed(2), "500 ms"),
        ("Sequential max-z, wpgsd's example: L = 3, two looks", wpgsd(), "1 s"),
        ("Sequential test, graph of 6, three looks", closed(6, graph=graph), "10 s"),
    ):
        with warnings.catch_warnings(action="ignore", category=swald.SwaldWarning):
            seconds = best(work, 2)
        yield title, duration(seconds), target, ""
