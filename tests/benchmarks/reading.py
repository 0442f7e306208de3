"""Reading a 100 MB text file beside pandas, and an .rds file beside R."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import swald
from truncscore.scenarios import scenario

from .timing import best, duration, isolated, r_seconds

BYTES = 100_000_000


def trial(n):
    """A row per subject, with numbers at full precision."""
    data = scenario("two-markers").generate(n)
    ids = "S-" + pd.Series(np.arange(n)).astype(str).str.zfill(7)
    return data.assign(id=ids, a=np.where(data["a"], "Drug", "Placebo"))


def laboratory(n):
    """Long data, mostly labels and short numbers."""
    rng = np.random.default_rng(0)
    columns = {
        "id": "01-" + pd.Series(np.arange(n) // 40).astype(str),
        "a": rng.choice(["Drug", "Placebo"], n),
        "parameter": rng.choice(["EGFR", "UACR", "HBA1C"], n),
        "visit": rng.choice([f"Week {week}" for week in range(0, 105, 8)], n),
        "flag": rng.choice(["Y", ""], n),
        "time": rng.integers(0, 900, n),
        "y": np.where(rng.random(n) < 0.1, np.nan, rng.normal(50, 15, n).round(1)),
    }
    return pd.DataFrame(columns)


def ours(path):
    return lambda: swald.read_table(path, text="id", columns="a", numeric=["time", "y"])


def theirs(path):
    return lambda: pd.read_csv(path)


def measure():
    yield from measure_csv()
    yield from measure_rds()


def measure_rds():
    """R writes the file, so the row needs R."""
    work = "Reading a 10,000 × 51 `.rds` file, 50 columns of text"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trial.rds")
        if r_seconds("write_rds", ["stats"], path) is None:
            yield work, "not measured", "1 s", "R: not installed"
            return
        seconds = best(lambda: swald.read_table(path, text="USUBJID", numeric="AVAL"))
        peer = r_seconds("read_rds", ["stats"], path)
    comparison = f"R `readRDS`: {duration(peer)}; ours is **{seconds / peer:.1f}×** this"
    yield work, duration(seconds), "1 s", comparison


def measure_csv():
    shapes = {"mostly numbers": (trial, 0), "mostly quoted labels": (laboratory, 2)}
    for title, (make, quoting) in shapes.items():
        with tempfile.TemporaryDirectory() as folder:
            path, options = Path(folder, "trial.csv"), {"index": False, "quoting": quoting}
            per_row = len(make(100_000).to_csv(**options)) / 100_000
            make(int(BYTES / per_row)).to_csv(path, **options)
            (seconds, _), (peer, _) = (isolated(one, path, repeat=3) for one in (ours, theirs))
            peak, peer_peak = (isolated(one, path)[1] for one in (ours, theirs))
        yield (
            f"Reading a 100 MB CSV file, {title}",
            f"{duration(seconds)}, {peak:.2f} GB",
            "2× pandas' time, 1.5× its memory",
            f"`pandas.read_csv`: {duration(peer)}, {peer_peak:.2f} GB; ours are "
            f"**{seconds / peer:.2f}×** and **{peak / peer_peak:.2f}×** these",
        )
