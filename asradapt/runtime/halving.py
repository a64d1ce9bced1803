"""Fits batches into a GPU's memory."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import torch

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

GPU_BATCH_FRAMES = 50_000

_OUT_OF_MEMORY = ("out of memory", "ALLOC_FAILED")
"""What torch's allocator says, which k2 uses too, and what cuFFT and cuBLAS say."""


def halving(
    function: Callable[[Sequence[_Item]], list[_Result]], batch: Sequence[_Item]
) -> list[_Result]:
    """`function` of a batch of segments, or of its halves if a GPU's memory runs out."""
    try:
        return function(batch)
    except RuntimeError as error:
        if not any(sign in str(error) for sign in _OUT_OF_MEMORY):
            raise
        if len(batch) < 2:
            cause = str(error).partition("\n")[0]
            raise MemoryError(f"a single segment does not fit on the GPU: {cause}") from error
    # Outside the handler, whose traceback keeps the failed call's tensors alive.
    torch.cuda.empty_cache()
    middle = len(batch) // 2
    return halving(function, batch[:middle]) + halving(function, batch[middle:])
