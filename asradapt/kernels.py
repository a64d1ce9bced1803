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
    with _CONFIGURING:
        previous = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = previous or str(cache_folder() / "kernels")
        try:
            return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
        finally:
            numba.config.CACHE_DIR = previous
