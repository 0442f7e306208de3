"""Time work here, in a fresh process, or in R."""

import multiprocessing
import resource
import shutil
import subprocess
import sys
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path


def best(work, repeat=7):
    """The least of several warm runs, in seconds."""
    work()
    return min(timeit.repeat(work, number=1, repeat=repeat))


def _with_peak(prepare, arguments, repeat):
    work = prepare(*arguments)
    seconds = min(timeit.repeat(work, number=1, repeat=repeat))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e9 if sys.platform == "darwin" else 1e6 / 1.024)


def isolated(prepare, *arguments, repeat=1):
    """Time the function that ``prepare`` returns in a new process; also give its peak in GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_with_peak, prepare, arguments, repeat).result()


def command(*arguments):
    return best(lambda: subprocess.run(arguments, check=True, capture_output=True), 5)


def once(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def r_has(*packages):
    check = ";".join(f"library({name})" for name in packages)
    rscript = shutil.which("Rscript")
    return (
        bool(rscript)
        and subprocess.run([rscript, "-e", check], capture_output=True).returncode == 0
    )


def r_seconds(task, packages, *arguments):
    """Run a task of peers.R; ``None`` where R or its packages are not installed."""
    if not r_has(*packages):
        return None
    script = Path(__file__).parent / "peers.R"
    done = subprocess.run(
        ["Rscript", script, task, *arguments], check=True, capture_output=True, text=True
    )
    return float(done.stdout.split()[-1])


def duration(seconds):
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def against(ours, peers):
    return "; ".join(
        f"{name}: not installed"
        if theirs is None
        else f"{name}: {duration(theirs)}, **{theirs / ours:.0f}×** ours"
        for name, theirs in peers.items()
    )
