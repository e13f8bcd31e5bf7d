"""Where streamd looks for streams, tested between network namespaces that have no way out."""

import os
import subprocess
import sys
from contextlib import ExitStack

import pytest

from tests.support import needs_program, unique_name, wait_for


@pytest.fixture
def hosts():
    needs_program("ip")
    names = [unique_name(), unique_name()]
    with ExitStack() as cleanup:
        for name in names:
            if subprocess.run(["ip", "netns", "add", name], capture_output=True).returncode:
                pytest.skip("making a network namespace needs root")
            cleanup.callback(subprocess.run, ["ip", "netns", "delete", name])
        commands = [f"-n {names[0]} link add wire type veth peer name wire netns {names[1]}"]
        for number, name in enumerate(names, 1):
            steps = [f"addr add 192.0.2.{number}/24 dev wire", "link set wire up", "link set lo up"]
            commands += [f"-n {name} {step}" for step in (*steps, "route add default dev wire")]
        for command in commands:
            subprocess.run(["ip", *command.split()], check=True)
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
