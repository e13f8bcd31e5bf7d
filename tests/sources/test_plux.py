import json
import os
import sys
import time
from contextlib import closing, suppress

import numpy as np
import pytest

from streamd._support.device_profiles import load_profile
from streamd.core.errors import MismatchError, SourceError, StreamdError
from streamd.core.stream import StreamSpec, numbered_channels
from streamd.emulators.bitalino_firmware import Board, Fault
from streamd.sources import open_source
from tests.sources.test_bitalino_driver import COUNTS
from tests.support import ROOT, brisk_take, unique_name, wait_for
from tests.support.witness import Witness

STAND_IN = ROOT / "tests" / "support" / "plux_stand_in"
REAL_MODULE = os.environ.get("STREAMD_TEST_PLUX")


@pytest.fixture
def hub(tmp_path, monkeypatch):
    monkeypatch.setenv("PLUX_SCRIPTS", str(tmp_path))

    def script(**behaviour):
        (tmp_path / "hub").write_text(json.dumps(behaviour))
        return f"plux:hub?module={STAND_IN}"

    return script


def read(connection, count):
    chunks = []
    wait_for(
        lambda: chunks.extend(connection.read(0.05)) or sum(len(c.samples) for c in chunks) >= count
    )
    return chunks


def is_running(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


@pytest.mark.parametrize(
    ("names", "ports"),
    [(("1",), [1]), (("CH5", "PORT2_CHN1"), [5, 2]), (numbered_channels(8), list(range(1, 9)))],
)
def test_ports_are_read_in_the_models_order(hub, tmp_path, names, ports):
    with closing(open_source(hub(), StreamSpec(1000, names)).connect()) as connection:
        samples = np.vstack([chunk.samples for chunk in read(connection, 20)])[:20]
        assert (samples == 100 * np.array(ports) + np.arange(20)[:, None]).all()
        assert connection.battery.percent == 80
        assert connection.spec.unit.scales[0].mv_per_step == pytest.approx(0.04578e-3, rel=1e-3)
    calls = (tmp_path / "hub.log").read_text().splitlines()[1:]
    assert calls == [f"start 1000 {sorted(ports)} 16", "stop", "close"]


def test_a_jump_in_the_counter_is_a_gap(hub):
    with closing(open_source(hub(lose=[12, 13, 14]), None).connect()) as connection:
        (after,) = (c for c in read(connection, 30) if c.samples[0, 0] == 115)
    assert after.lost_before in (3, None)  # Unknown if the stand-in was also held up just then.


def test_a_product_with_no_published_gain_has_no_conversion(hub):
    with closing(open_source(hub(product=1282, battery=-1), None).connect()) as connection:
        assert (connection.spec.unit.scales, connection.battery) == ((), None)


@pytest.mark.parametrize("end", ["crash", "error"])
def test_a_crash_or_a_lost_link_is_a_source_error(hub, end):
    connection = open_source(hub(end_at=20, end=end), None).connect()
    with closing(connection), pytest.raises(SourceError, match="lost, or PLUX's module crashed"):
        read(connection, 1000)


def test_a_module_that_hangs_is_killed(hub, tmp_path):
    with closing(open_source(hub(end_at=10, end="hang"), None).connect()) as connection:
        read(connection, 10)
    assert not is_running(int((tmp_path / "hub.log").read_text().split()[1]))


def test_an_absent_hub_is_worth_retrying(hub):
    with pytest.raises(SourceError, match="could not be found"):
        open_source(hub().replace("hub?", "other?"), None).connect()


@pytest.mark.parametrize(
    ("module", "phrase"),
    [
        (None, "python-samples"),
        ("class PluginManager: ...", "PyPI's unrelated"),
        ("raise ImportError('libbluetooth.so.3: cannot open')", "libbluetooth3"),
    ],
)
def test_a_missing_or_wrong_module_is_named(tmp_path, module, phrase):
    if module:
        (tmp_path / "plux.py").write_text(module)
    with pytest.raises(StreamdError, match=phrase) as caught:
        open_source(f"plux:hub?module={tmp_path}", None).connect()
    assert caught.value.exit_status == 2


def test_the_interpreter_is_configurable(hub, tmp_path):
    wrapper = tmp_path / "other-python"
    wrapper.write_text(f'#!/bin/sh\ntouch "$0.used"\nexec "{sys.executable}" -S "$@"\n')
    wrapper.chmod(0o755)
    open_source(f"{hub()}&python={wrapper}", None).connect().close()
    assert (tmp_path / "other-python.used").exists()
    with pytest.raises(StreamdError, match="Cannot run"):
        open_source(f"{hub()}&python={tmp_path}/none", None).connect()


@pytest.mark.parametrize(
    ("profile", "bits", "count", "millivolts"),
    [
        ("bitalino-revolution", 10, 0, -1.635282),
        ("bitalino-revolution", 10, 505, -0.022357),
        ("bitalino-revolution", 10, 1023, 1.632089),
        ("biosignalsplux", 16, 32900, 0.006042),
        ("biosignalsplux", 16, 65535, 1.499954),
        ("biosignalsplux", 12, 2068, 0.014648),
    ],
)
def test_counts_to_millivolts(profile, bits, count, millivolts):
    (scale,) = load_profile(profile).unit([bits]).scales
    assert (count - scale.zero) * scale.mv_per_step == pytest.approx(millivolts, abs=1e-6)


def test_the_daemon_outlives_a_crash_and_converts_the_hubs_counts(hub, processes, fast_model_path):
    take, name = brisk_take(), unique_name()
    millivolts = (take.samples - 512) * take.unit.scales[0].mv_per_step
    rows = np.round((millivolts / 3 + 0.5) * 2**16).astype(int).tolist()
    source = hub(rows=rows, end_at=3800, end="crash")
    daemon = processes.streamd(
        "run", "--model", fast_model_path, "--source", source, "--name", name
    )
    with Witness(name) as witness:
        witness.assert_safe_recovery("no_data", witness.wait_for_movement())
    assert daemon.end()[0] == 0


def test_settings_that_the_device_refuses_are_not_retried(hub):
    with pytest.raises(MismatchError, match=r"refuses 500 Hz.*Invalid parameter.*\?rate="):
        open_source(hub(rates=[100, 1000]) + "&rate=500", None).connect()


@pytest.fixture
def confused_module(tmp_path):
    """As the real one is by a device that is already sending."""
    (tmp_path / "plux.py").write_text(
        "class SignalsDev:\n"
        "    def __init__(self, address):\n"
        "        raise RuntimeError('The communication with the device was lost.')\n"
    )
    return tmp_path


def test_a_board_left_streaming_is_stopped_for_the_next_attempt(serve, confused_module):
    board = Board(COUNTS, loop=True)
    board.receive(b"\x0d", time.monotonic())
    source = open_source(f"plux:{serve(board)}?module={confused_module}", None)

    def attempt():
        with pytest.raises(SourceError, match="was lost"):
            source.connect()
        return board.inputs is None

    wait_for(attempt)


def test_a_device_that_sends_anything_else_is_sent_nothing(serve, confused_module):
    board, heard = Board(COUNTS, loop=True, faults=[Fault.parse("corrupt@0:999999999")]), []
    board.receive(b"\x0d", time.monotonic())
    board.receive = lambda commands, _: heard.extend(commands)
    with pytest.raises(SourceError, match="was lost"):
        open_source(f"plux:{serve(board)}?module={confused_module}", None).connect()
    assert heard == []


@pytest.mark.skipif(not REAL_MODULE, reason="STREAMD_TEST_PLUX does not name PLUX's own module")
@pytest.mark.parametrize("firmware", ["4.0", "5.1", "5.2"])
def test_the_real_module_reads_the_emulator_and_outlives_a_kill(serve, firmware):
    board = Board(np.full((100, 6), [1, 2, 3, 4, 5, 6]), firmware, loop=True)
    uri = f"plux:{serve(board)}?module={REAL_MODULE}&channels=3,1"

    def connect():
        with suppress(SourceError):
            return open_source(uri, None).connect()

    for is_killed in (True, False):
        with closing(wait_for(connect)) as connection:
            assert read(connection, 50)[-1].samples[-1].tolist() == [3, 1]
            if is_killed:
                connection._child._process.kill()
    uri += "&rate=500"
    with pytest.raises(MismatchError, match="Invalid parameter"):
        wait_for(connect)
