"""The neural peer: faster-whisper with int8 on one core, and otherwise its defaults.

    python -m benchmarks.peer_whisper CONVERTED_MODEL OUTPUT_FOLDER AUDIO... [--word-times]

It writes NAME.txt for each recording, and with --word-times also each word's start to NAME.json.
Nothing here imports asradapt, whose start-up and memory would be charged to the peer.
"""

import argparse
import json
from itertools import chain
from pathlib import Path

import av
import numpy as np
from faster_whisper import WhisperModel


def _samples(path: Path) -> np.ndarray:
    """What faster-whisper's own reader gives, which fails with PyAV 19."""
    resampler = av.AudioResampler("s16", "mono", 16000)
    with av.open(str(path)) as container:
        frames = chain(container.decode(audio=0), [None])
        pieces = [own.to_ndarray()[0] for frame in frames for own in resampler.resample(frame)]
    return np.concatenate(pieces).astype(np.float32) / 32768


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("output", type=Path)
    parser.add_argument("audio", type=Path, nargs="+")
    parser.add_argument("--word-times", action="store_true")
    arguments = parser.parse_args()
    model = WhisperModel(arguments.model, device="cpu", compute_type="int8", cpu_threads=1)
    arguments.output.mkdir(parents=True, exist_ok=True)
    for path in arguments.audio:
        found, _ = model.transcribe(_samples(path), "en", word_timestamps=arguments.word_times)
        segments, stem = list(found), arguments.output / path.stem
        Path(f"{stem}.txt").write_text(
            "".join(f"{own.text.strip()}\n" for own in segments), "utf-8"
        )
        if arguments.word_times:
            starts = [[word.word, word.start] for own in segments for word in own.words]
            Path(f"{stem}.json").write_text(json.dumps(starts))


if __name__ == "__main__":
    main()
