"""Aligns talks, joined into one recording, with a text that has a passage removed and one inserted.

    python -m benchmarks.align DATA/talks.stm DATA/talks/*.flac

The STM's times are the truth: a word is placed rightly if its middle is in its own utterance.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import soundfile

from asradapt.corpus.passages import spoken_words
from asradapt.corpus.references import read_references
from benchmarks.process import measure, run_main

_UNSPOKEN = Path(__file__).parents[1] / "recipes" / "demo" / "talk.txt"
_REMOVED_UTTERANCES = 3

_Truth = tuple[str, float, float]
"""A word, and the start and end of its utterance."""


def join(stm: Path, talks: list[Path], joined: Path) -> list[list[_Truth]]:
    """Write the talks as one recording, and return its utterances."""
    references, utterances = read_references(stm, [talk.stem for talk in talks]), []
    rate = soundfile.info(talks[0]).samplerate
    with soundfile.SoundFile(joined, "w", rate, 1) as audio:
        for talk in talks:
            offset = audio.frames / rate
            audio.write(soundfile.read(talk, dtype="int16")[0])
            for part in references[talk.stem].passages:
                times = (offset + (part.start or 0), offset + (part.end or 0))
                utterances.append([(word, *times) for word in part.words])
    return utterances


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stm", type=Path)
    parser.add_argument("talks", type=Path, nargs="+")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        utterances = join(arguments.stm, arguments.talks, folder / "all.wav")
        third = len(utterances) // 3
        removed = [utterances.pop(third) for _ in range(_REMOVED_UTTERANCES)]
        unspoken = [(word, -1.0, -1.0) for word in spoken_words(_UNSPOKEN.read_text())]
        utterances.insert(2 * third, unspoken)
        lines = (" ".join(word for word, _, _ in words) for words in utterances)
        (folder / "all.txt").write_text(".\n".join(lines))
        paths = {"input": "all.wav", "reference": "all.txt", "output": "out"}
        settings = [f"{key}={folder / path}" for key, path in paths.items()]
        cost = measure([sys.executable, "-m", "asradapt", "align", *settings, "search=cpu"])
        [summary] = json.loads((folder / "out/summary.json").read_text())["recordings"]
        rows = [line.split() for line in (folder / "out/all.ctm").read_text().splitlines()]

    truth = [word for words in utterances for word in words]
    for run in reversed(summary["unaligned_text"]):
        del truth[run["position"] : run["position"] + len(run["text"].split())]
    middles = [float(row[2]) + float(row[3]) / 2 for row in rows]
    right = sum(a <= time <= b for time, (_, a, b) in zip(middles, truth, strict=True))
    start, end = removed[0][0][1], removed[-1][0][2]
    print(f"spoken words placed rightly: {right} of {sum(map(len, utterances)) - len(unspoken)}")
    print(f"unspoken words aligned: {sum(a < 0 for _, a, _ in truth)} of {len(unspoken)}")
    print(f"removed from the text: {start:.1f}-{end:.1f} s; reported: {summary['skipped_audio']}")
    print(f"{cost.cpu_seconds:.0f} CPU s, {cost.peak_megabytes:.0f} MB at most")


if __name__ == "__main__":
    run_main(main)
