"""A plug-in's keyword parameters as settings, which are then validated like any others."""

import inspect
from collections.abc import Callable, Collection
from typing import Any, get_type_hints

import msgspec

from streamd.core.errors import StreamdError, reason

# It keeps a parameter's name from hiding one of the class's own attributes.
_PREFIX = "setting_"
_RESERVED = ("kind", "value_count", "channels")


def settings_class(
    function: Callable[..., Any],
    leading: int,
    base: type,
    /,
    supplied: Collection[str] = (),
    **attributes: object,
) -> Any:
    """A subclass of `base`, with a field for each parameter after the `leading` ones.

    Parameters that streamd has `supplied` are left out.
    """
    name = getattr(function, "__name__", "plugin")
    try:
        signature = inspect.signature(function)
        signature.bind_partial(*range(leading))
        annotated = (
            inspect.getattr_static(function, "__init__") if inspect.isclass(function) else function
        )
        hints = get_type_hints(annotated, include_extras=True)
    except (TypeError, ValueError, NameError) as error:
        raise StreamdError(
            f"{name} cannot be a plug-in ({reason(error)}); give it the parameters that the "
            "manual shows."
        ) from error
    fields = []
    for parameter in list(signature.parameters.values())[leading:]:
        key, default = parameter.name, parameter.default
        if key in supplied or parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        if key in _RESERVED:
            raise StreamdError(f"{name} has a parameter {key!r}, which is reserved; rename it.")
        is_simple = isinstance(default, bool | int | float | str)
        kind = hints.get(key, type(default) if is_simple else Any)
        default = msgspec.NODEFAULT if default is parameter.empty else default
        fields.append((_PREFIX + key, kind, msgspec.field(name=key.lower(), default=default)))
    return msgspec.defstruct(
        name, fields, bases=(base,), namespace=attributes, kw_only=True, frozen=True
    )


def keywords(settings: msgspec.Struct) -> dict[str, Any]:
    """The settings as their function takes them."""
    values = msgspec.structs.asdict(settings).items()
    return {key.removeprefix(_PREFIX): value for key, value in values if key.startswith(_PREFIX)}
