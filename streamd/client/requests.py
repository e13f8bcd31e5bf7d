"""Requests to a daemon's control socket."""

import json
import socket
from typing import Any

from streamd.errors import RunError, StreamdError, reason
from streamd.runtime import socket_candidates

_REPLY_TIMEOUT_S = 30.0


def request(name: str, command: str, **fields: object) -> dict[str, Any]:
    """Send a command to the daemon of that name, and return its status afterwards."""
    if not hasattr(socket, "AF_UNIX"):
        raise RunError("This platform has no Unix sockets; use `streamd listen` instead.")
    failure = RunError(f"No daemon named {name!r} is running; start one, or give its --name.")
    for path in socket_candidates(name):
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_STREAM) as link:
                link.settimeout(_REPLY_TIMEOUT_S)
                link.connect(str(path))
                link.sendall(json.dumps({"command": command, **fields}).encode() + b"\n")
                with link.makefile("rb") as lines:
                    reply: dict[str, Any] = json.loads(lines.readline())
        except (FileNotFoundError, ConnectionRefusedError, NotADirectoryError):
            continue
        except PermissionError:
            failure = RunError(f"You may not use {path}; join the group that owns it, or use sudo.")
        except (OSError, ValueError) as error:
            raise RunError(
                f"The daemon {name!r} does not answer ({reason(error)}); look at its log."
            ) from error
        else:
            if "error" in reply:
                raise StreamdError(reply["error"])
            return reply
    raise failure
