"""The demo's daemon: the usual command line, which stops once its standard input is closed.

The demo holds the other end of that pipe, so the daemon leaves even if the demo is killed.
"""

import os
import signal
import sys
from threading import Thread

from streamd.cli import main


def _stop_with_the_demo() -> None:
    os.read(sys.stdin.fileno(), 1)  # The buffered reader's lock would hold up the exit.
    signal.raise_signal(signal.SIGTERM)


if __name__ == "__main__":
    Thread(target=_stop_with_the_demo, name="demo's pipe", daemon=True).start()
    raise SystemExit(main())
