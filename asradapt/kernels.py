"""The decorator for compiled CPU loops."""

import threading
from collections.abc import Callable
from typing import Any

import numba

from asradapt.cache import cache_folder

_CONFIGURING = threading.Lock()


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile with Numba on first call, without the GIL, and keep the machine code in our cache.

    Numba notices changes to the function's own file only, so a kernel calls no kernel of another file.
    """
    return _compiled(function)


def bare_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A `kernel` that creates no arrays, and so can do without reference counts.

    Passing a tuple of arrays otherwise costs two atomic operations for each of them.
    """
    return _compiled(function, _nrt=False)


def _compiled(function: Callable[..., Any], **options: bool) -> Callable[..., Any]:
    with _CONFIGURING:
        previous = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = previous or str(cache_folder() / "kernels")
        try:
            return numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
        finally:
            numba.config.CACHE_DIR = previous
