"""The real recording, through each way in, to a plain pylsl subscriber."""

import signal
import subprocess

import numpy as np
import pytest

import streamd
from streamd.recordings.numpy_files import write_npz
from streamd.sources.synthetic import synthesize
from tests.support import assert_one_sentence, unique_name, wait_for
from tests.support.witness import Tap, Witness


def check_against_offline(witness, take, live):
    model = streamd.load_model("fist")
    offline = streamd.Pipeline(model).push(take.samples)
    heard = witness.decisions()
    labels = [marker.values[0] for marker, _ in heard]
    # A live start is latched, so its first decision of rest goes out as stop.
    assert labels == ["stop"] * live + [decision.label for decision in offline[live:]]
    assert [numbers.values[5:] for _, numbers in heard] == [list(d.probabilities) for d in offline]
    truth = [take.classes[take.labels[decision.end - 1000]] for decision in offline]
    assert np.mean(np.array([decision.predicted for decision in offline]) == truth) >= 0.95
    assert set(labels) >= set(take.classes)
    first, last = (witness.pairs().index(heard[i]) for i in (live, -1))
    between = [marker.values[0] for marker, _ in witness.pairs()[first:last]]
    assert between.count("stop") == labels[live:].count("stop")
    assert witness.story()[-1] == "exiting"


@pytest.mark.parametrize("device", ["bitalino", "lsl"])
def test_an_emulated_device_gives_the_offline_decisions(data, processes, device):
    path, name = data / "fist" / "test.npz", unique_name()
    emulator = processes.streamd("emulate", device, path)
    # The long time-out keeps a busy machine from interrupting the signal.
    arguments = ["--name", name, "--wait-for-subscriber", "--timeout-ms", 2000]
    daemon = processes.streamd(
        "run", "--model", "fist", "--source", emulator.first_line(), *arguments
    )
    with Witness(name) as witness:
        assert emulator.finish()[0] == 0
        witness.wait_for("no_data")
        assert daemon.end()[0] == 0
        wait_for(witness.markers.lost.is_set)
        check_against_offline(witness, streamd.read(path), live=True)


@pytest.mark.parametrize("speed", ["max", 10])
def test_a_replay_gives_the_offline_decisions(data, processes, speed):
    path = data / "fist" / "test.npz"
    replay = processes.streamd(
        "replay", path, "--model", "fist", "--speed", speed, "--wait-for-subscriber"
    )
    with Witness("streamd-replay") as witness:
        assert replay.finish()[0] == 0
        wait_for(witness.markers.lost.is_set)
        check_against_offline(witness, streamd.read(path), live=False)


def test_a_long_replay_flat_out_loses_nothing(processes, fast_model, fast_model_path, tmp_path):
    take = synthesize(280, channel_count=2)
    write_npz(take, tmp_path / "long.npz")
    listener = processes.streamd("listen", "--name", "streamd-replay", "--json", "--until-exit")
    listener.wait_for_log("Waiting for exactly one stream named 'streamd-replay'; in sight:")
    arguments = ["--model", fast_model_path, "--speed", "max", "--wait-for-subscriber"]
    assert processes.streamd("replay", "long.npz", *arguments).finish()[0] == 0
    assert listener.finish()[0] == 0
    # On a busy machine a marker's numbers can be too late for it, and it then has no state.
    heard = {
        (record["sequence"], None if record["state"] else place): record["label"]
        for place, record in enumerate(listener.records)
        if record["state"] in ("ok", None) and record["label"] != "stop"
    }
    sent = [d.label for d in streamd.Pipeline(fast_model).push(take.samples) if d.label != "stop"]
    np.testing.assert_array_equal(list(heard.values()), sent)


def test_replay_json_is_the_same_at_any_speed_and_through_a_pause(
    processes, fast_model, fast_model_path
):
    arguments = ["take.npz", "--seconds", 5, "--channels", 2, "--dropout", "1:0.5"]
    assert processes.streamd("synthesize", *arguments).finish()[0] == 0
    arguments = ["replay", "take.npz", "--model", fast_model_path, "--json", "--no-lsl"]
    paced = processes.streamd(*arguments)
    paced.first_line()
    paced.send_signal(signal.SIGSTOP)
    flat_out = processes.streamd(*arguments, "--speed", "max")
    assert flat_out.finish()[0] == 0
    paced.send_signal(signal.SIGCONT)
    assert paced.finish()[:2] == (0, flat_out.output)
    assert list(paced.records[0]) == [
        *("end", "predicted", "label", "confidence", "probabilities", "speed", "state"),
        "velocities",
    ]
    assert {record["state"] for record in paced.records} - {"rejected"} == {"ok", "awaiting_rest"}
    assert paced.records[-1]["end"] == 5000


def test_the_streams_are_as_promised_and_a_name_is_taken_once(processes):
    daemon = processes.streamd("run", "--model", "fist", "--source", "synthetic:?speed=4")
    with Witness("streamd-replay") as witness:
        markers, control = witness.markers.info, witness.control.info
        assert (markers.type(), markers.channel_count(), markers.nominal_srate()) == (
            "Markers",
            1,
            0,
        )
        assert markers.desc().first_child().empty()
        assert (control.type(), control.channel_format(), control.nominal_srate()) == (
            "Control",
            2,
            0,
        )
        assert control.get_channel_labels() == [
            *("sequence", "state", "label", "confidence", "speed"),
            *("p(rest)", "p(weak-fist)", "p(strong-fist)"),
        ]
        described = [
            control.desc().child_value(key) for key in ("source", "model_hash", "delay_ms")
        ]
        assert described == ["synthetic:?speed=4", streamd.load_model("fist").digest, "1125"]
        assert control.desc().child("classes").child_value("class") == "rest"
        moving = witness.wait_for("strong-fist")
        _, code, label, confidence, speed, *probabilities = witness.pairs()[moving][1].values
        assert (code, label, confidence) == (0, 2, probabilities[2])
        assert 0 <= speed <= 1
        second = processes.streamd("run", "--model", "fist", "--source", "synthetic:")
        assert_one_sentence(second.finish(), 2, "already exists", "--name")
        daemon.end()
        last = witness.pairs()[witness.wait_for("exiting")][1].values
        assert (last[2], last[4], np.isnan(last[5:]).all()) == (-1, 0, True)
    processes.streamd("run", "--model", "fist-mlp", "--source", "synthetic:")
    again = Tap("streamd-replay")
    again.close()
    assert again.info.source_id() == markers.source_id()


def test_of_two_daemons_that_start_together_one_gets_the_name(processes, tmp_path):
    arguments = ["run", "--model", "fist", "--source", "lsl:absent", "--name", unique_name()]
    twins = [
        processes.streamd(*arguments, env={"STREAMD_RUNTIME_DIR": str(tmp_path / k)}) for k in "ab"
    ]
    wait_for(lambda: all(twin.poll() == 2 or "Publishing" in twin.log for twin in twins))
    assert sorted("already exists" in twin.log for twin in twins) == [False, True]


@pytest.mark.parametrize("ending", ["signal", "closed pipe"])
def test_a_replay_waits_for_its_reader_and_can_still_be_ended(processes, ending):
    arguments = ["--model", "fist", "--source", "synthetic:?speed=max", "--json"]
    replay = processes.streamd("run", *arguments, stdout=subprocess.PIPE)
    with Witness("streamd-replay") as witness, replay.stdout:
        witness.wait_for("no_data")
        replay.terminate() if ending == "signal" else replay.stdout.close()
        assert replay.finish()[0] == 0
        witness.wait_for("exiting")
