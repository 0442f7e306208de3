"""Files written by each format version must keep opening. Never edit those under stored/."""

import json
import shutil
from pathlib import Path

import pytest

import swald
import truncscore
from tests.commands import run_json

V1 = Path(__file__).parent / "stored" / "v1"


def test_a_plan_gives_the_result_that_was_stored():
    stored = swald.read_result(V1 / "analysis.json")
    found = truncscore.run_plan(V1 / "plan.toml", truncscore.appendix_trial()).to_dict()
    assert set(stored) <= set(found)
    assert set(stored["test"]) <= set(found["test"])
    for name, one in stored["contrasts"].items():
        assert found["contrasts"][name] == pytest.approx(one)


@pytest.mark.filterwarnings("ignore:The checkpoint was begun:swald.SwaldWarning")
def test_a_scenario_and_its_checkpoint_resume_without_running_again(tmp_path, monkeypatch):
    shutil.copytree(V1 / "checkpoint", tmp_path / "checkpoint")
    monkeypatch.delattr("truncscore._simulation.study.run_locally")
    found = truncscore.simulate(V1 / "scenario.toml", 300, 3, checkpoint=tmp_path / "checkpoint")
    stored = swald.read_result(V1 / "study.json")["estimators"]
    assert found.estimators["mean"].tolist() == pytest.approx([row["mean"] for row in stored])


def test_a_graph(tmp_path):
    (tmp_path / "e.csv").write_text("name,estimate,a,b\na,1,1,0\nb,9,0,1\n")
    found = run_json("test", tmp_path / "e.csv", "--graph", V1 / "graph.toml")
    assert found["graph"] == swald.Graph.fixed_sequence(2).to_dict()


def test_a_result_from_a_later_release_is_refused(tmp_path):
    (tmp_path / "r.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(swald.InputError, match="Upgrade"):
        swald.read_result(tmp_path / "r.json")


@pytest.mark.filterwarnings("ignore:The checkpoint was begun:swald.SwaldWarning")
def test_a_checkpoint_that_knew_a_function_only_by_name(tmp_path, monkeypatch):
    from sklearn import linear_model, pipeline, preprocessing

    def resume(step):
        model = pipeline.make_pipeline(
            preprocessing.FunctionTransformer(step), linear_model.Ridge()
        )
        options = {"method": "adjusted", "folds": 2, "score_model": model}
        return truncscore.simulate("base", 400, 2, checkpoint=tmp_path / "kept", **options)

    shutil.copytree(V1 / "checkpoint-of-a-learner", tmp_path / "kept")
    monkeypatch.delattr("truncscore._simulation.study.run_locally")
    assert resume(lambda x: x).estimators["bias"].iloc[0] == pytest.approx(0.56245254625)
    with pytest.raises(swald.InputError, match="differs in 'score_model'"):
        resume(lambda x: 0 * x)
