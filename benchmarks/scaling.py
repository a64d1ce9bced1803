"""How a whole run scales: with a second core, with an empty cache, and with longer audio."""

import argparse
import json
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import cycle
from pathlib import Path

import soundfile
from rich.console import Console

from asradapt.runtime.storage import write_text
from asradapt.runtime.timing import Seconds
from benchmarks.process import Cost, describe_machine, measure, run_main, transcribe_command
from benchmarks.speed_report import figure_table
from benchmarks.talks import SAMPLE_RATE, Talk, add_data_options, chosen_talks, lay_out


@dataclass(frozen=True)
class _Bench:
    """Runs share a cache that starts empty. Each comparison gives its two runs by name."""

    talks: Sequence[Talk]
    overrides: Sequence[str]
    scratch: Path

    def start_up(self) -> dict[str, Cost]:
        clip = self._recording(5)
        return {"5 s clip, first run": self._run(clip), "5 s clip, warm": self._run(clip)}

    def cores(self) -> dict[str, Cost]:
        audio, _ = lay_out(self.talks, self.scratch / "talks")
        return {f"all talks, jobs={jobs}": self._run(audio, jobs) for jobs in (1, 2)}

    def length(self, hours: float) -> dict[str, Cost]:
        return {
            f"{length:g} h in one file": self._run(self._recording(3600 * length))
            for length in (10 * hours, hours)
        }

    def _recording(self, seconds: Seconds) -> Path:
        """The talks one after another, again and again, in one file of this length."""
        path, missing = self.scratch / f"{seconds:.0f}s.flac", round(seconds * SAMPLE_RATE)
        blocks = (block for talk in cycle(self.talks) for block in talk.blocks())
        with soundfile.SoundFile(path, "w", SAMPLE_RATE, 1) as recording:
            while missing > 0:
                block = next(blocks)[:missing]
                recording.write(block)
                missing -= len(block)
        return path

    def _run(self, audio: Path, jobs: int = 1) -> Cost:
        print(f"Transcribing {audio.name} with jobs={jobs}", file=sys.stderr, flush=True)
        with tempfile.TemporaryDirectory(dir=self.scratch) as output:
            command = transcribe_command(audio, Path(output), f"jobs={jobs}", *self.overrides)
            return measure(command, jobs, {"ASRADAPT_CACHE": str(self.scratch / "cache")})


def _report(comparisons: Sequence[dict[str, Cost]], overrides: Sequence[str], path: Path) -> None:
    table = figure_table("Run", "Wall s", "CPU s", "Peak MB", "Wall ratio", "Memory ratio")
    for comparison in comparisons:
        second = list(comparison.values())[-1]
        for name, cost in comparison.items():
            table.add_row(
                name,
                f"{cost.wall_seconds:.1f}",
                f"{cost.cpu_seconds:.1f}",
                f"{cost.peak_megabytes:.0f}",
                f"{cost.wall_seconds / second.wall_seconds:.2f}",
                f"{cost.peak_megabytes / second.peak_megabytes:.2f}",
            )
        table.add_section()
    Console().print(describe_machine(), table)
    runs = {name: asdict(cost) for comparison in comparisons for name, cost in comparison.items()}
    record = {"machine": describe_machine(), "overrides": overrides, "runs": runs}
    write_text(path, json.dumps(record, indent=2) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("overrides", nargs="*", help="for every run, like experiment=baseline")
    add_data_options(parser)
    parser.add_argument("--skip", action="append", choices=["cores", "length"], default=[])
    parser.add_argument(
        "--hours", type=float, default=1.0, help="the length that ten times as much is compared to"
    )
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = _Bench(chosen_talks(arguments), arguments.overrides, Path(scratch))
        comparisons = [bench.start_up()]  # first, as it also warms the cache for the others
        if "cores" not in arguments.skip:
            comparisons.append(bench.cores())
        if "length" not in arguments.skip:
            comparisons.append(bench.length(arguments.hours))
    _report(comparisons, arguments.overrides, arguments.output / "scaling.json")


if __name__ == "__main__":
    run_main(main)
