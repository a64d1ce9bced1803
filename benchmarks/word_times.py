"""How far word starts are from the truth, on spoken digits that are joined at known times.

    python -m benchmarks.word_times DIGITS [--model openai/whisper-tiny]

DIGITS holds the Free Spoken Digit Dataset, whose clips are trimmed to the word.
"""

import argparse
import json
import random
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from num2words import num2words

from asradapt.transcript.edit_distance import aligned_places
from benchmarks.lecture import peer_command
from benchmarks.process import measure, run_main, transcribe_command

_WORDS_EACH = 25
_Starts = list[tuple[str, float]]


def join_digits(folder: Path, speaker: str, path: Path) -> _Starts:
    """Write some of a speaker's digits with pauses of faint noise between them."""
    choose, noise = random.Random(speaker), np.random.default_rng(0)
    parts, starts, length = [], [], 0
    for clip in choose.sample(sorted(folder.rglob(f"?_{speaker}_*.wav")), _WORDS_EACH):
        samples, rate = soundfile.read(clip)
        pause = np.zeros(round(choose.uniform(0.1, 0.9) * rate))
        starts.append((num2words(int(clip.name[0])), (length + len(pause)) / rate))
        parts += [pause, 0.3 * samples / np.abs(samples).max()]
        length += len(pause) + len(samples)
    soundfile.write(path, np.concatenate(parts) + 3e-4 * noise.standard_normal(length), rate)
    return starts


def _errors(truth: _Starts, found: _Starts) -> list[float]:
    """Of the words that are right."""
    pairs = aligned_places([word for word, _ in truth], [word for word, _ in found])
    both = ((truth[i], found[j]) for i, j in pairs if i is not None and j is not None)
    return [abs(said[1] - heard[1]) for said, heard in both if said[0] == heard[0]]


def _spoken(written: str) -> str:
    word = written.strip(" .,?!-").lower()
    return num2words(int(word)) if word.isdigit() else word


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("digits", type=Path)
    parser.add_argument("--model", default="openai/whisper-base")
    arguments = parser.parse_args()
    speakers = sorted({clip.name.split("_")[1] for clip in arguments.digits.rglob("?_*_*.wav")})
    with tempfile.TemporaryDirectory() as folder:
        audio, peer, ours = (Path(folder) / name for name in ("audio", "peer", "ours"))
        audio.mkdir()
        truth = {own: join_digits(arguments.digits, own, audio / f"{own}.wav") for own in speakers}
        measure([*peer_command(arguments.model, peer, sorted(audio.iterdir())), "--word-times"])
        settings = "experiment=lecture", "search=cpu", "jobs=1", f"neural.model={arguments.model}"
        measure(transcribe_command(audio, ours, *settings))
        errors: dict[str, list[float]] = {"faster-whisper": [], "experiment=lecture": []}
        for name, starts in truth.items():
            theirs = [(_spoken(w), at) for w, at in json.loads((peer / f"{name}.json").read_text())]
            rows = map(str.split, (ours / f"{name}.ctm").read_text().splitlines())
            errors["faster-whisper"] += _errors(starts, theirs)
            errors["experiment=lecture"] += _errors(starts, [(r[4], float(r[2])) for r in rows])
    for name, own in errors.items():
        total = _WORDS_EACH * len(speakers)
        print(f"{name}: {1000 * np.mean(own):.0f} ms on the {len(own)} of {total} right words")


if __name__ == "__main__":
    run_main(main)
