"""Sharing work among the processes of torch.distributed. A lone process is rank 0 of 1."""

from collections.abc import Sequence
from typing import TypeVar

import torch
from torch import Tensor, distributed

_Item = TypeVar("_Item")

_DESCRIPTION_SIZE = 256


def has_peers() -> bool:
    return distributed.is_available() and distributed.is_initialized()


def is_first_rank() -> bool:
    return not has_peers() or distributed.get_rank() == 0


def own_share(items: Sequence[_Item]) -> Sequence[_Item]:
    return items[distributed.get_rank() :: distributed.get_world_size()] if has_peers() else items


def wait_for_all_ranks() -> None:
    if has_peers():
        distributed.barrier()


def sum_over_ranks(sums: Sequence[Tensor], device: torch.device) -> Sequence[Tensor]:
    """Add up each rank's float64 tensors. A rank that had nothing to sum passes none."""
    if not has_peers():
        return sums
    # Such a rank learns the shapes from the others: their count, then each one's length and sizes.
    numbers = [len(sums), *(number for part in sums for number in (part.dim(), *part.shape))]
    description = torch.tensor(numbers + [0] * (_DESCRIPTION_SIZE - len(numbers)), device=device)
    distributed.all_reduce(description, distributed.ReduceOp.MAX)
    stream = iter(description.tolist())
    shapes = [[next(stream) for _ in range(next(stream))] for _ in range(next(stream))]
    totals = [part.contiguous() for part in sums]
    totals = totals or [torch.zeros(shape, dtype=torch.float64, device=device) for shape in shapes]
    for total in totals:
        distributed.all_reduce(total)
    return totals
