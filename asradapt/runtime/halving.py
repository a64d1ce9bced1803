"""Fits batches into a GPU's memory."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import torch

from asradapt.runtime.faults import first_line, is_out_of_memory

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

GPU_BATCH_FRAMES = 50_000


def halving(
    function: Callable[[Sequence[_Item]], list[_Result]], batch: Sequence[_Item]
) -> list[_Result]:
    """`function` of a batch of segments, or of its halves if a GPU's memory runs out."""
    try:
        return function(batch)
    except (RuntimeError, MemoryError) as error:
        if not is_out_of_memory(error):
            raise
        if len(batch) < 2:
            raise MemoryError(f"a single segment does not fit: {first_line(error)}") from error
    # Outside the handler, whose traceback keeps the failed call's tensors alive.
    torch.cuda.empty_cache()
    middle = len(batch) // 2
    return halving(function, batch[:middle]) + halving(function, batch[middle:])
