"""Sharing work among the processes that torchrun starts. A lone process is rank 0 of 1."""

import heapq
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

import torch
from torch import Tensor, distributed

from asradapt.errors import AsrAdaptError

_PATIENCE = timedelta(days=7)
"""How long a worker that has finished its share waits for the rest."""


@contextmanager
def joined(device: str) -> Iterator[None]:
    """Be one of the workers, if torchrun started this process. Each takes its own GPU."""
    is_launched = int(os.environ.get("WORLD_SIZE", 1)) > 1 and "MASTER_ADDR" in os.environ
    if not is_launched or _has_joined():
        yield
        return
    on_gpu = str(device).startswith("cuda") and torch.cuda.is_available()
    if on_gpu:
        own = int(os.environ.get("LOCAL_RANK", 0))
        if device != "cuda" or own >= torch.cuda.device_count():
            raise AsrAdaptError("under torchrun, give device=cuda and one worker for each GPU")
        torch.cuda.set_device(own)
    distributed.init_process_group("nccl" if on_gpu else "gloo", timeout=_PATIENCE)
    yield
    # Not after an error: NCCL would wait for the workers that are waiting for this one.
    # torchrun gives the others five minutes once a machine is done, so all leave together.
    wait_for_all()
    distributed.destroy_process_group()


def rank() -> int:
    return distributed.get_rank() if _has_joined() else 0


def world_size() -> int:
    return distributed.get_world_size() if _has_joined() else 1


def own_share(durations: Sequence[float]) -> list[int]:
    """The places of this worker's items, longest first. Each goes to the least loaded worker."""
    own, places = rank(), []
    loads = [(0.0, 0, worker) for worker in range(world_size())]
    for place in sorted(range(len(durations)), key=lambda place: -durations[place]):
        load, count, worker = loads[0]
        heapq.heapreplace(loads, (load + durations[place], count + 1, worker))
        if worker == own:
            places.append(place)
    return places


def wait_for_all() -> None:
    if world_size() > 1:
        # NCCL would guess the GPU from the rank, and hang if a machine has GPUs to spare.
        own = [torch.cuda.current_device()] if _device() == "cuda" else None
        with _in_touch():
            distributed.barrier(device_ids=own)


def gathered(value: Any) -> list[Any]:
    """Every worker's value, by rank. It travels as JSON, since torch's own way is pickle."""
    if world_size() == 1:
        return [value]
    own = torch.tensor(list(json.dumps(value).encode()), dtype=torch.uint8, device=_device())
    longest = torch.tensor(len(own), device=own.device)
    with _in_touch():
        distributed.all_reduce(longest, distributed.ReduceOp.MAX)
        own = torch.nn.functional.pad(own, (0, int(longest) - len(own)), value=ord(" "))
        texts = [torch.empty_like(own) for _ in range(world_size())]
        distributed.all_gather(texts, own)
    return [json.loads(bytes(text.tolist())) for text in texts]


def summed(parts: Sequence[Tensor]) -> Sequence[Tensor]:
    """Add up every worker's float64 tensors. A worker that has nothing to add passes none."""
    if world_size() == 1:
        return parts
    shapes = max(gathered([list(part.shape) for part in parts]), key=len)
    totals = [part.contiguous() for part in parts]
    totals = totals or [torch.zeros(size, dtype=torch.float64, device=_device()) for size in shapes]
    with _in_touch():
        for total in totals:
            distributed.all_reduce(total)
    return totals


def _has_joined() -> bool:
    return distributed.is_available() and distributed.is_initialized()


def _device() -> str:
    return "cuda" if distributed.get_backend() == "nccl" else "cpu"


@contextmanager
def _in_touch() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        cause = str(error).partition("\n")[0]
        raise AsrAdaptError(
            f"lost touch with another worker ({cause}); the same command goes on from here"
        ) from error
