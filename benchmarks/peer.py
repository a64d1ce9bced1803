"""The peer: PocketSphinx on an STM's segments, and again after adapting to each talk with MLLR.

    python -m benchmarks.peer AUDIO_FOLDER STM OUTPUT_FOLDER [--beam-scale 0.6] [--mllr MODEL]

It writes OUTPUT_FOLDER/<recording>.txt, a line for each segment. Nothing here imports torch,
whose start-up and memory would be charged to the peer.
"""

import argparse
import re
import tempfile
from pathlib import Path

import numpy as np
from pocketsphinx import Config, Decoder

from benchmarks.peer_mllr import estimate_mllr, export_model
from benchmarks.process import run_main
from benchmarks.talks import SAMPLE_RATE, Talk, read_talks

_BEAMS = ("beam", "wbeam", "pbeam", "lpbeam", "lponlybeam", "fwdflatbeam", "fwdflatwbeam")


def transcribe(talk: Talk, beam_scale: float, mllr_model: Path | None) -> list[str]:
    """The words of each segment; from a second, adapted pass if `mllr_model` is given."""
    segments = _read_segments(talk)
    defaults = Config()
    beams = {name: defaults[name] ** beam_scale for name in _BEAMS}
    if mllr_model is None:
        return _texts(_decode(segments, Decoder(**beams)))
    with tempfile.TemporaryDirectory() as scratch:
        # The first pass logs its cepstra, so sphinxtrain sees exactly what was decoded.
        labels = _decode(segments, Decoder(**beams, mfclogdir=scratch))
        transform = estimate_mllr(mllr_model, Path(scratch), labels)
        return _texts(_decode(segments, Decoder(**beams, mllr=str(transform))))


def _read_segments(talk: Talk) -> list[np.ndarray]:
    samples = np.concatenate(list(talk.blocks()))
    return [
        samples[round(span.start * SAMPLE_RATE) : round(span.end * SAMPLE_RATE)]
        for span in talk.spans
    ]


def _decode(segments: list[np.ndarray], decoder: Decoder) -> list[list[str]]:
    """Each segment's dictionary entries, with fillers and pronunciation numbers."""
    labels = []
    for samples in segments:
        decoder.start_utt()
        if len(samples):
            decoder.process_raw(samples.tobytes(), full_utt=True)
        decoder.end_utt()
        labels.append([entry.word for entry in decoder.seg() or ()])
    return labels


def _texts(labels: list[list[str]]) -> list[str]:
    return [
        " ".join(re.sub(r"\(\d+\)$", "", entry) for entry in entries if entry[0] not in "<[")
        for entries in labels
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("audio", type=Path)
    parser.add_argument("stm", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument(
        "--beam-scale", type=float, default=1.0, help="multiplies the logarithm of every beam"
    )
    parser.add_argument(
        "--mllr",
        type=Path,
        metavar="MODEL",
        help="adapt; MODEL is a folder for the model in sphinxtrain's formats, made if missing",
    )
    arguments = parser.parse_args()
    if arguments.mllr and not arguments.mllr.exists():
        export_model(arguments.mllr)
    arguments.output.mkdir(parents=True, exist_ok=True)
    for talk in read_talks(arguments.audio, arguments.stm):
        texts = transcribe(talk, arguments.beam_scale, arguments.mllr)
        (arguments.output / f"{talk.name}.txt").write_text("\n".join(texts) + "\n", "utf-8")


if __name__ == "__main__":
    run_main(main)
