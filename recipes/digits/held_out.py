"""Holds each speaker of the Free Spoken Digit Dataset out in turn, and adapts to them."""

import argparse
import json
import random
import shutil
import sys
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import redirect_stdout
from itertools import cycle
from pathlib import Path

import numpy as np
import soundfile
import yaml

from asradapt.cli.display import show_table
from asradapt.cli.main import main as asradapt
from asradapt.training.corpora import read_digits
from asradapt.training.corpus import TrainingUtterance

HERE = Path(__file__).parent
LENGTHS = {"digit": [1], "strings": [3, 4, 5]}


def join(utterances: Sequence[TrainingUtterance], lengths: Sequence[int], audio: Path) -> None:
    """One recording of the files in random order, and an STM that groups them into segments."""
    left = random.Random(0).sample(list(utterances), len(utterances))
    rate = soundfile.info(left[0].source.location).samplerate
    pieces, lines, start = [], [], 0.0
    for length in cycle(lengths):
        if len(left) < length:
            break
        group, left = left[:length], left[length:]
        pieces.append(np.concatenate([soundfile.read(each.source.location)[0] for each in group]))
        end, words = start + len(pieces[-1]) / rate, " ".join(each.words[0] for each in group)
        lines.append(f"{audio.stem} 1 {group[0].speaker} {start:.4f} {end:.4f} {words}\n")
        start = end
    audio.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(audio, np.concatenate(pieces), rate)
    audio.with_suffix(".stm").write_text("".join(lines))


def run(*arguments: str) -> None:
    with redirect_stdout(sys.stderr):
        if asradapt(arguments):
            sys.exit(1)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--output", type=Path, default=Path("outputs/digits"))
    parser.add_argument("--takes", type=int, help="use only so many takes of each digit")
    options, overrides = parser.parse_known_args(arguments)
    corpus, output = options.corpus, options.output
    if options.takes:
        (corpus := output / f"takes-{options.takes}").mkdir(parents=True, exist_ok=True)
        for each in read_digits(options.corpus).utterances:
            if int(each.source.name.rpartition("_")[2]) < options.takes:
                shutil.copy(each.source.location, corpus)
    utterances = read_digits(corpus).utterances
    rows = yaml.safe_load((HERE / "comparison.yaml").read_text())["rows"]
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for speaker in sorted({each.speaker for each in utterances}):
        folder, own = output / speaker, [each for each in utterances if each.speaker == speaker]
        for model in dict.fromkeys(row["model"] for row in rows.values()):
            paths = f"corpus={corpus}", f"output={folder / model}", f"work={folder / 'work'}"
            run("train", f"experiment={model}", f"held_out={speaker}", *paths, *overrides)
        for task, lengths in LENGTHS.items():
            join(own, lengths, folder / f"{task}.wav")
        for number, (name, row) in enumerate(rows.items()):
            stem, result = folder / row["task"], folder / f"run-{number}"
            given = [f"input={stem}.wav", f"segments={stem}.stm", f"reference={stem}.stm"]
            given += [f"model={folder / row['model']}", f"grammar={HERE / row['task']}.jsgf"]
            run("transcribe", *given, f"output={result}", *row["overrides"], *overrides)
            passes = json.loads((result / "summary.json").read_text())["passes"]
            totals[name]["words"] += passes[0]["reference_length"]
            for title, found in ("first", passes[0]), ("last", passes[-1]):
                totals[name][title] += found["substitutions"] + found["deletions"]
                totals[name][title] += found["insertions"]
    show_table(
        ("Task", "Words", "Unadapted WER %", "Adapted WER %"),
        (
            (name, own["words"], *(100 * own[title] / own["words"] for title in ("first", "last")))
            for name, own in totals.items()
        ),
    )


if __name__ == "__main__":
    main()
