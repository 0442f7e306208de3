"""Files written by each format version must keep opening. Never edit those under stored/."""

import json
import shutil
from pathlib import Path

import pytest

import swald
import truncscore
from tests.commands import run_json

V1 = Path(__file__).parent / "stored" / "v1"
V2, V3 = V1.with_name("v2"), V1.with_name("v3")
UNCORRECTED = "which has no small-sample correction"
GRAPH = swald.Graph([0.8, 0.2], [[0, 1], [1, 0]])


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
    with pytest.warns(swald.SwaldWarning, match=f"version 1, {UNCORRECTED}"):
        found = truncscore.simulate(
            V1 / "scenario.toml", 300, 3, checkpoint=tmp_path / "checkpoint"
        )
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
@pytest.mark.filterwarnings(f"ignore:.*{UNCORRECTED}:swald.SwaldWarning")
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


def adjusted(test):
    return [claim["adjusted_pvalue"] for claim in test["claims"]]


def test_a_version_1_plan_keeps_scaled_weights_and_warns(tmp_path):
    stored = adjusted(swald.read_result(V1 / "test-with-a-graph.json"))
    with pytest.warns(swald.SwaldWarning, match="format_version = 1, in which weights multiply z"):
        found = truncscore.run_plan(V1 / "plan-with-a-graph.toml", truncscore.appendix_trial())
    assert adjusted(found.test.to_dict()) == pytest.approx(stored, rel=1e-9)
    assert "weights multiply z" in found.to_html()
    text = found.provenance["plan"]
    assert text.startswith("format_version = 1")
    (tmp_path / "later.toml").write_text(text.replace("format_version = 1", "format_version = 2"))
    later = truncscore.run_plan(tmp_path / "later.toml", truncscore.appendix_trial()).test
    assert (later.weighting, adjusted(later.to_dict()) == pytest.approx(stored)) == (
        "shares",
        False,
    )


def test_a_version_2_plan():
    stored = swald.read_result(V2 / "test.json")
    found = truncscore.run_plan(V2 / "plan.toml", truncscore.appendix_trial()).test.to_dict()
    assert (found["weighting"], set(stored) <= set(found)) == ("shares", True)
    assert adjusted(found) == pytest.approx(adjusted(stored))
    for ours, theirs in zip(found["bounds"], stored["bounds"], strict=True):
        assert ours == pytest.approx(theirs)


def study(checkpoint, replicates=3, **options):
    return truncscore.simulate(
        "base",
        1500,
        replicates,
        method="naive",
        graph=GRAPH,
        checkpoint=checkpoint,
        workers=1,
        **options,
    )


@pytest.mark.filterwarnings("ignore:The checkpoint was begun:swald.SwaldWarning")
def test_a_version_1_checkpoint_goes_on_with_scaled_weights(tmp_path):
    kept = shutil.copytree(V1 / "checkpoint-with-a-graph", tmp_path / "kept")
    with pytest.warns(swald.SwaldWarning, match="version 1, in which weights multiply z"):
        study(kept, 4)
    old, new = (swald.read_result(file)["records"] for file in sorted(kept.glob("rep*")))
    for before, after in zip(old, new, strict=False):
        pvalues = [one["naive"]["adjusted"]["signed-wald"] for one in (before, after)]
        assert pvalues[0] == pytest.approx(pvalues[1])
    assert study(kept, weighting="scale").to_dict()["settings"]["weighting"] == "scale"
    with pytest.raises(swald.InputError, match="differs in 'weighting'"):
        study(kept, weighting="shares")


@pytest.mark.filterwarnings("ignore:The checkpoint was begun:swald.SwaldWarning")
def test_a_version_2_checkpoint(tmp_path, monkeypatch):
    kept, fresh = shutil.copytree(V2 / "checkpoint", tmp_path / "kept"), study(None)
    monkeypatch.delattr("truncscore._simulation.study.run_locally")
    assert study(kept).rejections.equals(fresh.rejections)
    with pytest.raises(swald.InputError, match="differs in 'weighting'"):
        study(kept, weighting="scale")


@pytest.mark.filterwarnings("ignore:The test of .* unreliable:swald.SwaldWarning")
def test_a_version_2_plan_of_a_small_trial_keeps_its_numbers_and_warns(tmp_path):
    data, text = truncscore.appendix_trial().head(150), (V2 / "plan.toml").read_text()
    stored = adjusted(swald.read_result(V2 / "test-of-a-small-trial.json"))
    with pytest.warns(swald.SwaldWarning, match=f"= 2, {UNCORRECTED}.*'y', 'event_free', 'risk_1'"):
        found = truncscore.run_plan(V2 / "plan.toml", data)
    assert adjusted(found.test.to_dict()) == pytest.approx(stored, rel=1e-9)
    assert UNCORRECTED in found.to_html()
    (tmp_path / "plan.toml").write_text(
        text.replace("[analysis]", "[analysis]\nsmall_sample = false")
    )
    confirmed = truncscore.run_plan(tmp_path / "plan.toml", data).test
    assert adjusted(confirmed.to_dict()) == pytest.approx(stored, rel=1e-9)


@pytest.mark.filterwarnings("ignore:The test of .* unreliable:swald.SwaldWarning")
def test_a_version_3_plan():
    stored = swald.read_result(V3 / "test.json")
    found = truncscore.run_plan(V3 / "plan.toml", truncscore.appendix_trial().head(150)).test
    for key in ("claims", "bounds"):
        for ours, theirs in zip(found.to_dict()[key], stored[key], strict=True):
            assert ours == pytest.approx(theirs)


@pytest.mark.filterwarnings("ignore:The checkpoint was begun:swald.SwaldWarning")
def test_checkpoints_keep_their_correction(tmp_path, monkeypatch):
    def small(checkpoint, **options):
        return truncscore.simulate(
            "base", 150, 3, method="adjusted", checkpoint=checkpoint, **options
        )

    old, new = (shutil.copytree(one / "checkpoint", tmp_path / one.name) for one in (V2, V3))
    fresh = small(None, workers=1)
    monkeypatch.delattr("truncscore._simulation.study.run_locally")
    assert small(new).to_frame()["lower"].tolist() == pytest.approx(
        fresh.to_frame()["lower"].tolist()
    )
    assert study(old, small_sample=False).settings["small_sample"] is False
    for resume in (lambda: small(new, small_sample=False), lambda: study(old, small_sample="auto")):
        with pytest.raises(swald.InputError, match="differs in 'small_sample'"):
            resume()


@pytest.mark.filterwarnings("ignore:At look 1. In .low.. Positivity:swald.SwaldWarning")
def test_a_version_3_plan_with_looks():
    data = truncscore.scenarios.scenario("dropout", accrual=3).generate(2000)
    stored = swald.read_result(V3 / "test-with-looks.json")
    found = truncscore.run_plan(V3 / "plan-with-looks.toml", data).test.to_dict()
    for key in ("claims", "boundaries"):
        for ours, theirs in zip(found[key], stored[key], strict=True):
            assert ours == pytest.approx(theirs)
