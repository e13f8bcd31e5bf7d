"""How much faster than real time each study's recipe runs through `streamd replay`.

The time is from the first decision to the last, so it leaves out starting up.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import streamd
from streamd.recordings.numpy_files import write_npz
from streamd.sources.synthetic import synthesize

# Rate and channel count.
STUDIES = {
    "fist": (1000, 1),
    "palmar-lateral": (500, 1),
    "fingers": (4000, 2),
    "vmd-part": (2000, 4),
}


def speed(recipe, rate_hz, channels, folder):
    take, paths = synthesize(60, rate_hz, channels), (folder / "take.npz", folder / "take.model")
    write_npz(take, paths[0])
    streamd.train(take, recipe).save(paths[1])
    command = [sys.executable, "-m", "streamd", "replay", paths[0], "--model", paths[1]]
    command += ["--speed", "max", "--json", "--no-lsl", "--log-level", "error"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as replay:
        times_s = [time.perf_counter() for _ in replay.stdout]
    return (len(times_s) - 1) * 250 / rate_hz / (times_s[-1] - times_s[0])


def main():
    with tempfile.TemporaryDirectory() as folder:
        os.environ["STREAMD_RUNTIME_DIR"] = os.environ["STREAMD_STATE_DIR"] = folder
        speeds = {recipe: speed(recipe, *shape, Path(folder)) for recipe, shape in STUDIES.items()}
    for recipe, times in speeds.items():
        print(f"{recipe}: {times:.0f} times real time")
    return int(min(speeds.values()) <= 1)


if __name__ == "__main__":
    raise SystemExit(main())
