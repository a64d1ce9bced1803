"""CPU time by stage, for the summary and the benchmark."""

import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

Seconds = float


class StageTimer:
    """Adds up, over all threads, the CPU seconds spent in each `with timer("stage")` block.

    A block inside another counts for the inner stage only.
    """

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._lock = threading.Lock()
        self._thread = threading.local()

    @contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        outer = getattr(self._thread, "stage", None)
        self._thread.stage, started = stage, time.thread_time()
        try:
            yield
        finally:
            self._thread.stage, spent = outer, time.thread_time() - started
            with self._lock:
                self.seconds[stage] += spent
                if outer is not None:
                    self.seconds[outer] -= spent
