"""swald: nulls, closed tests, power and start-up."""

import itertools
import sys
from pathlib import Path

import numpy as np
from scipy.optimize import nnls

import swald
from swald._numerics.closure.enumeration import enumeration
from tests.swald.families import (
    autoregressive,
    equicorrelation,
    estimates,
    holm_graph,
    random_family,
)

from .timing import against, best, command, duration, isolated, once, r_seconds


def family(size):
    return estimates(np.linspace(1, 3, size), autoregressive(size, 0.5))


def nnls_loop():
    root = np.linalg.cholesky(autoregressive(10, 0.5)).T.copy()
    for draw in np.random.default_rng(0).standard_normal((100_000, 10)):
        nnls(root, draw)


def twenty(kind):
    chosen = {
        "mixed signs": lambda: estimates(*random_family(0, 20)),
        "every z positive": lambda: family(20),
        "equal z and correlation, the hardest": lambda: estimates(
            np.full(20, 3.0), equicorrelation(20, 0.5)
        ),
    }[kind]()
    swald.closed_test(family(13))
    return lambda: swald.closed_test(chosen)


def graph_of(size):
    """Unequal weights in every intersection, which is the costliest kind of graph."""
    graph = holm_graph(np.arange(size, 0, -1))
    swald.closed_test(family(5), graph=holm_graph([5, 4, 3, 2, 1]))
    return lambda: swald.closed_test(family(size), graph=graph)


def against_enumeration(work):
    """Time a closed test, and the same with all the draws for every intersection."""
    ours, problem = best(work, 3), work()._analysis.problem
    return ours, {"Enumeration": once(lambda: enumeration(problem))}


def searches():
    arms = swald.Estimates(np.arange(5.0), cov=np.eye(5) / 2, names=list("abcde"))
    pairs = [f"{b} > {a}" for a, b in itertools.combinations("abcde", 2)]
    for name, work, target in (
        ("graph of 8", graph_of(8), "0.5 s"),
        ("all 10 pairs of five arms", lambda: swald.closed_test(arms, pairs), "1 s"),
    ):
        ours, peers = against_enumeration(work)
        yield f"Closed test, {name}", duration(ours), target, against(ours, peers)
    yield "Closed test, graph of 12", duration(best(graph_of(12), 3)), "5 s", ""
    seconds, peak = isolated(graph_of, 16)
    yield "Closed test, graph of 16", f"{duration(seconds)}, {peak:.2f} GB", "60 s, 1 GB", ""
    for size in (8, 12):
        result = graph_of(size)()
        yield f"`bounds()`, graph of {size}", duration(once(result.bounds)), "", ""


def consonant(size):
    swald.closed_test(family(3), test="consonant")
    return lambda: swald.closed_test(family(size), test="consonant")


def consonant_tests():
    for size, target, repeat in ((2, "20 ms", 100), (3, "", 7), (6, "1 s", 3)):
        seconds = best(consonant(size), repeat)
        yield f"Consonant closed test, L = {size}", duration(seconds), target, ""
    seconds, peak = isolated(consonant, 10)
    yield "Consonant closed test, L = 10", f"{duration(seconds)}, {peak:.2f} GB", "30 s, 1 GB", ""


def measure():
    ten, two, claims = family(10), family(2), ["e0 > 0", "e1 > -0.05"]
    ours = best(lambda: swald.intersection_test(ten, null="simulate"), 15)
    peers = {
        "SciPy `nnls` loop": best(nnls_loop, 3),
        "R `quadprog` loop": r_seconds("null_draws", ["quadprog", "mvtnorm"]),
    }
    yield (
        "100,000 null draws, L = 10",
        duration(ours),
        "70 ms, 10× the fastest peer",
        against(ours, peers),
    )
    ours = best(lambda: swald.chibar_weights(autoregressive(10, 0.5)))
    peers = {"R `mvtnorm`, tolerance 1e-3": r_seconds("mixture_weights", ["mvtnorm"])}
    yield "Chi-bar-squared weights, L = 10", duration(ours), "20 ms", against(ours, peers)
    for size, target in ((10, "250 ms"), (12, "3 s")):
        ours = best(lambda size=size: swald.closed_test(family(size)), 3)
        yield f"Exact closed test, L = {size}", duration(ours), target, ""
    for kind in ("mixed signs", "every z positive", "equal z and correlation, the hardest"):
        seconds, peak = isolated(twenty, kind)
        yield (
            f"Closed test, L = 20, {kind}",
            f"{duration(seconds)}, {peak:.2f} GB",
            "60 s, 1 GB",
            "",
        )
    yield from searches()
    yield from consonant_tests()
    yield (
        "Closed test, L = 2",
        duration(best(lambda: swald.closed_test(two, claims), 500)),
        "0.3 ms",
        "",
    )
    yield (
        "Intersection test, L = 100",
        duration(best(lambda: swald.intersection_test(family(100)), 1)),
        "",
        "",
    )
    for size, replicates, target in ((2, 1_000_000, "1 s"), (6, 100_000, "2 s")):
        ours = best(
            lambda size=size, count=replicates: swald.power(family(size), replicates=count), 3
        )
        yield f"Power, {replicates:,} replicates, L = {size}", duration(ours), target, ""
    for code in ("import swald", "from swald import Estimates, closed_test"):
        yield f"`{code}`", duration(command(sys.executable, "-c", code)), "1.2 s", ""
    yield (
        "`swald --help`",
        duration(command(Path(sys.executable).with_name("swald"), "--help")),
        "400 ms",
        "",
    )
