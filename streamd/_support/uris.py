"""The URIs of sources and outputs: `SCHEME:ADDRESS?KEY=VALUE&KEY=VALUE`."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar
from urllib.parse import unquote

import msgspec

from streamd._support.settings import convert
from streamd.core.errors import StreamdError
from streamd.core.registry import Registry, UnknownPartError

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])


class UriQuery(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """What may follow the question mark."""


class Schemes(Generic[T]):
    """A registry of the functions that each make a `T` from an address and its options."""

    def __init__(self, noun: str, example: str, deferred: dict[str, str]) -> None:
        self.registry = Registry[tuple[type[UriQuery], Callable[..., T]]](noun, deferred)
        self._example = example

    def register(
        self, scheme: str, options: type[UriQuery] = UriQuery, origin: object = None
    ) -> Callable[[F], F]:
        """A decorator. `origin` is a plug-in's own class, where the function only adapts it."""

        def add(function: F) -> F:
            self.registry.add(scheme, (options, function), origin or function)
            return function

        return add

    def open(self, uri: str, *arguments: object) -> T:
        """Call the URI's function with its address, its options and the `arguments`."""
        noun, (name, colon, rest) = self.registry.noun, uri.partition(":")
        try:
            query_kind, function = self.registry.find(name.lower() if colon else "")
        except UnknownPartError as error:
            article = "an" if noun[0] in "aeiou" else "a"
            raise StreamdError(
                f"{uri!r} is not {article} {noun}; begin it with one of "
                f"{', '.join(f'{known}:' for known in error.known)} as in {self._example}, or "
                "install the plug-in that has it."
            ) from error
        address, _, query = rest.partition("?")
        options: dict[str, str] = {}
        for pair in filter(None, query.split("&")):
            key, _, value = pair.partition("=")
            if not value or key.lower() in options:
                raise StreamdError(
                    f"Option {key!r} of {noun} {uri!r} needs one value: {key}=VALUE."
                )
            options[key.lower()] = unquote(value)
        checked = convert(options, query_kind, f"{noun} {uri!r}")
        return function(unquote(address), checked, *arguments)
