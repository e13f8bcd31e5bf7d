"""Where streamd looks for streams, tested between network namespaces that have no way out."""

import os
import sys

import pytest

from tests.support import ROOT, wait_for
from tests.support.namespaces import two_hosts
from tests.test_docs import blocks


@pytest.fixture
def hosts():
    with two_hosts() as names:
        yield names


def test_another_machines_stream_is_found_only_when_the_network_is_asked_for(
    hosts, processes, tmp_path
):
    if os.path.exists("/etc/lsl_api/lsl_api.cfg"):  # noqa: PTH110
        pytest.skip("this machine has a liblsl configuration of its own")

    def streamd(host, *arguments):
        unconfigured = [
            "env",
            "-u",
            "LSLAPICFG",
            f"HOME={tmp_path}",
            sys.executable,
            "-m",
            "streamd",
        ]
        return processes.start("ip", "netns", "exec", host, *unconfigured, *arguments)

    streamd(hosts[0], "emulate", "lsl", "--name", "far", "--network").first_line()
    streamd(hosts[1], "emulate", "lsl", "--name", "near").first_line()
    run = ["run", "--model", "fist", "--source", "lsl:far", "--json", "--no-lsl"]
    status, _, log = streamd(hosts[1], *run, "--connect-timeout", 3).finish()
    assert (status, "(in sight: 'near' (type 'EMG'))" in log) == (1, True)
    daemon = streamd(hosts[1], *run, "--network")
    wait_for(lambda: "rest" in [record["label"] for record in daemon.records], lambda: daemon.log)


# Prints the ports of LSL's range on which a host accepts a connection.
KNOCK = """\
import socket, sys
print([p for p in range(16572, 16580) if not socket.socket().connect_ex((sys.argv[1], p))])
"""
WIDE = "[multicast]\nResolveScope = site\n[lab]\nKnownPeers = {192.0.2.1, 192.0.2.2}\n"


@pytest.fixture
def python(hosts, processes, tmp_path):
    """Runs on the first or the second host, with no liblsl configuration but the test's."""

    def start(host, *arguments):
        plain = ("env", "-u", "LSLAPICFG", f"HOME={tmp_path}", sys.executable)
        return processes.start("ip", "netns", "exec", hosts[host], *plain, *arguments)

    return start


def run_daemon(python, host, *flags):
    run = ("run", "--model", "fist", "--source", "synthetic:", "--name", "arm", "--lsl-signal")
    daemon = python(host, "-m", "streamd", *run, *flags)
    daemon.wait_for_log("Reading the")
    return daemon


@pytest.mark.parametrize("network", [False, True])
def test_another_machine_reaches_a_daemon_only_if_the_network_is_asked_for(
    python, tmp_path, network
):
    (tmp_path / "lsl_api.cfg").write_text(WIDE)
    run_daemon(python, 0, *(["--network"] if network else []))
    assert python(0, "-m", "streamd", "reload", "--name", "arm").finish()[0] == 0
    assert python(0, "-c", KNOCK, "127.0.0.1").first_line() != "[]"
    assert (python(1, "-c", KNOCK, "192.0.2.1").first_line() != "[]") == network
    search = "import pylsl; print([stream.name() for stream in pylsl.resolve_streams(2)])"
    assert (python(1, "-c", search).first_line() != "[]") == network
    assert "'arm'" in python(0, "-c", search).first_line()


def test_a_stray_configuration_does_not_widen_the_search(python, tmp_path):
    (tmp_path / "lsl_api.cfg").write_text(WIDE)
    python(0, "-m", "streamd", "emulate", "lsl", "--name", "far", "--network").first_line()
    run = ("run", "--source", "lsl:far", "--no-lsl")
    daemon = python(1, "-m", "streamd", *run)
    wait_for(lambda: "in sight" in daemon.log or "Reading" in daemon.log)
    assert "in sight: none" in daemon.log


def test_the_reference_controller_follows_only_its_own_machine(python):
    (_, code), *_ = blocks(ROOT / "docs" / "controllers.md")
    far = run_daemon(python, 0, "--network")
    near, other = (python(host, "-c", code, "arm") for host in (0, 1))
    wait_for(lambda: "strong-fist" in near.output, lambda: far.log)
    assert other.output == "stop\n"
