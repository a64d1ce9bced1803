"""Ends a process that hangs inside a library, and says so.

A call that hangs with the GIL stops every thread and ignores Ctrl-C, so the watcher is a process:
this file, run as a script. It goes by the calling threads' CPU time and not by the clock, so a slow
search is never taken for a dead one. It needs Linux's /proc, and elsewhere does nothing.
"""

import os
import select
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_LOOKS = 10
_IDLE_SHARE = 0.01


class Watchdog:
    """`with watchdog.watching():` around a call that may hang.

    Args:
        message: is written to standard error before the process is killed.
        patience: the seconds for which no watched thread may use the processor.
    """

    def __init__(self, message: str, patience: float) -> None:
        self.message, self.patience = message, patience
        self._lock = threading.Lock()
        self._watcher: subprocess.Popen[bytes] | None = None

    @contextmanager
    def watching(self) -> Iterator[None]:
        self._tell("+")
        try:
            yield
        finally:
            self._tell("-")

    def _tell(self, sign: str) -> None:
        if sys.platform != "linux":
            return
        with self._lock, suppress(OSError):  # Without a watcher, the work still goes on.
            if self._watcher is None:
                arguments = [__file__, str(os.getpid()), str(self.patience), self.message]
                self._watcher = subprocess.Popen(
                    [sys.executable, "-I", "-S", *arguments],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                )
            assert self._watcher.stdin is not None
            self._watcher.stdin.write(f"{sign}{threading.get_native_id()}\n".encode())


def _cpu_seconds(process: int, threads: set[int]) -> float | None:
    """What `threads` have used together; None unless all of them are asleep."""
    ticks = 0
    for thread in threads:
        status = Path(f"/proc/{process}/task/{thread}/stat").read_text().rpartition(")")[2].split()
        if status[0] != "S":
            return None
        ticks += int(status[11]) + int(status[12])
    return ticks / os.sysconf("SC_CLK_TCK")


def _watch(process: int, patience: float, message: str) -> None:
    """Until the pipe from `process` closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threads: set[int] = set()
    since, used, unread = time.monotonic(), None, b""
    while True:
        if select.select([0], [], [], patience / _LOOKS if threads else None)[0]:
            if not (news := os.read(0, 1 << 16)):
                return
            *lines, unread = (unread + news).split(b"\n")
            for line in lines:
                (threads.add if line.startswith(b"+") else threads.discard)(int(line[1:]))
            used = None
            continue
        now = _cpu_seconds(process, threads)
        if now is None or used is None or now - used > _IDLE_SHARE * patience:
            since, used = time.monotonic(), now
        elif time.monotonic() - since >= patience:
            print(f"\n{message}", file=sys.stderr, flush=True)
            os.kill(process, signal.SIGKILL)
            return


if __name__ == "__main__":
    with suppress(OSError):  # The process has ended by itself.
        _watch(int(sys.argv[1]), float(sys.argv[2]), sys.argv[3])
