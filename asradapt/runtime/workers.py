"""Threads that share one model. Kernels and torch release the GIL, so N threads use N cores."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import torch

from asradapt.errors import AsrAdaptError

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def available_cores() -> int:
    """The cores that this process may use, less those of its siblings under torchrun."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    return max(1, cores // int(os.environ.get("LOCAL_WORLD_SIZE", 1)))


class Workers:
    """Runs tasks on `jobs` threads (by default, one a core), without gradients.

    Torch gets one thread in each, so results do not depend on `jobs`. Tasks must not submit tasks.
    """

    def __init__(self, jobs: int | None = None) -> None:
        if jobs is not None and (not isinstance(jobs, int) or jobs < 1):
            raise AsrAdaptError(f"jobs={jobs}: give a whole number of cores, 1 or more")
        self.jobs = jobs or available_cores()
        self._torch_threads = torch.get_num_threads()
        device = torch.cuda.current_device() if torch.cuda.is_initialized() else None
        self._pool = ThreadPoolExecutor(self.jobs, "asradapt", _prepare_thread, (device,))

    def map(
        self, function: Callable[[_Item], _Result], items: Iterable[_Item]
    ) -> Iterator[_Result]:
        """Results in order. Only a few wait at a time, so memory does not grow with `items`."""
        waiting: deque[Future[_Result]] = deque()
        try:
            for item in items:
                waiting.append(self._pool.submit(function, item))
                if len(waiting) > 2 * self.jobs:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            for future in waiting:
                future.cancel()

    def each(self, function: Callable[[_Item], object], items: Iterable[_Item]) -> None:
        deque(self.map(function, items), maxlen=0)

    def run(self, function: Callable[[], _Result]) -> _Result:
        return self._pool.submit(function).result()

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
        torch.set_num_threads(self._torch_threads)

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _prepare_thread(cuda_device: int | None) -> None:
    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    if cuda_device is not None:
        torch.cuda.set_device(cuda_device)
