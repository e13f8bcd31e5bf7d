import os
import secrets
import shutil
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from streamd.sources.synthetic import synthesize

ROOT = Path(__file__).parents[2]
FAST = {"window_samples": 200, "hop_samples": 50, "context.before": 1}
MOVEMENTS = ("weak-fist", "strong-fist")
# Only a test that is about to fail waits this long.
PATIENCE_S = 90


def wait_for(condition, what="a condition"):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, (
            f"gave up waiting for {what() if callable(what) else what}"
        )
        time.sleep(0.01)
    return result


def unique_name():
    return f"test-{secrets.token_hex(4)}"


def needs_program(name):
    if not shutil.which(name):
        assert not os.environ.get("CI"), f"{name} is missing"
        pytest.skip(f"{name} is not installed")


def brisk_take(seed=2):
    """A second of rest and a second of a strong fist, on two channels, to be looped."""
    take = synthesize(14, channel_count=2, seed=seed)
    rows = np.r_[1000:2000, 4000:5000]
    return replace(take, samples=take.samples[rows], labels=take.labels[rows])


def assert_one_sentence(result, status, *phrases):
    """`result` is an exit status, an output and a log, which must be a single error line."""
    assert result[0] == status, result
    (line,) = result[2].splitlines()
    assert line.startswith("error: ")
    assert line.endswith(".")
    for phrase in phrases:
        assert phrase in line
