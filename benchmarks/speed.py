"""PocketSphinx and asradapt on the same audio: errors, CPU time and memory, on one core each.

Each system runs as a whole process with a warm cache. The talks are dealt into a few rounds, and
the systems take turns in each, so that a machine whose speed drifts treats them alike. Every round
charges a system its start-up again.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from asradapt.errors import AsrAdaptError
from asradapt.text.names import RUN_SUMMARY
from benchmarks.peer_mllr import export_model, has_sphinxtrain
from benchmarks.process import Cost, describe_machine, measure, run_main, say, transcribe_command
from benchmarks.speed_report import PEER, Result, report
from benchmarks.talks import Talk, add_data_options, chosen_talks, lay_out

_QUICK_SECONDS = 180
_QUICK_TALKS = 3
_PEER_BEAM_SCALES = (0.9, 0.8, 0.7)
_PRESETS = ("decode=fast", "decode=accurate")


@dataclass(frozen=True)
class System:
    """`family` is the peer or one of our engines. `setting` is empty for the default beams."""

    family: str
    experiment: str
    setting: str
    options: tuple[str, ...]

    def command(self, audio: Path, stm: Path, output: Path) -> list[str]:
        if self.family == PEER:
            paths = map(str, (audio, stm, output))
            return [sys.executable, "-m", "benchmarks.peer", *paths, *self.options]
        return transcribe_command(
            audio, output, f"segments={stm}", f"reference={stm}", "jobs=1", *self.options
        )


@dataclass(frozen=True)
class Run:
    stm: Path
    output: Path
    cost: Cost


def _peer_systems(arguments: argparse.Namespace, scratch: Path) -> Iterator[System]:
    if "baseline" in arguments.experiments:
        yield System(PEER, "baseline", "", ())
        for scale in _PEER_BEAM_SCALES if arguments.curves else ():
            yield System(PEER, "baseline", f"log beams x {scale}", ("--beam-scale", str(scale)))
    if set(arguments.experiments) - {"baseline"}:
        if has_sphinxtrain():
            export_model(scratch / "model")
            yield System(PEER, "two passes", "", ("--mllr", str(scratch / "model")))
        else:
            say("sphinxtrain is not installed: leaving out the peer's two passes")


def _our_systems(arguments: argparse.Namespace, engine: str) -> Iterator[System]:
    if engine == "k2" and (problem := _k2_problem()):
        say(f"{problem}: leaving out search=k2")
        return
    curve = [*(_PRESETS if arguments.curves else ()), *arguments.settings]
    for device in dict.fromkeys(("cpu", arguments.device)):
        family = f"search={engine}" + ("" if device == "cpu" else f" device={device}")
        for experiment in arguments.experiments:
            common = (f"experiment={experiment}", f"search={engine}", f"device={device}")
            for setting in ("", *(curve if experiment == "baseline" else ())):
                yield System(family, experiment, setting, (*common, *setting.split()))


def _k2_problem() -> str:
    """Asked in a child, since torch in this process would count toward everyone's peak memory."""
    query = "from asradapt.search.engines import k2_problem; print(k2_problem() or '')"
    return subprocess.check_output([sys.executable, "-c", query], text=True).strip()


def warm_up(systems: Sequence[System], talk: Talk, scratch: Path) -> None:
    """Fill the caches, and meet a wrong option before the long work."""
    audio, stm = lay_out([talk.opening(1)], scratch / "warm-up")
    for index, system in enumerate(systems):
        if system.family != PEER:
            say(f"Warming up: {' '.join(system.options)}")
            measure(system.command(audio, stm, scratch / "warm-up" / str(index)))


def _run_rounds(
    systems: Sequence[System], talks: Sequence[Talk], rounds: int, scratch: Path
) -> dict[System, list[Run]]:
    runs: dict[System, list[Run]] = {system: [] for system in systems}
    for number in range(rounds):
        folder = scratch / f"round-{number}"
        audio, stm = lay_out(talks[number::rounds], folder)
        for index, system in enumerate(reversed(systems) if number % 2 else systems):
            name = f"{system.family} {system.experiment} {system.setting}"
            say(f"Round {number + 1} of {rounds}: {name}")
            output = folder / str(index)
            runs[system].append(Run(stm, output, measure(system.command(audio, stm, output))))
    return runs


def result_of(system: System, runs: Sequence[Run], talks: Sequence[Talk]) -> Result:
    from asradapt.evaluation.scoring import (
        ErrorCounts,
        score_paths,  # big: only after measuring
    )

    counts = [each for run in runs for each in score_paths(run.stm, run.output).values()]
    if len(counts) != len(talks):
        raise AsrAdaptError(f"{system.family} transcribed {len(counts)} of {len(talks)} talks")
    stages: Counter[str] = Counter()
    for run in runs:
        if (run.output / RUN_SUMMARY).is_file():  # A peer writes none.
            stages.update(json.loads((run.output / RUN_SUMMARY).read_bytes())["stage_seconds"])
    seconds = sum(talk.seconds for talk in talks)
    return Result(
        system.family,
        system.experiment,
        system.setting,
        wer=sum(counts, ErrorCounts()).wer,
        cpu_per_second=sum(run.cost.cpu_seconds for run in runs) / seconds,
        wall_per_second=sum(run.cost.wall_seconds for run in runs) / seconds,
        peak_megabytes=max(run.cost.peak_megabytes for run in runs),
        stages_per_second={stage: spent / seconds for stage, spent in stages.items()},
    )


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_options(parser)
    families = ["peer", "cpu", "k2"]
    parser.add_argument("--systems", nargs="+", choices=families, default=families)
    parser.add_argument("--experiments", nargs="+", default=["baseline", "default"])
    parser.add_argument("--device", default="cpu", help="also run our engines on this device")
    parser.add_argument("--quick", action="store_true", help="three minutes of audio, one round")
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument(
        "--curves",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="also run one pass with our presets, and with narrower beams for the peer",
    )
    parser.add_argument(
        "--settings",
        nargs="+",
        default=[],
        metavar="OVERRIDES",
        help="more points for our curves, each like 'decode.beam=60 decode.max_active=2000'",
    )
    arguments = parser.parse_args()
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    return arguments


def main() -> None:
    arguments = _parse_arguments()
    talks = chosen_talks(arguments)
    rounds = 1 if arguments.quick else min(arguments.rounds, len(talks))
    if arguments.quick:
        talks = talks[:_QUICK_TALKS]
        talks = [talk.opening(_QUICK_SECONDS / len(talks)) for talk in talks]
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        systems: list[System] = []
        for name in dict.fromkeys(arguments.systems):
            is_peer = name == "peer"
            systems += (
                _peer_systems(arguments, scratch) if is_peer else _our_systems(arguments, name)
            )
        if not (systems := list(dict.fromkeys(systems))):
            raise AsrAdaptError("none of the chosen systems can run here")
        warm_up(systems, talks[0], scratch)
        runs = _run_rounds(systems, talks, rounds, scratch)
        results = [result_of(system, runs[system], talks) for system in systems]
    conditions = {
        "machine": describe_machine(),
        "talks": len(talks),
        "audio_seconds": round(sum(talk.seconds for talk in talks), 1),
        "rounds": rounds,
    }
    report(results, conditions, arguments.output)


if __name__ == "__main__":
    run_main(main)
