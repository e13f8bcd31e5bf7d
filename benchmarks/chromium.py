"""The system's Chromium, headless and kept off the network, for the benchmark and the tests."""

import shutil
from contextlib import closing, contextmanager

NAMES = ("chromium", "chromium-browser", "google-chrome")
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def find():
    return next(filter(None, map(shutil.which, NAMES)), None)


@contextmanager
def browser():
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=find(), args=_FLAGS)) as launched,
    ):
        yield launched
