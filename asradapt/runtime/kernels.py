"""The decorator for compiled CPU loops."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache

from asradapt.runtime.cache import cache_folder
from asradapt.runtime.waiting import waiting_for

_CONFIGURING = threading.Lock()
_COMPILING = "compiling code for this processor, which is kept for later runs"


class _ForgivingCache(FunctionCache):
    """Numba's own cache fails for good on a damaged file, and fails the call on a full disk."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged file fails in many ways
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile with Numba on first call, without the GIL, and keep the machine code in our cache.

    Numba notices changes to the function's own file only, so a kernel calls none of another file.
    """
    return _compiled(function)


def bare_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A `kernel` that creates no arrays, and so can do without reference counts.

    Passing a tuple of arrays otherwise costs two atomic operations for each of them.
    """
    return _compiled(function, _nrt=False)


def summing_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A `kernel` whose sums may be taken in any order, which lets them use vector instructions."""
    return _compiled(function, fastmath={"reassoc", "contract"})


def _compiled(function: Callable[..., Any], **options: object) -> Callable[..., Any]:
    config: Any = numba.config
    njit: Any = numba.njit  # Its annotations lack the private options.
    with _CONFIGURING:
        previous = config.CACHE_DIR
        config.CACHE_DIR = previous or str(cache_folder() / "kernels")
        try:
            compiled = njit(nogil=True, error_model="numpy", **options)(function)
            compiled._cache = _ForgivingCache(function)  # what cache=True does, with our class
            compiler = compiled._compiler  # called only for what the cache lacks
            compiler.compile = waiting_for(_COMPILING, patience=1.0)(compiler.compile)
            return compiled
        finally:
            config.CACHE_DIR = previous
