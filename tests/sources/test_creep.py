"""A delay that builds up too slowly to be told from a slow clock."""

import sys

import numpy as np
import pytest

from streamd.sources.lsl_timing import LslTiming
from streamd.sources.timing import DeviceTiming
from tests.sources.test_timing import STEPS, TEN
from tests.support import unique_name, wait_for
from tests.support.daemons import request

# It sends its samples 1.5% more slowly than it takes them, and stamps them truly.
LAGGING_SENDER = """\
import sys, time
import pylsl
from streamd.sources.synthetic import synthesize

rest = synthesize(14, channel_count=2).samples[:2500].astype("float32")
outlet = pylsl.StreamOutlet(pylsl.StreamInfo(sys.argv[1], "EMG", 2, 1000, "float32", "lagging"))
start = pylsl.local_clock()
for k in range(20_000):
    time.sleep(max(start + 1.015 * k / 100 - pylsl.local_clock(), 0))
    outlet.push_chunk(rest[k % 250 * 10 :][:10], start + k / 100)
"""


@pytest.mark.parametrize("drift", [0.0005, 0.015])
def test_a_device_s_creep_is_counted(drift):
    timing = DeviceTiming(1000, 0.0)
    for k in range(3000):
        (chunk,) = timing.chunks([(0, TEN)], (1 + drift) * k / 100)
    assert chunk.crept_s == pytest.approx(30 * drift, rel=0.01)


@pytest.mark.parametrize(("is_flushed", "left_s"), [(False, 0.3), (True, 0)])
def test_a_new_connection_forgives_only_what_it_has_made_up_for(is_flushed, left_s):
    first, second, drift = LslTiming(1000), LslTiming(1000), 0.01
    for taken_s in np.arange(3000) / 100:
        first.chunks(TEN, taken_s + STEPS, (1 + drift) * taken_s)
    second.go_on_from(first)
    (chunk,) = second.chunks(TEN, 31 + STEPS, 31 if is_flushed else 31 * (1 + drift))
    assert chunk.crept_s == pytest.approx(left_s, abs=0.01)


@pytest.mark.slow
def test_a_daemon_stops_before_the_delay_is_half_a_second(processes, fast_model_path):
    stream, name = unique_name(), unique_name()
    flags = ("--source", f"lsl:{stream}", "--name", name, "--no-lsl")
    daemon = processes.streamd("run", "--model", fast_model_path, *flags)
    daemon.wait_for_log("Publishing")
    processes.start(sys.executable, "-c", LAGGING_SENDER, stream)
    daemon.wait_for_log("slowly fallen behind")
    samples = request(name, "status")["counts"]["samples"]
    assert 0.015 * samples / 1000 < 0.5
    wait_for(lambda: request(name, "status")["counts"]["reconnections"] >= 3)
    assert request(name, "status")["label"] == "stop"
