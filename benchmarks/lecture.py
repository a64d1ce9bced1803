"""faster-whisper and `experiment=lecture` on the same audio, on one core each.

Both sides are scored through Whisper's English normaliser. Captions leave speech out, which then
counts as insertions, so the share of reference words that were missed is given too.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from kaldialign import edit_distance
from rich.console import Console
from whisper_normalizer.english import EnglishTextNormalizer

from asradapt.errors import AsrAdaptError
from asradapt.runtime.storage import atomic_path, write_text
from asradapt.text.names import MEDIA_SUFFIX
from benchmarks.process import describe_machine, measure, run_main, transcribe_command
from benchmarks.speed_report import figure_table
from benchmarks.talks import ROOT

PEER = "faster-whisper"
_PARTS = {
    "tidying": "combination.tidy=false",
    "dropping unsupported words": "combination.drop_unsupported=false",
    "recovering skipped speech": "combination.recover_skipped=false",
    "prompts": "transcriber.prompting=false",
    "proposals": "combination.network_calls=0",
    "adaptation": "adaptation.iterations=0",
}
"""In the order in which the ablation adds them, each with the setting that leaves it out."""


def converted_model(name: str) -> str:
    """Asked in a child, since torch in this process would count toward everyone's peak memory."""
    query = f"from asradapt.whisper.store import stored_model; print(stored_model({name!r}).folder)"
    return subprocess.check_output([sys.executable, "-c", query], text=True, cwd=ROOT).strip()


def peer_command(model: str, output: Path, audio: list[Path]) -> list[str]:
    program = [sys.executable, "-m", "benchmarks.peer_whisper"]
    return [*program, converted_model(model), str(output), *map(str, audio)]


def _our_settings(ablation: bool) -> Iterator[tuple[str, list[str]]]:
    left_out = list(_PARTS.values())
    for at, name in enumerate(["our windows and times", *_PARTS][:-1] if ablation else []):
        yield f"+ {name}" if at else name, left_out[at:]
    yield "experiment=lecture", []


def _references(path: Path) -> dict[str, str]:
    if path.is_dir():
        return {own.stem: own.read_text("utf-8") for own in path.glob("*.txt")}
    talks: dict[str, str] = {}
    for fields in filter(None, map(str.split, path.read_text("utf-8").splitlines())):
        talks[fields[0]] = " ".join([talks.get(fields[0], ""), *fields[5:]])
    return talks


def error_rates(references: dict[str, str], folder: Path) -> tuple[float, float]:
    """The word error rate and the share of words missed, in percent."""
    normalise, errors, missed, words = EnglishTextNormalizer(), 0, 0, 0
    for name, text in references.items():
        said = normalise(text).split()
        found = edit_distance(said, normalise((folder / f"{name}.txt").read_text("utf-8")).split())
        errors, missed = errors + found["total"], missed + found["sub"] + found["del"]
        words += len(said)
    return 100 * errors / words, 100 * missed / words


def report(rows: list[dict], conditions: dict[str, object], folder: Path) -> None:
    """Print the table, and write lecture.json and lecture.png."""
    from matplotlib.figure import Figure

    table = figure_table("System", "WER %", "Missed %", "CPU s / audio s", "Peak MB")
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    for row in rows:
        rates = (f"{row[key]:.2f}" for key in ("wer", "missed"))
        table.add_row(row["name"], *rates, f"{row['cpu']:.3f}", f"{row['megabytes']:.0f}")
        axes.plot(row["cpu"], row["wer"], "s" if row["name"] == PEER else "o", label=row["name"])
    axes.set(xlabel="CPU seconds per audio second", ylabel="Word error rate (%)", xlim=0, ylim=0)
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    with atomic_path(folder / "lecture.png") as partial:
        figure.savefig(partial, format="png", dpi=130)
    write_text(
        folder / "lecture.json", json.dumps({**conditions, "results": rows}, indent=2) + "\n"
    )
    console = Console(width=120, markup=False, highlight=False)
    console.print(", ".join(f"{key}: {value}" for key, value in conditions.items()), table)
    console.print(f"Wrote {folder / 'lecture.json'} and {folder / 'lecture.png'}")


def _parse_arguments() -> argparse.Namespace:
    lectures = ROOT.parent / "shared/data/classroom"
    parser = argparse.ArgumentParser(description=__doc__)
    usual = lectures if lectures.is_dir() else ROOT / "recipes/demo"
    parser.add_argument("--audio", type=Path, default=usual, help="a folder of recordings")
    parser.add_argument("--stm", type=Path, help="their words; by default, NAME.txt beside each")
    parser.add_argument("--model", default="openai/whisper-base")
    parser.add_argument("--ablation", action="store_true", help="add our parts one by one")
    parser.add_argument("--quick", action="store_true", help="only the first recording")
    parser.add_argument("--output", type=Path, default=Path("outputs/bench"))
    parser.add_argument("settings", nargs="*", help="for our runs, such as notes=slides.pdf")
    return parser.parse_args()


def main() -> None:
    arguments = _parse_arguments()
    known = _references(arguments.stm or arguments.audio)
    files = sorted(arguments.audio.iterdir()) if arguments.audio.is_dir() else [arguments.audio]
    files = [own.resolve() for own in files if MEDIA_SUFFIX.search(own.name) and own.stem in known]
    if not (files := files[:1] if arguments.quick else files):
        raise AsrAdaptError(f"{arguments.audio}: holds no recording whose words are known")
    known = {own.stem: known[own.stem] for own in files}
    common = ["experiment=lecture", "search=cpu", "jobs=1", f"neural.model={arguments.model}"]
    common += arguments.settings
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        (scratch / "audio").mkdir()
        for own in files:
            (scratch / "audio" / own.name).symlink_to(own)
        (scratch / "warm.stm").write_text(f"{files[0].stem} 1 a 0 8 words\n")
        warm = [f"segments={scratch / 'warm.stm'}", *common]
        measure(transcribe_command(files[0], scratch / "warm", *warm))
        commands = {PEER: peer_command(arguments.model, scratch / PEER, files)}
        for name, settings in _our_settings(arguments.ablation):
            commands[name] = transcribe_command(
                scratch / "audio", scratch / name, *common, *settings
            )
        costs = {name: measure(command) for name, command in commands.items()}
        summary = json.loads((scratch / "experiment=lecture/summary.json").read_bytes())
        seconds, rows = summary["audio_seconds"], []
        for name, cost in costs.items():
            wer, missed = error_rates(known, scratch / name)
            spent = {"cpu": cost.cpu_seconds / seconds, "megabytes": cost.peak_megabytes}
            rows.append({"name": name, "wer": wer, "missed": missed, **spent})
    conditions = {"machine": describe_machine(), "model": arguments.model, "seconds": seconds}
    report(rows, conditions, arguments.output)


if __name__ == "__main__":
    run_main(main)
