"""Measure speed and memory beside the peers, for the performance page: ``make bench``."""

import os
import platform
from pathlib import Path

from tests.tables import markdown, publish

from . import estimands, estimators, looks, reading, testing
from .timing import r_has


def hardware():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{os.cpu_count()} cores of {names[0] if names else platform.processor()}"


rows = []
modules = testing, looks, estimators, estimands, reading
for row in (row for module in modules for row in module.measure()):
    print(*row, sep=" | ", flush=True)
    rows.append(row)
setting = f"Measured on {hardware()}, {platform.system()}, Python {platform.python_version()}"
setting += ".\n" if r_has("stats") else ", without R.\n"
publish("performance", setting, markdown(["Work", "Ours", "Target", "Peer in the same run"], rows))
