"""The one place that sets up Numba. A kernel has a fixed signature, and is compiled when needed."""

import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from streamd.core.arrays import Floats, Samples
from streamd.core.errors import reason
from streamd.dsp import kernel_cache

F = TypeVar("F", bound=Callable[..., Any])
R = TypeVar("R")
A = TypeVar("A", bound=Samples)

# Accepts writable arrays too.
READ_ONLY_ROWS = "Array(f8, 2, 'C', readonly=True)"

# Lets sums be vectorised. Full fast-math would also assume that NaN never occurs.
_REORDERING = {"reassoc", "contract", "nsz"}
_CACHE_LINE_BYTES = 64
_RELEASES_KEPT = 2  # Besides this one, since several installations may share a cache.

_log = logging.getLogger(__name__)
_compiling = threading.RLock()
_wanted: ContextVar[list["Kernel"] | None] = ContextVar("wanted", default=None)

KERNELS: dict[str, "Kernel"] = {}
"""Those of the modules imported so far, by `Kernel.name`."""


class Kernel:
    def __init__(self, function: Callable[..., Any], signature: str, **options: Any) -> None:
        self.name = f"{function.__module__}:{function.__name__}"
        self._function, self._signature, self._options = function, signature, options
        self._compiled: Any = None

    def __call__(self, *arguments: object) -> Any:
        return (self._compiled or self.compiled())(*arguments)

    def load(self) -> bool:
        """Take it from the cache if it is there, and say whether it is ready."""
        with suppress(_NotCachedError):
            self._make(may_compile=False)
        return self._compiled is not None

    def compiled(self) -> Any:
        """Numba's dispatcher, which from then on refuses any other signature."""
        if not self.load():
            _announce_compiling()
            self._make(may_compile=True)
        return self._compiled

    def _make(self, may_compile: bool) -> None:
        with _compiling:
            if self._compiled is not None:
                return
            made = numba.njit(self._function, nogil=True, error_model="numpy", **self._options)
            with event.install_listener("numba:compile", _Refusal(None if may_compile else made)):
                _compile(made, self._signature)
            made.disable_compile()
            self._compiled = made


def kernel(
    signature: str, *, reorder_sums: bool = False, allocates: bool = False
) -> Callable[[F], F]:
    """Declare a function that is compiled for one signature. It checks no bounds.

    Unless it `allocates` arrays it counts no references, and so compiles and starts sooner.
    """

    def declare(function: F) -> F:
        fastmath = reorder_sums and _REORDERING
        made = Kernel(function, signature, fastmath=fastmath, no_cfunc_wrapper=True, _nrt=allocates)
        KERNELS[made.name] = made
        return cast(F, made)

    return declare


def helper(function: F) -> F:
    """Declare a function that is compiled into the kernels that call it."""
    return cast(F, numba.njit(function, inline="always"))


def bound(function: Callable[..., R], *arguments: object) -> Callable[..., R]:
    """A kernel with its first arguments given. Any others must be right, as nothing checks them.

    Their types are checked here once. Checking in every call takes as long as a small kernel.
    """
    assert isinstance(function, Kernel)
    if (wanted := _wanted.get()) is not None:
        wanted.append(function)
        return partial(function, *arguments)
    compiled = function.compiled()
    (signature,) = compiled.signatures
    for value, kind in zip(arguments, signature, strict=False):
        if isinstance(kind, numba.types.Array) and numba.typeof(value) != kind:
            raise TypeError(f"{compiled.__name__} needs {kind}, not {numba.typeof(value)}.")
    return partial(compiled.get_overload(signature), *arguments)


def kernels_of(build: Callable[[], object]) -> list[Kernel]:
    """Those that a call binds. None of them is compiled for it."""
    wanted: list[Kernel] = []
    token = _wanted.set(wanted)
    try:
        build()
    finally:
        _wanted.reset(token)
    return list(dict.fromkeys(wanted))


def for_kernel(view: A) -> A:
    """A read-only view, as kernels take it: they are compiled for writable arrays alone."""
    writable = view.view()
    writable.flags.writeable = True
    return writable


def aligned_zeros(*shape: int, dtype: type = np.float64) -> Floats:
    """They begin on a cache line. A vector that lies across two takes twice as long to move."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    room = np.zeros(size + _CACHE_LINE_BYTES, np.uint8)
    return room[-room.ctypes.data % _CACHE_LINE_BYTES :][:size].view(dtype).reshape(shape)


@contextmanager
def without_blas() -> Iterator[None]:
    """Numba's first load imports SciPy's BLAS only to see if it is there, and no kernel uses it."""
    name, modules = "scipy.linalg.cython_blas", cast(dict[str, object], sys.modules)
    is_hidden = modules.setdefault(name, None) is None
    try:
        yield
    finally:
        if is_hidden:
            del modules[name]


class _NotCachedError(Exception):
    pass


class _Refusal(event.Listener):
    """Ends the compilation of one dispatcher. Numba begins that only after a miss in the cache."""

    def __init__(self, refused: object) -> None:
        self._refused = refused

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self._refused:
            raise _NotCachedError

    def on_end(self, ended: Any) -> None:
        pass


@cache
def _announce_compiling() -> None:
    _log.info("Compiling for this processor, which takes a while the first time.")
    kernel_cache.clear_others(_RELEASES_KEPT)


@cache
def _warn_of_no_cache() -> None:
    _log.warning("No cache folder is writable, so every start compiles; set STREAMD_CACHE_DIR.")


def _compile(compiled: Any, signature: str) -> None:
    if _enable_cache(compiled):
        for _ in range(2):
            try:
                compiled.compile(signature)
            except _NotCachedError:
                raise
            except Exception as error:  # noqa: BLE001 - a damaged pickle can raise anything
                _log.warning(
                    "Discarding the cached code of %s (%s).", compiled.__name__, reason(error)
                )
                with suppress(OSError):
                    compiled._cache.flush()
            if compiled.signatures:
                return
        compiled._cache.disable()  # Numba has no public way to turn a cache off again.
    compiled.compile(signature)


def _enable_cache(compiled: Any) -> bool:
    # The setting is global and is read here only, so other users of Numba keep theirs.
    config: Any = numba.config
    theirs, config.CACHE_DIR = config.CACHE_DIR, str(kernel_cache.own_folder())
    try:
        compiled.enable_caching()
    except RuntimeError:
        _warn_of_no_cache()
        return False
    finally:
        config.CACHE_DIR = theirs
    return True
