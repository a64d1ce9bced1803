"""Says what a long wait is for."""

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from asradapt.runtime.timing import Seconds

logger = logging.getLogger(__name__)

_told: set[str] = set()


@contextmanager
def waiting_for(work: str, patience: Seconds = 2.0) -> Iterator[None]:
    """Log `work`, such as "building the graph", if it takes a while; each text once in a process.

    It is a warning on a terminal, so that it shows without any set-up, and information elsewhere.
    """

    def tell() -> None:
        if work not in _told:
            _told.add(work)
            is_watched = sys.stderr is not None and sys.stderr.isatty()
            logger.log(logging.WARNING if is_watched else logging.INFO, "%s...", work)

    timer = threading.Timer(patience, tell)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
