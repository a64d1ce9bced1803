"""What a whole child process costs: time and peak memory, start-up included."""

import os
import platform
import re
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from asradapt.errors import AsrAdaptError
from benchmarks.talks import ROOT

_MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Cost:
    """Times add up over the process's descendants; memory is that of the largest of them."""

    cpu_seconds: float
    wall_seconds: float
    peak_megabytes: float

    @classmethod
    def total(cls, costs: Sequence["Cost"]) -> "Cost":
        """Of processes that ran one after another."""
        return cls(
            sum(cost.cpu_seconds for cost in costs),
            sum(cost.wall_seconds for cost in costs),
            max(cost.peak_megabytes for cost in costs),
        )


def measure(
    command: Sequence[str], cores: int = 1, environment: Mapping[str, str] | None = None
) -> Cost:
    """Run `command` in the repository's folder, pinned to `cores` cores where the system can.

    Linux starts a child's peak memory at its parent's, so call this before importing anything big.
    """
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(cores))
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        started = time.perf_counter()
        with subprocess.Popen(
            command,
            cwd=ROOT,
            env={**os.environ, **threads, **(environment or {})},
            stdout=log,
            stderr=log,
            preexec_fn=lambda: _pin(cores),
        ) as child:
            _, status, usage = os.wait4(child.pid, 0)
        wall_seconds = time.perf_counter() - started
        if status:
            log.seek(0)
            raise AsrAdaptError(f"{shlex.join(command)} failed:\n{log.read()[-2000:]}")
    megabytes = usage.ru_maxrss * _MAXRSS_BYTES / 1e6
    return Cost(usage.ru_utime + usage.ru_stime, wall_seconds, megabytes)


def _pin(cores: int) -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-cores:])


def transcribe_command(audio: Path, output: Path, *overrides: str) -> list[str]:
    program = str(Path(sys.executable).with_name("asradapt"))
    return [program, "transcribe", f"input={audio}", f"output={output}", *overrides]


def describe_machine() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = named[1] if named else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def run_main(main: Callable[[], None]) -> None:
    """Run a benchmark's entry point; bad input gives a message, not a traceback."""
    try:
        main()
    except AsrAdaptError as error:
        sys.exit(f"error: {error}")
