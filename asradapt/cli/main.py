"""The `asradapt` command. Heavy libraries load only once a command runs."""

import gc
import importlib
import logging
import os
import sys
from collections.abc import Sequence

from asradapt.cli.manual import COMMANDS, OVERVIEW
from asradapt.errors import AsrAdaptError
from asradapt.runtime.faults import first_line, is_out_of_memory

_PLAIN_COMMANDS = ("lm", "profile", "doctor")
_THREAD_LIMITS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
_INTERRUPTED = 130


def script() -> int:
    """`main` for a process of its own, where the garbage collector would cost a second."""
    gc.set_threshold(50_000)
    logging.getLogger("asradapt.runtime.waiting").setLevel(logging.INFO)
    try:
        return main()
    finally:
        gc.freeze()


def main(arguments: Sequence[str] | None = None) -> int:
    command, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if command == "help" and rest:
        command, rest = rest[0], ["--help"]
    if command in ("-h", "--help", "help"):
        print(OVERVIEW, end="")
        return 0
    if command == "--version":
        from importlib.metadata import version

        print(f"asradapt {version('asradapt')}")
        return 0
    if command in COMMANDS and {"-h", "--help"} & set(rest):
        print(COMMANDS[command], end="")
        return 0
    # `jobs` is the only parallelism; libraries read these as they load.
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    logging.basicConfig(format="asradapt: %(message)s", handlers=[_ToStandardError()])
    try:
        if command in _PLAIN_COMMANDS:
            return importlib.import_module(f"asradapt.cli.{command}").main(rest)
        if command not in COMMANDS:
            names = ", ".join([*COMMANDS, *_PLAIN_COMMANDS])
            raise AsrAdaptError(f"{command!r} is not a command; choose from {names}")
        from asradapt.cli.launch import launch

        return launch(command, rest)
    except (AsrAdaptError, OSError) as error:
        print(f"asradapt: {error}", file=sys.stderr)
        return 1
    except (MemoryError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and not is_out_of_memory(error):
            raise
        print(f"asradapt: memory ran out. {first_line(error)}".rstrip(), file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("asradapt: interrupted; the same command goes on from here", file=sys.stderr)
        return _INTERRUPTED


class _ToStandardError(logging.Handler):
    """Looks `sys.stderr` up each time, since a progress bar replaces it while it is shown."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr)
