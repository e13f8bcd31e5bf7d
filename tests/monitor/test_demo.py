"""`streamd demo --monitor`, seen through the frames that a page gets."""

import asyncio
import json
import os
import signal
import subprocess
from contextlib import suppress
from urllib.parse import urlsplit

import aiohttp

from tests.support import PATIENCE_S


async def visit(address):
    parts = urlsplit(address)
    key = {"Authorization": f"Bearer {parts.fragment}"}
    async with (
        asyncio.timeout(PATIENCE_S),
        aiohttp.ClientSession(f"http://{parts.netloc}", headers=key, raise_for_status=True) as http,
        http.ws_connect("/api/frames") as frames,
    ):

        async def until(condition):
            while True:
                await frames.send_str("{}")
                frame = json.loads(await frames.receive_bytes())
                if frame["daemon"] and condition(frame):
                    return frame

        await frames.send_str("{}")
        assert json.loads(await frames.receive_bytes())["daemon"], "it opens on a fault"
        await until(lambda frame: frame["command"]["sent"] in ("open", "close"))
        rules = {"repetitions": 1, "countdown_s": 0.3, "needed_s": 0.3, "timeout_s": 2}
        await http.post("/api/actions", json={"action": "test", "rules": rules})
        frame = await until(lambda frame: frame["activity"]["stage"] != "cueing")
        assert frame["activity"]["result"]["overall"]["completion_rate"] == 1
        await http.post("/api/actions", json={"action": "flip", "switch": "loose"})
        await until(lambda frame: "Electrode A2" in frame["alert"]["text"])


def test_the_wearer_practises_follows_the_cues_and_can_lose_an_electrode(processes):
    demo = processes.streamd("demo", "--monitor", "--port", 0)
    try:
        asyncio.run(visit(demo.first_line()))
    finally:
        status, _, log = demo.end()
    assert (status, "synthetic" in log, "Traceback" in log) == (0, True, False)


def test_the_daemon_does_not_outlive_a_demo_that_is_killed(processes, tmp_path_factory):
    env = {"TMPDIR": str(tmp_path_factory.mktemp("t"))}  # Short, since it will hold a socket.
    options = {"stdout": subprocess.PIPE, "start_new_session": True, "env": env}
    demo = processes.streamd("demo", "--monitor", "--no-model", "--port", 0, **options)
    try:
        assert demo.stdout.readline().startswith(b"http"), demo.log
        demo.kill()
        demo.communicate(timeout=PATIENCE_S)  # The daemon has this pipe too, until it exits.
    finally:
        with suppress(ProcessLookupError):
            os.killpg(demo.pid, signal.SIGKILL)
    assert "Traceback" not in demo.log
