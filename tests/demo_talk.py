"""Pieces of the demo talk, and one decoder that tests share."""

from functools import cache
from pathlib import Path

import numpy as np
import soundfile

from asradapt.audio.loading import resample
from asradapt.formats.bundle import load_model
from asradapt.search.decoder import Decoder
from asradapt.search.engines import make_engine

RATE = 16000
_FOLDER = Path(__file__).parents[1] / "recipes" / "demo"
_LINES = [line.split(maxsplit=5) for line in (_FOLDER / "talk.stm").read_text().splitlines()]
TEXTS = [line[5] for line in _LINES]
"""Paragraphs 0, 4 and 5 are the short ones."""


@cache
def decoder():
    return Decoder(load_model(), make_engine("cpu", 1))


@cache
def paragraphs():
    samples, rate = soundfile.read(_FOLDER / "talk.opus", dtype="float32")
    samples = resample(samples, rate, RATE)
    return [samples[round(float(row[3]) * RATE) : round(float(row[4]) * RATE)] for row in _LINES]


def write_talk(path, numbers):
    """Write those paragraphs as one recording, and return the start and end of each."""
    parts = [paragraphs()[number] for number in numbers]
    soundfile.write(path, np.concatenate(parts), RATE)
    ends = (np.cumsum([len(part) for part in parts]) / RATE).tolist()
    return list(zip([0.0, *ends], ends))
