"""The packages as a user installs them, run from outside the checkout."""

import os
import subprocess
import sys

import pytest

from tests.shared import ROOT

pytestmark = pytest.mark.install


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", "--quiet", *map(str, arguments)], check=True)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_demo_and_writes_a_report(source, tmp_path):
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run(
            [sys.executable, "-m", "build", "--outdir", tmp_path, ROOT],
            check=True,
            capture_output=True,
        )
        requirement = next(tmp_path.glob("*.whl"))
    site = tmp_path / "site"
    pip("install", "--no-deps", "--target", site, requirement)
    assert all((site / package / "py.typed").exists() for package in ("swald", "truncscore"))

    def run(*arguments):
        environment = {**os.environ, "PYTHONPATH": str(site)}
        return subprocess.run(
            arguments, cwd=tmp_path, env=environment, check=True, capture_output=True, text=True
        )

    assert (
        str(site)
        in run(sys.executable, "-c", "import truncscore; print(truncscore.__file__)").stdout
    )
    first = run(site / "bin" / "truncscore", "demo", "--report", "report.html")
    assert "2.30 to 3.97" in first.stdout
    assert "was 3.1 mL/min" in (tmp_path / "report.html").read_text()
    assert "compiling" in first.stderr
    second = run(site / "bin" / "swald", "truncscore", "demo")
    assert (second.stdout, second.stderr) == (first.stdout, "")
