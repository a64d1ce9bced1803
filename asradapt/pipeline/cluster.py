"""Sharing a batch between the processes that torchrun starts."""

import heapq
import json
import os
from collections.abc import Sequence
from datetime import timedelta
from typing import Any, TypeVar

import torch
from torch import distributed

from asradapt.errors import AsrAdaptError
from asradapt.training.ranks import has_peers

_Item = TypeVar("_Item")

_PATIENCE = timedelta(days=7)
"""How long a worker that has finished its share waits for the rest. A death is noticed at once."""


def join_workers(device: str) -> None:
    """Join the other workers, if torchrun started this process. Each takes its own GPU."""
    if int(os.environ.get("WORLD_SIZE", 1)) == 1 or "MASTER_ADDR" not in os.environ:
        return
    on_gpu = str(device).startswith("cuda") and torch.cuda.is_available()
    if on_gpu:
        own = int(os.environ.get("LOCAL_RANK", 0))
        if device != "cuda" or own >= torch.cuda.device_count():
            raise AsrAdaptError("under torchrun, give device=cuda and one worker for each GPU")
        torch.cuda.set_device(own)
    if not distributed.is_initialized():
        distributed.init_process_group("nccl" if on_gpu else "gloo", timeout=_PATIENCE)


def rank() -> int:
    return distributed.get_rank() if has_peers() else 0


def world_size() -> int:
    return distributed.get_world_size() if has_peers() else 1


def shares(items: Sequence[_Item], durations: Sequence[float], count: int) -> list[list[_Item]]:
    """Deal the items out, longest first, each to the share that is shortest so far."""
    dealt: list[list[_Item]] = [[] for _ in range(count)]
    loads = [(0.0, 0, share) for share in range(count)]
    for place in sorted(range(len(items)), key=lambda place: -durations[place]):
        load, size, share = heapq.heappop(loads)
        dealt[share].append(items[place])
        heapq.heappush(loads, (load + durations[place], size + 1, share))
    return dealt


def gathered(value: Any) -> list[Any]:
    """Every worker's value, by rank. It travels as JSON, since torch's own way is pickle."""
    if world_size() == 1:
        return [value]
    device = "cuda" if distributed.get_backend() == "nccl" else "cpu"
    own = torch.tensor(list(json.dumps(value).encode()), dtype=torch.uint8, device=device)
    longest = torch.tensor(len(own), device=device)
    distributed.all_reduce(longest, distributed.ReduceOp.MAX)
    own = torch.nn.functional.pad(own, (0, int(longest) - len(own)), value=ord(" "))
    texts = [torch.empty_like(own) for _ in range(world_size())]
    distributed.all_gather(texts, own)
    return [json.loads(bytes(text.tolist())) for text in texts]
