"""Which release this is. A build writes `_built_version.py` from the history, with hatch-vcs."""

from importlib import import_module

try:
    __version__: str = import_module("streamd.core._built_version").__version__
except ImportError:  # A checkout that was never installed. `pyproject.toml` has the same fallback.
    __version__ = "0.2.0"
