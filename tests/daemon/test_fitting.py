"""What a fitting needs of the daemon: no model, holds, a chosen model that lasts, and viewers."""

import json
import os
import shutil
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import streamd
from streamd import StreamdError
from streamd._support.runtime import NotStoredError
from streamd.client.viewer import Viewer
from streamd.client.viewer_protocol import Sent
from streamd.core.errors import MismatchError
from streamd.core.stream import Chunk, StreamSpec
from streamd.daemon.config import Config
from streamd.daemon.holds import Holds
from streamd.daemon.model_choice import Models, check_fit, first_model
from streamd.daemon.service import Daemon
from streamd.daemon.signals import Requests
from streamd.daemon.status import channel_faults
from streamd.daemon.stored_state import Chosen, StoredState
from streamd.emulators.wearer import Wearer
from streamd.recordings.numpy_files import write_npz
from streamd.sources import open_source
from tests.daemon.test_engine import Bench
from tests.support import FAST, ROOT, assert_one_sentence, brisk_take, unique_name, wait_for
from tests.support.daemons import request
from tests.support.witness import Witness


@pytest.fixture(scope="module")
def other_model(take):
    return streamd.train(replace(take, classes=("rest", "a", "grip")), settings=FAST)


def test_with_no_model_samples_are_counted_and_only_stop_is_sent(fast_model, take):
    bench = Bench(None, take)
    bench.play(0, 1000)
    bench.wait(1)
    bench.play(1000, 2000)
    assert bench.story() == ["starting", "no_model", "no_data", "no_model"]
    assert {message.label for _, message in bench.sent} == {"stop"}
    assert np.diff([time_s for time_s, _ in bench.sent]).max() < 0.3
    assert (bench.engine.counts.samples, bench.engine.counts.timeouts) == (2000, 1)

    bench.sent.clear()
    bench.engine.swap(fast_model)
    bench.play(2000, 4000)
    assert bench.story()[:3] == ["filling", "awaiting_rest", "rest"]
    bench.engine.swap(None)
    assert bench.story()[-2:] == ["strong-fist", "no_model"]


def test_a_hold_stops_at_once_outlasts_faults_and_ends_in_a_latch(fast_model, take):
    bench = Bench(fast_model, take)
    bench.play(2000, 4000)
    bench.engine.hold(True)
    assert bench.story()[-2:] == ["strong-fist", "held"]
    bench.sent.clear()
    bench.wait(1)
    bench.engine.swap(fast_model)
    bench.play(2000, 5000)
    assert bench.engine.withheld.label == "strong-fist"
    assert {(m.label, m.decision.speed) for _, m in bench.sent if m.decision} == {("stop", 0)}

    bench.sent.clear()
    bench.engine.hold(False)
    bench.play(5000, 9000)
    assert bench.story() == ["filling", "awaiting_rest", "rest"]


def test_a_channel_that_is_left_out_is_logged_once_each_way_and_is_in_the_status(caplog):
    wearer, movements = Wearer(), ("open", "close")
    model = streamd.train(wearer.perform(2 * movements, 1.5, 4), "responsive")
    take = wearer.perform(2 * movements, 2.0, 4)
    take.samples[2500:3500, 3] = 512
    bench = Bench(model, take)
    caplog.set_level("INFO")
    caplog.clear()
    bench.play(0, 3400)
    assert bench.engine.left_out == ("A4",)
    assert [each.fault for each in channel_faults(bench.engine)] == [None, None, None, "flat"]
    bench.play(3400, 12000)
    assert bench.engine.left_out == ()
    assert [line for line in caplog.messages if not line.startswith("Sending stop")] == [
        "Going on without channel A4 (flat); press the electrode onto the skin, and check its "
        "lead.",
        "Channel A4 is in use again.",
    ]


class Rig:
    """`Models` on a folder, as a daemon that can be restarted would use it."""

    def __init__(self, folder, configured=None):
        self.folder, self.configured, self.source, self.refuses = folder, configured, "a:", False
        self.restart()

    def restart(self):
        memory = StoredState(self.folder)
        self.running = first_model(memory, self.source, self.configured)
        self.models = Models(memory, self.source, lambda: self.configured, self._swap)
        return self.running and self.running.digest

    def _swap(self, model, _):
        if self.refuses:
            raise MismatchError("It does not fit.")
        self.running = model


def test_going_back_steps_through_the_choices_to_the_configured_model(
    tmp_path, fast_model, other_model
):
    rig = Rig(tmp_path, "fist")
    for model in (fast_model, other_model, other_model):
        rig.models.use("../../some.model", model.content)
    assert rig.restart() == other_model.digest
    for expected in (fast_model, streamd.load_model("fist")):
        rig.models.go_back()
        assert rig.running.digest == expected.digest == rig.restart()
    assert [path.name for path in tmp_path.iterdir()] == ["state.json"]
    with pytest.raises(StreamdError, match="none to go back to"):
        rig.models.go_back()


def test_a_choice_yields_to_a_changed_configuration(tmp_path, fast_model, other_model):
    path = tmp_path / "arm.model"
    fast_model.save(path)
    rig = Rig(tmp_path / "state", str(path))
    rig.models.use("other", other_model.content)
    rig.models.reload(None)
    assert rig.running.digest == other_model.digest
    rig.source = "b:"
    assert rig.restart() is None
    rig.source = "a:"
    assert rig.restart() == other_model.digest
    (newer := streamd.load_model("fist")).save(path)
    rig.models.reload(None)
    assert rig.running.digest == newer.digest == rig.restart()


def test_a_refused_model_changes_nothing(tmp_path, fast_model, other_model):
    rig = Rig(tmp_path)
    rig.models.use("first", fast_model.content)
    with pytest.raises(StreamdError, match="cut short"):
        rig.models.use("second", other_model.content[:-9])
    rig.refuses = True
    with pytest.raises(MismatchError):
        rig.models.use("second", other_model.content)
    assert rig.restart() == fast_model.digest
    assert len(list(tmp_path.glob("*.model"))) == 1


def test_a_damaged_choice_is_never_replaced_by_another_model(tmp_path, fast_model):
    rig = Rig(tmp_path, "fist")
    rig.models.use("arm.model", fast_model.content)
    next(tmp_path.glob("*.model")).write_bytes(b"")
    with pytest.raises(StreamdError, match=r"copy of arm\.model is missing or damaged"):
        rig.restart()
    for text, phrase in (
        ("", "is damaged"),
        ('{"format": "streamd-state", "version": 1, "holds": 3}', "is damaged"),
        ('{"format": "streamd-state", "version": 2}', "upgrade"),
    ):
        (tmp_path / "state.json").write_text(text)
        with pytest.raises(StreamdError, match=phrase):
            rig.restart()


def test_a_hold_works_where_nothing_can_be_stored(tmp_path, caplog):
    (tmp_path / "file").touch()
    held = []
    holds = Holds(StoredState(tmp_path / "file" / "state"), held.append)
    with pytest.raises(NotStoredError, match="STREAMD_STATE_DIR"):
        holds.add("calibration", 0)
    assert (held, holds.current.reasons) == ([holds.current], ("calibration",))
    assert "will not last through a restart" in caplog.text


def test_format_1_of_the_state_opens(tmp_path):
    shutil.copy(ROOT / "tests" / "formats" / "v1-state.json", tmp_path / "state.json")
    memory = StoredState(tmp_path)
    assert memory.holds == ("calibration",)
    assert memory.choice.source == "bitalino:/dev/rfcomm0?channels=A1,A2"
    assert memory.choice.models == (Chosen("arm.model", "5a" * 32),)


def test_a_first_model_is_checked_against_the_source_then_and_on_every_connection(fast_model):
    three = StreamSpec(1000, ("A1", "A2", "A3"))
    for offered in (None, three, StreamSpec(100, ("A1", "A2"))):
        with pytest.raises(MismatchError):
            check_fit(fast_model, None, offered)
    daemon = Daemon(Config(), fast_model, open_source("synthetic:", None), Requests(), lambda: None)
    with pytest.raises(MismatchError, match="has 3"):
        daemon.attach(three)


def test_a_service_with_no_model_is_given_one_and_keeps_it_and_a_hold(
    processes, cli, fast_model_path, tmp_path, monkeypatch
):
    write_npz(brisk_take(), tmp_path / "take.npz")
    source = processes.streamd("emulate", "bitalino", "take.npz", "--loop").first_line()
    name, path = unique_name(), shutil.copy(fast_model_path, tmp_path / "arm.model")
    # As under the unit, where the daemon can write to this folder alone.
    env = {"STREAMD_STATE_DIR": "", "STATE_DIRECTORY": str(tmp_path / "lib"), "HOME": os.devnull}
    command = ("run", "--source", f"{source}?channels=A1,A2", "--name", name)
    daemon = processes.streamd(*command, env=env)
    with Witness(name) as witness:
        witness.wait_for("no_model")
        assert "no model" in cli("status", "--name", name)[1]
        assert 'model=""' in cli("status", "--name", name, "--prometheus")[1]
        assert_one_sentence(cli("use", "fist", "--name", name), 2, "has 2 (A1, A2)")
        assert set(witness.labels) == {"stop"}
        assert "arm.model" in cli("use", path, "--name", name)[1]
        wait_for(lambda: "strong-fist" in witness.labels)
    assert cli("hold", "--name", name)[0] == 0
    request(name, "hold", reason="calibration")
    assert request(name, "release", reason="calibration")["holds"] == ["by hand"]
    daemon.kill()
    daemon.wait()
    path.unlink()

    daemon = processes.streamd(*command, env=env)
    with Witness(name) as witness, closing(Viewer(name)) as viewer:
        wait_for(
            lambda: any(
                isinstance(event, Sent) and event.withheld and event.withheld.speed
                for event in viewer.read().events
            )
        )
        assert set(witness.labels) == {"stop"}
        assert "streamd release" in daemon.log
        assert cli("release", "--name", name)[0] == 0
        witness.assert_safe_recovery("filling", witness.wait_for("held"))
        assert "no model" in cli("use", "--back", "--name", name)[1]
    assert json.loads(cli("status", "--name", name, "--json")[1])["model"] is None


def test_a_viewer_gets_the_very_samples_and_a_stalled_one_is_dropped(
    processes, fast_model, fast_model_path, take, tmp_path
):
    write_npz(take, tmp_path / "take.npz")
    name = unique_name()
    options = ("--model", fast_model_path, "--name", name, "--loop", "--no-lsl", "--speed", 20)
    processes.streamd("replay", "take.npz", *options).wait_for_log("Publishing")
    with closing(Viewer(name)), closing(Viewer(name)) as viewer:
        chunks, models = [], []

        def stalled_one_is_gone():
            update = viewer.read()
            chunks.extend(event.samples for event in update.events if isinstance(event, Chunk))
            models.extend(filter(None, [update.model]))
            return viewer.status.viewers == 1

        wait_for(stalled_one_is_gone)
    assert models == [fast_model.content]
    seen = np.concatenate(chunks)
    start = np.tile(take.samples, (2, 1)).tobytes().index(seen[:100].tobytes()) // seen[0].nbytes
    assert len(seen) > len(take.samples)
    assert (seen == take.samples[(start + np.arange(len(seen))) % len(take.samples)]).all()
    wait_for(lambda: request(name, "status")["viewers"] == 0)
