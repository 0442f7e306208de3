"""Files written by each format version must keep opening. Never edit those under stored/."""

import html
import json
import shutil
from pathlib import Path

import pytest

import swald
import truncscore
from tests.commands import run_json
from truncscore._base.notes import AssumptionWarning, ModelWarning

V1 = Path(__file__).parent / "stored" / "v1"
V2, V3 = V1.with_name("v2"), V1.with_name("v3")
UNCORRECTED = "small_sample = false"
OTHER_RELEASE = "ignore:.*release:truncscore._base.notes.StudyWarning"
FEW_EVENTS = "ignore:.*unreliable:swald.SwaldWarning"
GRAPH = swald.Graph([0.8, 0.2], [[0, 1], [1, 0]])


def test_a_plan_gives_the_result_that_was_stored():
    stored = swald.read_result(V1 / "analysis.json")
    result = truncscore.run_plan(V1 / "plan.toml", truncscore.appendix_trial()).to_dict()
    assert set(stored) <= set(result)
    assert set(stored["test"]) <= set(result["test"])
    for name, contrast in stored["contrasts"].items():
        assert result["contrasts"][name] == pytest.approx(contrast)


@pytest.mark.filterwarnings(OTHER_RELEASE)
def test_a_scenario_and_its_checkpoint_resume_without_running_again(tmp_path, monkeypatch):
    shutil.copytree(V1 / "checkpoint", tmp_path / "checkpoint")
    monkeypatch.delattr("truncscore._simulation.study.run_locally")
    with pytest.warns(ModelWarning, match=f"version 1.*{UNCORRECTED}"):
        result = truncscore.simulate(
            V1 / "scenario.toml", 300, 3, checkpoint=tmp_path / "checkpoint"
        )
    stored = swald.read_result(V1 / "study.json")["estimators"]
    assert result.estimators["mean"].tolist() == pytest.approx([row["mean"] for row in stored])


def test_a_graph(tmp_path):
    (tmp_path / "e.csv").write_text("name,estimate,a,b\na,1,1,0\nb,9,0,1\n")
    result = run_json("test", tmp_path / "e.csv", "--graph", V1 / "graph.toml")
    assert result["graph"] == swald.Graph.fixed_sequence(2).to_dict()


def test_a_result_from_a_later_release_is_refused(tmp_path):
    (tmp_path / "r.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(swald.InputError, match=r"version.*\b99\b"):
        swald.read_result(tmp_path / "r.json")


@pytest.mark.filterwarnings(OTHER_RELEASE)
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
    with pytest.raises(swald.InputError, match="'score_model'"):
        resume(lambda x: 0 * x)


def adjusted(test):
    return [claim["adjusted_pvalue"] for claim in test["claims"]]


def test_a_version_1_plan_keeps_scaled_weights_and_warns(tmp_path):
    stored = adjusted(swald.read_result(V1 / "test-with-a-graph.json"))
    with pytest.warns(AssumptionWarning, match='format_version = 1.*weighting = "scale"'):
        result = truncscore.run_plan(V1 / "plan-with-a-graph.toml", truncscore.appendix_trial())
    assert adjusted(result.test.to_dict()) == pytest.approx(stored, rel=1e-9)
    assert 'weighting = "scale"' in html.unescape(result.to_html())
    text = result.provenance["plan"]
    assert text.startswith("format_version = 1")
    (tmp_path / "later.toml").write_text(text.replace("format_version = 1", "format_version = 2"))
    later = truncscore.run_plan(tmp_path / "later.toml", truncscore.appendix_trial()).test
    assert (later.weighting, adjusted(later.to_dict()) == pytest.approx(stored)) == (
        "shares",
        False,
    )


def test_a_version_2_plan():
    stored = swald.read_result(V2 / "test.json")
    result = truncscore.run_plan(V2 / "plan.toml", truncscore.appendix_trial()).test.to_dict()
    assert (result["weighting"], set(stored) <= set(result)) == ("shares", True)
    assert adjusted(result) == pytest.approx(adjusted(stored))
    for row, stored_row in zip(result["bounds"], stored["bounds"], strict=True):
        assert row == pytest.approx(stored_row)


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


@pytest.mark.filterwarnings(OTHER_RELEASE)
def test_a_version_1_checkpoint_goes_on_with_scaled_weights(tmp_path):
    kept = shutil.copytree(V1 / "checkpoint-with-a-graph", tmp_path / "kept")
    with pytest.warns(AssumptionWarning, match='version 1.*weighting = "scale"'):
        study(kept, 4)
    old, new = (swald.read_result(file)["records"] for file in sorted(kept.glob("rep*")))
    for before, after in zip(old, new, strict=False):
        pvalues = [record["naive"]["adjusted"]["signed-wald"] for record in (before, after)]
        assert pvalues[0] == pytest.approx(pvalues[1])
    assert study(kept, weighting="scale").to_dict()["settings"]["weighting"] == "scale"
    with pytest.raises(swald.InputError, match="'weighting'"):
        study(kept, weighting="shares")


@pytest.mark.filterwarnings(OTHER_RELEASE)
def test_a_version_2_checkpoint(tmp_path, monkeypatch):
    kept, fresh = shutil.copytree(V2 / "checkpoint", tmp_path / "kept"), study(None)
    monkeypatch.delattr("truncscore._simulation.study.run_locally")
    assert study(kept).rejections.equals(fresh.rejections)
    with pytest.raises(swald.InputError, match="'weighting'"):
        study(kept, weighting="scale")


@pytest.mark.filterwarnings(FEW_EVENTS)
def test_a_version_2_plan_of_a_small_trial_keeps_its_numbers_and_warns(tmp_path):
    data, text = truncscore.appendix_trial().head(150), (V2 / "plan.toml").read_text()
    stored = adjusted(swald.read_result(V2 / "test-of-a-small-trial.json"))
    with pytest.warns(ModelWarning, match=f"= 2.*'y', 'event_free', 'risk_1'.*{UNCORRECTED}"):
        result = truncscore.run_plan(V2 / "plan.toml", data)
    assert adjusted(result.test.to_dict()) == pytest.approx(stored, rel=1e-9)
    assert UNCORRECTED in result.to_html()
    (tmp_path / "plan.toml").write_text(
        text.replace("[analysis]", "[analysis]\nsmall_sample = false")
    )
    confirmed = truncscore.run_plan(tmp_path / "plan.toml", data).test
    assert adjusted(confirmed.to_dict()) == pytest.approx(stored, rel=1e-9)


@pytest.mark.filterwarnings(FEW_EVENTS)
def test_a_version_3_plan():
    stored = swald.read_result(V3 / "test.json")
    result = truncscore.run_plan(V3 / "plan.toml", truncscore.appendix_trial().head(150)).test
    for key in ("claims", "bounds"):
        for row, stored_row in zip(result.to_dict()[key], stored[key], strict=True):
            row.pop("se_scale", None)  # which is newer than the stored file
            assert row == pytest.approx(stored_row)


@pytest.mark.filterwarnings(OTHER_RELEASE)
def test_checkpoints_keep_their_correction(tmp_path, monkeypatch):
    def small(checkpoint, **options):
        return truncscore.simulate(
            "base", 150, 3, method="adjusted", checkpoint=checkpoint, **options
        )

    old, new = (
        shutil.copytree(stored / "checkpoint", tmp_path / stored.name) for stored in (V2, V3)
    )
    fresh = small(None, workers=1)
    monkeypatch.delattr("truncscore._simulation.study.run_locally")
    assert small(new).to_frame()["lower"].tolist() == pytest.approx(
        fresh.to_frame()["lower"].tolist()
    )
    assert study(old, small_sample=False).settings["small_sample"] is False
    for resume in (lambda: small(new, small_sample=False), lambda: study(old, small_sample="auto")):
        with pytest.raises(swald.InputError, match="'small_sample'"):
            resume()


@pytest.mark.filterwarnings("ignore:.*look 1.*low.*positivity:swald.SwaldWarning")
def test_a_version_3_plan_with_looks():
    data = truncscore.scenarios.scenario("dropout", accrual=3).generate(2000)
    stored = swald.read_result(V3 / "test-with-looks.json")
    result = truncscore.run_plan(V3 / "plan-with-looks.toml", data).test.to_dict()
    for key in ("claims", "boundaries"):
        for row, stored_row in zip(result[key], stored[key], strict=True):
            row.pop("se_scale", None)  # which is newer than the stored file
            assert row == pytest.approx(stored_row)
