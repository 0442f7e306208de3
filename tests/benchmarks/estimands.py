"""truncscore: the further estimands, each with the analysis that it is part of."""

import warnings
from functools import partial

import truncscore
from truncscore._data.appendix import APPENDIX_FILE
from truncscore.scenarios import scenario

from .timing import against, best, duration, r_seconds


def analysis(data, request, claim, **options):
    """The work of fitting a trial with one further estimand, and of testing its claim."""

    def work():
        fit = truncscore.estimate(
            data,
            "a",
            "time",
            "status",
            covariates=["x1", "x2"],
            estimands={"x": request} if request else None,
            **options,
        )
        return fit.test(claim)

    return work


def timed(request, claim, **options):
    """The time for 4,000 subjects, and how it grows for ten times as many."""
    small, tenfold = (
        best(analysis(scenario("base").generate(n), request, claim, **options), 15)
        for n in (4000, 40_000)
    )
    return f"{duration(small)}; {tenfold / small:.1f}× for ten times the subjects"


def jump_cost(name, **options):
    """The time of a jump to reference, as a multiple of that of the analysis that it varies."""
    data = scenario(name).generate(4000)

    def main():
        return truncscore.estimate(data, "a", "time", "status", 2, "y", ["x1", "x2"], **options)

    with warnings.catch_warnings(action="ignore"):
        return best(main().jump_to_reference, 15) / best(main, 15)


def bounds_cost(method):
    """The time of an analysis with survivor bounds, as a multiple of that without them."""
    data = scenario("dropout").generate(4000)
    history = {"y@0.5": 0.5, "y@1": 1, "y@1.5": 1.5} if method == "longitudinal" else None
    options = {"landmark": 2, "score": "y", "method": method, "history": history}
    request = truncscore.SurvivorBounds("y", baseline="x1")
    with warnings.catch_warnings(action="ignore"):
        with_bounds = best(analysis(data, request, "x_lower > 0", **options), 15)
        return with_bounds / best(analysis(data, None, "y > 0", **options), 15)


def intercurrent_cost(strategy):
    """The time of an analysis with an intercurrent event, as a multiple of that without it."""
    data = truncscore.appendix_trial()
    data["t_rescue"] = (data["time"] / 2).where(data.index % 5 == 0)
    main = partial(truncscore.estimate, data, "a", "time", "status", 2, "y", ["x1", "x2"])
    rescue = {"rescue": truncscore.Intercurrent("t_rescue", strategy)}
    with warnings.catch_warnings(action="ignore"):
        return best(partial(main, intercurrent=rescue), 15) / best(main, 15)


def scan_costs():
    """The time of a shift and of each scan, as multiples of the main analysis with its test."""
    data = scenario("base").generate(4000)
    claims = ["y > 0", "event_free > -0.05"]
    main = best(analysis(data, None, claims, landmark=2, score="y"), 15)
    fit = truncscore.estimate(data, "a", "time", "status", 2, "y", ["x1", "x2"])
    return {
        "one shift": best(lambda: fit.shift_missing({1: -2}).test(claims), 15) / main,
        "tipping points": best(lambda: fit.tipping_points(claims), 5) / main,
        "a map of 121 pairs of shifts": best(lambda: fit.tipping_map(claims), 3) / main,
    }


def measure():
    hazard_ratio = truncscore.HazardRatio()
    ours = best(analysis(truncscore.appendix_trial(), hazard_ratio, "x < 1"), 15)
    peer = r_seconds("robust_cox", ["survival"], APPENDIX_FILE)
    yield (
        "Adjusted hazard ratio and test, n = 4,000",
        timed(hazard_ratio, "x < 1"),
        "10 ms, 13×",
        against(ours, {"`survival::coxph`, unadjusted and robust": peer})
        + ". Timed once on another two-core machine: `RobinCar2` 4.7 s",
    )
    yield (
        "Adjusted win odds and test, n = 4,000",
        timed(truncscore.WinOdds("y"), "x > 1", landmark=2, score="y"),
        "20 ms, 13×",
        "Timed once on another two-core machine: `WinRS` 5.2 s; `BuyseTest` 0.38 s, for another "
        "estimand",
    )
    history = {"y@0.5": 0.5, "y@1": 1, "y@1.5": 1.5}
    with_visits = jump_cost("dropout", method="longitudinal", history=history)
    yield (
        "Jump to reference, n = 4,000",
        f"{jump_cost('base'):.1f}× the main analysis; {with_visits:.1f}× with earlier visits",
        "3×",
        "",
    )
    methods = "naive", "adjusted", "doubly-robust", "longitudinal"
    yield (
        "Survivor bounds of a change, as a multiple of the main analysis, n = 4,000",
        ", ".join(f"{method} {bounds_cost(method):.1f}×" for method in methods),
        "3×",
        "",
    )
    strategies = "treatment-policy", "hypothetical", "composite"
    yield (
        "An intercurrent event, as a multiple of the main analysis, n = 4,000",
        ", ".join(f"{strategy} {intercurrent_cost(strategy):.1f}×" for strategy in strategies),
        "3×",
        "",
    )
    yield (
        "Shifts of the missing scores, as a multiple of the main analysis, n = 4,000",
        ", ".join(f"{name} {cost:.1f}×" for name, cost in scan_costs().items()),
        "3×",
        "",
    )
