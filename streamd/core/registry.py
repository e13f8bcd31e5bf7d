"""The registries in which built-in parts and plug-ins are found by name."""

import difflib
import logging
import re
from collections.abc import Mapping
from importlib import import_module, invalidate_caches
from threading import RLock
from typing import Generic, TypeVar

from streamd.core.errors import StreamdError, reason

T = TypeVar("T")

ENTRY_POINT_GROUP = "streamd.plugins"
_NAME = re.compile(r"[a-z][a-z0-9_-]{0,63}")

_log = logging.getLogger(__name__)
_loading = RLock()
_being_loaded: set[str] = set()


class UnknownPartError(StreamdError):
    """Nothing is registered under a name. Callers word it for the place where the name stood."""

    def __init__(self, noun: str, name: str, known: list[str]) -> None:
        super().__init__(noun, name, known)
        self.noun, self.name, self.known = noun, name, known

    def __str__(self) -> str:
        return f"There is no {self.noun} {self.name!r}; {self.remedy}."

    @property
    def remedy(self) -> str:
        if close := difflib.get_close_matches(self.name, self.known, n=1, cutoff=0.65):
            return f"perhaps you meant {close[0]!r}, or its plug-in is not installed"
        return "choose one that the manual lists, or install the plug-in that has it"


class Registry(Generic[T]):
    """Parts of one sort. Plug-ins are imported only when a name is not found without them."""

    def __init__(self, noun: str, deferred: Mapping[str, str] | None = None) -> None:
        """`deferred` names built-in parts, and the modules that register them when imported."""
        self.noun = noun
        self._deferred = dict(deferred or {})
        self._entries: dict[str, T] = {}
        self._origins: dict[str, str] = {}

    def add(self, name: str, entry: T, origin: object) -> None:
        """`origin` is the function or class behind it. Only its own module may replace it."""
        if not (isinstance(name, str) and _NAME.fullmatch(name)):
            raise StreamdError(
                f"A {self.noun} cannot be called {name!r}; give it a name of lower-case letters, "
                "digits and hyphens, which begins with a letter."
            )
        module = getattr(origin, "__module__", "")
        owner = self._origins.get(name) or self._deferred.get(name, module)
        if owner != module:
            raise StreamdError(
                f"The {self.noun} {name!r} is already defined by {owner}; choose another name."
            )
        self._entries[name], self._origins[name] = entry, module

    def find(self, name: str) -> T:
        if name not in self._entries and name in self._deferred:
            import_module(self._deferred[name])
        if name not in self._entries:
            load_plugins()
        if name not in self._entries:
            raise UnknownPartError(self.noun, name, self.names())
        return self._entries[name]

    def import_built_in(self) -> None:
        for module in self._deferred.values():
            import_module(module)

    def names(self) -> list[str]:
        """Those of the built-in parts, and of the plug-ins that have been imported."""
        return sorted({*self._entries, *self._deferred})


def load_plugins() -> dict[str, str | None]:
    """Import every installed plug-in. Gives each one's name, with why it failed if it did.

    It looks afresh each time, so that a running daemon finds what was installed after its start.
    """
    from importlib.metadata import entry_points

    problems: dict[str, str | None] = {}
    with _loading:
        invalidate_caches()
        for point in entry_points(group=ENTRY_POINT_GROUP):
            if point.value in _being_loaded:
                continue
            _being_loaded.add(point.value)
            try:
                point.load()
                problems[point.name] = None
            except Exception as error:  # noqa: BLE001 - one broken plug-in must not hide the others
                problems[point.name] = reason(error)
                _log.warning("The plug-in %r did not load (%s).", point.name, reason(error))
            finally:
                _being_loaded.remove(point.value)
    return problems
