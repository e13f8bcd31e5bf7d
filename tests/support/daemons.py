"""Requests to a daemon, with the reply as its socket gives it."""

from typing import Any

from streamd.client.requests import ask


def request(name, command, **fields):
    return ask(name, {"command": command, **fields}, dict[str, Any])
