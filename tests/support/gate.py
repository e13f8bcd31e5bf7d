"""Lets a test see a decoder's own commands."""

from contextlib import contextmanager
from unittest.mock import patch

from streamd.control.gate import Gate


@contextmanager
def ungated():
    with patch.multiple(Gate, has_relaxed=lambda _: False, doubts_start=lambda *_: False):
        yield
