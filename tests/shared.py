"""Third-party trials that lie beside the checkout and may not be committed."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def shared_file(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the third-party file {name} is not in ../shared/data")
    return path
