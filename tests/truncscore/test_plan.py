"""Plans: running, drafting and refusing them, and the files that they write."""

import base64
import csv
import hashlib
import html
import re
import tomllib
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

import swald
import truncscore
from tests.commands import error_line, run, run_json
from truncscore._base.notes import DataWarning

from .trials import fit, make_trial

DATA = make_trial()
PLAN = """\
format_version = 3
[data]
file = "trial.csv"
[columns]
treatment = "a"
time = "time"
status = "status"
score = "y"
[analysis]
landmark = 2
covariates = "x"
causes = { 1 = "kidney" }
utility = { y = 0 }
folds = 2
seed = 5
[test]
claims = ["y > 0", "event_free > -0.1", "utility_y > 0"]
graph = { parallel_gatekeeping = [2, 1] }
draws = 5000
[[tipping_points]]
values = [-5, 0]
"""


@pytest.fixture
def plan(tmp_path):
    DATA.to_csv(tmp_path / "trial.csv", index=False)
    (tmp_path / "plan.toml").write_text(PLAN)
    return tmp_path / "plan.toml"


def test_a_plan_equals_the_calls_it_stands_for(plan):
    analysis = truncscore.run_plan(plan)
    expected = fit(DATA, causes={1: "kidney"}, utility={"y": 0}, folds=2, rng=5)
    assert analysis.fit.contrasts.values.to_dict() == pytest.approx(
        expected.contrasts.values.to_dict()
    )
    digest = hashlib.sha256((plan.parent / "trial.csv").read_bytes()).hexdigest()
    assert analysis.provenance["sha256"]["trial.csv"] == digest


@pytest.mark.system
def test_running_twice_gives_identical_files(plan):
    written = []
    for folder in (plan.parent / "one", plan.parent / "two"):
        folder.mkdir()
        run(
            "truncscore",
            "run",
            plan,
            "--report",
            folder / "r.html",
            "--output",
            folder / "r.json",
            "--tables",
            folder,
        )
        written.append({path.name: path.read_bytes() for path in folder.iterdir()})
    assert written[0] == written[1]
    assert {"r.html", "r.json", "claims.csv", "estimates.csv", "sweep_1.csv"} <= set(written[0])


def test_the_plan_in_a_result_repeats_it(plan):
    first = run_json("truncscore", "run", plan)
    plan.write_text(first["provenance"]["plan"])
    assert run_json("truncscore", "run", plan)["test"] == first["test"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_plan_saved_on_windows(plan, encoding):
    plan.write_text(PLAN, encoding=encoding, newline="\r\n")
    assert truncscore.run_plan(plan).provenance["seed"] == 5


@pytest.mark.parametrize(
    ("old", "new", "pattern"),
    [
        # After an unknown key, the first name in quotes is the one that is suggested.
        ("landmark", "landmarc", "'analysis.landmarc'[^']*'analysis.landmark'"),
        ("[test]", "[tset]", "'tset'[^']*'test'"),
        ("seed = 5", 'event_model = "x"', "'analysis.event_model'[^']*'models.event_model'"),
        ("seed = 5", "alpha = 0.05", "'analysis.alpha'[^']*'test.alpha'"),
        ("parallel_gatekeeping", "paralel_gatekeeping", "'paralel_gatekeeping'[^']*'parallel_"),
        ("landmark = 2", 'landmark = "2"', "analysis.landmark.*'2'"),
        ("landmark = 2", "", "analysis.landmark"),
        ('time = "time"', "", "column.*'time'"),
        ("[[tipping_points]]", "[tipping_points]", r"\[\[tipping_points\]\]"),
        ("format_version = 3", "", "format_version = 3"),
        ("format_version = 3", "format_version = 99", "version.*99"),
        ("seed = 5", "seed =", "TOML.*line 15"),
        ("trial.csv", "gone.csv", "gone.csv"),
        ('covariates = "x"', 'covariates = "I(exec(x))"', "'exec'"),
    ],
)
def test_bad_plans(plan, old, new, pattern):
    plan.write_text(PLAN.replace(old, new))
    assert re.search(pattern, error_line("truncscore", "run", plan))


def test_an_error_at_a_look_keeps_its_options():
    plan = {
        "data": {"entry": "entry"},
        "columns": {"id": "id", "treatment": "a", "time": "time", "status": "status"},
        "analysis": {"landmark": 2, "ratio": "weight"},
        "test": {"claims": ["event_free > 0"]},
        "looks": [{"cut": float("inf"), "information": 1}],
    }
    with pytest.raises(swald.InputError, match=r"look 1\b.*'weight'") as caught:
        truncscore.run_plan(plan, DATA.assign(id=DATA.index, entry=0.0))
    assert caught.value.options == ("ratio",)
    assert "--ratio" in caught.value.spelled({"ratio": "--ratio"})


def test_a_draft_runs_once_its_todo_lines_are_filled_in(plan):
    DATA.assign(**{'odd\n[x]\n"name': 1}).to_csv(plan.parent / "trial.csv", index=False)
    draft = plan.parent / "draft.toml"
    assert run("truncscore", "init", plan.parent / "trial.csv", "--output", draft).exit_code == 0
    assert "test.claims" in error_line("truncscore", "run", draft)
    draft.write_text(draft.read_text().replace('# claims = ["...', 'claims = ["y'))
    assert "analysis.landmark" in error_line("truncscore", "run", draft)
    draft.write_text(
        draft.read_text()
        .replace('# score = ["..."]', 'score = ["y"]')
        .replace("# landmark = ...", "landmark = 2")
    )
    estimates = truncscore.run_plan(draft).fit.contrasts.values
    assert estimates.to_dict() == pytest.approx(
        fit(DATA, method="naive").contrasts.values.to_dict()
    )
    assert "draft.toml" in error_line(
        "truncscore", "init", plan.parent / "trial.csv", "--output", draft
    )


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags = []
        self.feed(page)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))


@pytest.mark.filterwarnings("ignore:.*doubly-robust:truncscore._base.notes.AssumptionWarning")
def test_labels_stay_text_everywhere(tmp_path):
    arms = {0: "=HYPERLINK(1)\x1b[2J", 1: r"<script>$\bad$[bold]{{7*7}}漢</script>"}
    plan = tomllib.loads(PLAN) | {"title": "<img src=x onerror=alert(1)>", "data": {}}
    plan["analysis"]["control"] = arms[0]
    with pytest.warns(DataWarning, match="'y'") as caught:
        analysis = truncscore.run_plan(
            plan, DATA.assign(a=DATA["a"].map(arms), y=DATA["y"].fillna(9))
        )
    page = analysis.to_html()
    tags = Tags(page).tags
    assert not [tag for tag, attrs in tags if tag in ("script", "link") or "onerror" in attrs]
    assert caught.pop(DataWarning)
    assert "were set aside because follow-up ended" in html.unescape(page)
    assert "\x1b" not in page + repr(analysis)
    pictures = [attrs["src"] for tag, attrs in tags if tag == "img"]
    assert len(pictures) == 5
    curves = ElementTree.fromstring(base64.b64decode(re.sub("^data:.*?,", "", pictures[1])))
    assert "<script>" in "".join(curves.itertext())
    analysis.to_csv(tmp_path)
    with (tmp_path / "subjects.csv").open(encoding="utf-8-sig", newline="") as handle:
        assert list(csv.reader(handle))[1][0] == "'" + arms[0]
