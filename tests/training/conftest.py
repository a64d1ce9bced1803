"""Tiny corpora made from the synthetic demo talk."""

import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from asradapt.audio.media import decode_track
from asradapt.formats.bundle import load_model
from asradapt.lexicon.lexicon_file import write_lexicon
from asradapt.text.normalisation import normalise

DEMO = Path(__file__).resolve().parents[2] / "recipes" / "demo"


@pytest.fixture(scope="session")
def speech():
    return np.concatenate(list(decode_track(DEMO / "talk.opus", "demo", 0, 16000)))[:, 0]


@pytest.fixture(scope="session")
def passages():
    """(start, end, words) of the first 40 s."""
    rows = [line.split(maxsplit=5) for line in (DEMO / "talk.stm").read_text().splitlines()[:3]]
    return [(float(row[3]), float(row[4]), " ".join(normalise(row[5]))) for row in rows]


@pytest.fixture(scope="session")
def lexicon(tmp_path_factory, passages):
    path, embedded = tmp_path_factory.mktemp("lexicon") / "words.dict", load_model().lexicon
    words = sorted({word for *_, text in passages for word in text.split()})
    write_lexicon(path, [entry for word in words for entry in embedded.pronunciations(word)])
    return path


@pytest.fixture(scope="session")
def corpus(tmp_path_factory, speech, passages):
    """A recording and its transcript for each passage, by two speakers."""
    folder = tmp_path_factory.mktemp("corpus")
    for number, (start, end, text) in enumerate(passages):
        path = folder / f"speaker{number % 2}" / f"part{number}.wav"
        path.parent.mkdir(exist_ok=True)
        soundfile.write(path, speech[int(start * 16000) : int(end * 16000)], 16000)
        path.with_suffix(".txt").write_text(text)
    return folder


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
