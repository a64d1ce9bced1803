"""Writes recordings of read speech that range from clean to barely intelligible.

python -m recipes.confidence.hard_speech LibriSpeech/train-clean-5 FOLDER
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
import soundfile

from asradapt.training.corpora import read_librispeech
from asradapt.training.corpus import TrainingUtterance
from asradapt.training.encoder.augmentation import Augmentation
from asradapt.whisper.windows import SAMPLE_RATE


def write_recording(
    utterances: list[TrainingUtterance], path: Path, seconds: float, rounds: int, seed: int
) -> None:
    """About `seconds` of them, changed `rounds` times over, with their words beside the audio."""
    parts: list[np.ndarray] = []
    for utterance in utterances:
        if sum(map(len, parts)) < seconds * SAMPLE_RATE:
            parts.append(soundfile.read(utterance.source.location, dtype="float32")[0])
    samples, augmentation = np.concatenate(parts), Augmentation()
    random = np.random.default_rng(seed)
    for _ in range(rounds):
        samples = augmentation.apply(samples, augmentation.pace(random), random)
    soundfile.write(path, samples, SAMPLE_RATE)
    lines = (" ".join(utterance.words) + "\n" for utterance in utterances[: len(parts)])
    path.with_suffix(".txt").write_text("".join(lines))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--speakers", type=int, default=12)
    parser.add_argument("--seconds", type=float, default=45.0, help="of each speaker")
    parser.add_argument(
        "--rounds", type=int, nargs="+", default=[0, 1, 1], help="of changes, for speakers in turn"
    )
    options = parser.parse_args()
    by_speaker = defaultdict(list)
    for utterance in read_librispeech(options.corpus).utterances:
        by_speaker[utterance.speaker].append(utterance)
    options.folder.mkdir(parents=True, exist_ok=True)
    chosen = np.random.default_rng(0).permutation(sorted(by_speaker))[: options.speakers]
    for place, speaker in enumerate(chosen):
        rounds = options.rounds[place % len(options.rounds)]
        path = options.folder / f"{place:02d}-changed-{rounds}.flac"
        write_recording(by_speaker[speaker], path, options.seconds, rounds, place)


if __name__ == "__main__":
    main()
