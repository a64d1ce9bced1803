"""Compiled libraries report everything, from a full GPU to a missing driver, as a plain error."""

from collections.abc import Iterator
from contextlib import contextmanager

from asradapt.errors import AsrAdaptError

_OUT_OF_MEMORY = ("out of memory", "ALLOC_FAILED", "can't allocate memory")
"""What CUDA's allocators say, what cuFFT and cuBLAS say, and what torch says on a CPU."""
_NO_CAUSE = "Some bad things happened"
"""k2 prints its cause, and raises this."""


def is_out_of_memory(error: Exception) -> bool:
    return any(sign in str(error) for sign in _OUT_OF_MEMORY)


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]


@contextmanager
def library_faults(failure: str) -> Iterator[None]:
    """Raise `failure` and its cause: as a `MemoryError` if a smaller batch may succeed."""
    try:
        yield
    except (RuntimeError, ValueError) as error:
        cause = "it has printed the cause" if _NO_CAUSE in str(error) else first_line(error)
        kind = MemoryError if is_out_of_memory(error) else AsrAdaptError
        raise kind(f"{failure}: {cause}") from error
