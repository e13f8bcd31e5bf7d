"""On a synthetic armband."""

import copy
import json
from dataclasses import replace

import numpy as np
import pytest
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import Ridge
from sklearn.metrics import r2_score, root_mean_squared_error
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import streamd
from streamd import Pipeline, StreamdError
from tests.support import assert_one_sentence
from tests.support.armband import as_envelope, follow, perform, routine
from tests.support.gate import ungated


@pytest.fixture(scope="module")
def model():
    return streamd.train(follow(), "regression")


def test_the_scores_are_scikit_learn_s(model):
    take = follow(seed=1)
    decisions, scores = Pipeline(model).push(take.samples), streamd.evaluate(model, take)
    pair = take.targets[[d.end - 1 for d in decisions]], [d.velocities for d in decisions]
    assert scores.r2 == pytest.approx(r2_score(*pair))
    assert scores.rmse == pytest.approx(root_mean_squared_error(*pair))
    assert [joint.name for joint in scores.per_joint] == ["hand", "wrist"]
    assert min(joint.r2 for joint in scores.per_joint) > 0.8


@pytest.mark.parametrize("centres", [0, 1000])
@ungated()
def test_a_joint_with_two_ways_gets_scikit_learn_s_ridge(centres):
    settings = {"decoder.rest_gate": 0, "decoder.centres": centres}
    model = streamd.train(follow(), "regression", settings=settings)
    table, take = streamd.features(follow(), model), follow()
    averages, rate = table.values.copy(), 1 - np.exp(-50 / 200)
    for row in range(1, len(averages)):
        averages[row] = (1 - rate) * averages[row - 1] + rate * table.values[row]
    rows = np.hstack([table.values, averages])
    kernel = Nystroem(gamma=0.1 / rows.shape[1], n_components=len(rows), random_state=0)
    weighted = make_pipeline(kernel, FunctionTransformer(lambda x: x * rows.shape[1] ** 0.5))
    inputs = make_union("passthrough", weighted) if centres else "passthrough"
    ridge = make_pipeline(StandardScaler(), inputs, Ridge(0.03 * len(rows)))
    wanted = ridge.fit(rows, take.targets[table.ends - 1, 0]).predict(rows).clip(-1, 1)
    wanted *= wanted * ridge.predict(np.tile(table.values, 2)) > 0
    sent = [d.velocities[0] for d in Pipeline(model).push(take.samples)]
    np.testing.assert_allclose(sent, wanted * (np.abs(wanted) > 0.05), atol=1e-6)


def test_the_label_names_the_fastest_joint_and_its_way(model):
    assert model.classes == ("rest", "hand", "hand-reversed", "wrist")
    decisions = Pipeline(model).push(follow(seed=1).samples)
    decisions = [decision for decision in decisions if decision.state == "ok"]
    for decision in decisions:
        hand, wrist = decision.velocities
        levels = {"rest": 0, "hand": hand, "hand-reversed": -hand, "wrist": wrist}
        assert (decision.label, decision.speed) == max(levels.items(), key=lambda item: item[1])
        assert wrist >= 0
    assert {d.label for d in decisions} == set(model.classes)


def test_the_ways_can_be_named_and_envelopes_work_too():
    take = as_envelope(follow())
    swapped = replace(take, targets=take.targets[:, ::-1], joints=("Wrist", "hand"))
    model = streamd.train(
        [take, swapped], "regression", joints=["hand=close,open"], signal="envelope"
    )
    assert model.classes == ("rest", "close", "open", "wrist")
    assert streamd.evaluate(model, swapped).r2 > 0.8


def test_a_pause_spares_only_the_leading_joint(model):
    samples, pipeline = follow(seed=1).samples, Pipeline(model)
    assert all(pipeline.push(samples[:300])[-1].velocities)
    pipeline.gap(50)
    resumed = pipeline.push(samples[300:400])[0]
    assert (resumed.label, resumed.velocities[0]) == ("wrist", 0)
    assert resumed.velocities[1] > 0.5


def test_a_sudden_release_stops_every_joint_within_a_window(model):
    decisions = Pipeline(model).push(perform(["rest", "open", "rest"], seed=1).samples)
    moving = [d.end for d in decisions if any(d.velocities)]
    assert 0 < max(moving) - 1500 <= model.front_end.window_samples
    assert max(d.velocities[0] for d in decisions) == 0  # It never went the other way.


def test_a_copy_goes_on_alike(model):
    samples, pipeline = follow(2, seed=1).samples, Pipeline(model)
    pipeline.push(samples[:400])
    assert copy.deepcopy(pipeline).push(samples[400:]) == pipeline.push(samples[400:])


@pytest.mark.parametrize(
    ("change", "joints", "phrase"),
    [
        (lambda t: routine(1), None, "no continuous targets"),
        (lambda t: replace(t, targets=t.targets * [1, 0]), None, "wrist is hardly ever"),
        (lambda t: replace(t, targets=0.5 + t.targets / 9), None, "record rest too"),
        (lambda t: replace(t, targets=t.targets * np.nan), None, "record rest too"),
        (lambda t: [t, replace(t, joints=("hand", "elbow"))], None, "no target for wrist"),
        (lambda t: t, ["elbow=up"], "no target for the joint elbow"),
        (lambda t: t, ["hand=rest"], "a name of its own"),
        (lambda t: replace(t, joints=("stop", "wrist")), None, "reserved"),
    ],
)
def test_unfit_targets_are_refused(change, joints, phrase):
    with pytest.raises(StreamdError, match=phrase):
        streamd.train(change(follow(8)), "regression", joints=joints)


def test_from_a_table_s_columns_to_the_figures(cli, tmp_path):
    take, path, model = follow(), tmp_path / "take.csv", tmp_path / "m.model"
    heading = ",".join(["grip", *(f"emg{k}" for k in range(8)), "wrist"])
    table = np.column_stack([200 * take.targets[:, 0], take.samples, take.targets[:, 1]])
    np.savetxt(path, table, "%.4f", ",", header=heading, comments="")
    reading = [path, "--rate", 500, "--target-columns"]
    train = ["train", "-o", model, "--recipe", "regression", *reading]
    assert_one_sentence(cli(*train, "grip,wrist"), 2, "grip=200")
    assert_one_sentence(cli(*train, "force"), 2, "'force'")
    assert_one_sentence(cli(*train, "grip=0"), 2, "force=200")
    assert_one_sentence(cli(*train, "wrist", "--channels", "emg0,wrist"), 2, "both a channel")
    assert cli(*train, "grip=200,10")[0] == 0
    loaded = streamd.load_model(model)
    assert (len(loaded.channels), loaded.joints) == (8, ("grip", "wrist"))
    evaluate = ["evaluate", model, *reading, "grip=200,wrist"]
    fitted = json.loads(cli(*evaluate, "--json")[1])["r2"]
    held_out = json.loads(cli(*evaluate, "--json", "--cross-validate", "--folds", 2)[1])["r2"]
    assert 0.6 < held_out < fitted
    assert "RMSE" in cli(*evaluate)[1]


def test_a_channel_of_a_take_can_be_a_target(tmp_path):
    take = follow(1)
    samples = np.column_stack([take.samples[:, :2], 5 * take.targets[:, 0]])
    streamd.Recording(samples, 500, ("a", "b", "force")).save(tmp_path / "take.npz")
    read = streamd.read(tmp_path / "take.npz", target_columns=["force=-5"])
    assert (read.channels, read.joints) == (("a", "b"), ("force",))
    np.testing.assert_allclose(read.targets[:, 0], -take.targets[:, 0])
