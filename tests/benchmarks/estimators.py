"""truncscore: one analysis, very large trials, and a simulation study."""

import compileall
import sys
from dataclasses import replace
from pathlib import Path

import swald
import truncscore
from truncscore._data.appendix import APPENDIX_FILE
from truncscore.scenarios import scenario

from .timing import against, best, command, duration, isolated, once, r_seconds


def analyse(data, **options):
    fit = truncscore.estimate(data, "a", "time", "status", 2, "y", ["x1", "x2"], **options)
    return fit.test(["y > 0", "event_free > -0.05"])


def large(n, method):
    heavy = scenario("heavy-censoring")
    analyse(heavy.generate(2000), method=method)
    data = heavy.generate(n)
    return lambda: analyse(data, method=method)


def with_visits(n):
    dropout = scenario("dropout")
    six = replace(dropout, visits=replace(dropout.visits, times=(0.3, 0.6, 1, 1.3, 1.6)))
    data = six.generate(n)
    return lambda: analyse(data, method="longitudinal", history=six.history)


def whole_process():
    """Time `truncscore analyze` from its start to its exit, against importing pandas alone."""
    for package in (swald, truncscore):  # as an installer does, and has done for pandas
        compileall.compile_dir(package.__path__[0], quiet=1)
    columns = "--treatment a --time time --status status --score y --observed r --covariates x1+x2"
    claims = ["--claim", "y > 0", "--claim", "event_free > -0.05"]
    analyze = ["analyze", APPENDIX_FILE, *columns.split(), "--landmark", "2", *claims]
    ours = command(Path(sys.executable).with_name("truncscore"), *analyze)
    pandas = command(sys.executable, "-c", "import pandas")
    result = f"{duration(ours)}, {ours / pandas:.1f}× the time of `import pandas`"
    return "`truncscore analyze` as a whole process, n = 4,000", result, "2.2×", ""


def measure():
    data = truncscore.appendix_trial()
    ours = best(lambda: analyse(data, observed="r"), 30)
    peers = {
        "`riskRegression::ate`": r_seconds("ate", ["riskRegression"], APPENDIX_FILE),
        "`mets::binregATE`": r_seconds("binreg", ["mets"], APPENDIX_FILE),
    }
    yield (
        "Adjusted analysis and test, n = 4,000",
        duration(ours),
        "100× and 20×",
        against(ours, peers),
    )
    yield whole_process()
    for method in ("adjusted", "doubly-robust"):
        tenth, (seconds, peak) = (
            isolated(large, 100_000, method, repeat=3)[0],
            isolated(large, 1_000_000, method, repeat=3),
        )
        growth = f"{seconds / tenth:.1f}× the time for n = 100,000"
        found = f"{duration(seconds)}, {peak:.2f} GB, {growth}"
        yield f"{method.capitalize()}, n = 1,000,000, 48% censored", found, "15 s, 1.5 GB, 13×", ""
    small, tenfold = (best(with_visits(n), 5) for n in (4000, 40_000))
    found = f"{duration(small)}; {tenfold / small:.1f}× for ten times the subjects"
    yield "Longitudinal, n = 4,000, six visits", found, "0.2 s, 13×", ""
    ours = once(lambda: truncscore.simulate("base", 2000, 20_000))
    yield "Study: 20,000 trials of 2,000, naive and adjusted", duration(ours), "120 s", ""
