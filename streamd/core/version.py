"""Which release this is. A build writes `_built_version.py` from the history, with hatch-vcs."""

try:
    from streamd.core._built_version import __version__ as __version__
except ImportError:  # A checkout that was never installed. `pyproject.toml` has the same fallback.
    __version__ = "0.2.0"
