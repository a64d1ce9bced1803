"""Short pieces of the demo talk, and a model that is small enough to run the command often."""

import json
import math
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import soundfile

from asradapt.cli.main import main

DEMO = Path(__file__).resolve().parents[2] / "recipes" / "demo"
RATE = 16000
PIECES = {
    "morning": (0.0, 1.85, "good morning everyone"),
    "sea": (6.35, 8.35, "the story begins at sea"),
    "sun": (8.35, 12.45, "the sun warms the surface and some of the water rises into the air"),
}


class Piece(NamedTuple):
    samples: np.ndarray
    text: str

    def save(self, path):
        path = Path(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as stream:
            soundfile.write(stream, self.samples, RATE, format="WAV")
        return path


class Run(NamedTuple):
    status: int
    out: str
    err: str
    folder: Path

    @property
    def summary(self):
        return json.loads(self.read("summary.json"))

    def read(self, name):
        return (self.folder / name).read_text("utf-8")

    def text(self, name):
        return " ".join(self.read(f"{name}.txt").split())


@pytest.fixture(scope="session")
def pieces():
    from asradapt.audio.media import decode_track

    talk = np.concatenate(list(decode_track(DEMO / "talk.opus", "demo", 0, RATE)))[:, 0]
    return {
        name: Piece(talk[round(start * RATE) : round(end * RATE)], text)
        for name, (start, end, text) in PIECES.items()
    }


@pytest.fixture(scope="session")
def small_model(tmp_path_factory):
    """A bundle with the embedded acoustic model, for which the pieces' words are equally likely."""
    from asradapt.formats.bundle import load_model, save_model
    from asradapt.language.arpa import read_arpa
    from asradapt.lexicon.lexicon import Lexicon

    folder, model = tmp_path_factory.mktemp("small_model"), load_model()
    words = sorted({word for *_, text in PIECES.values() for word in text.split()})
    cost = f"{-math.log10(len(words) + 1):.5f}"
    unigrams = ["-99 <s> 0", *(f"{cost} {word} 0" for word in ["</s>", *words])]
    lines = ["\\data\\", f"ngram 1={len(unigrams)}", "ngram 2=1", "", "\\1-grams:", *unigrams]
    lines += ["", "\\2-grams:", f"{cost} <s> the", "", "\\end\\", ""]
    (folder / "lm.arpa").write_text("\n".join(lines))
    lexicon = Lexicon.from_pronunciations(
        own for word in words for own in model.lexicon.pronunciations(word)
    )
    save_model(model.replace(lexicon=lexicon, language_model=read_arpa(folder / "lm.arpa")), folder)
    return folder


@pytest.fixture
def asradapt(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty working directory."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])

    def run(*arguments, folder="out"):
        status = main([str(argument) for argument in arguments])
        return Run(status, *capsys.readouterr(), tmp_path / folder)

    return run


@pytest.fixture
def quick(small_model):
    """The arguments for one pass of the small model; keywords replace or add settings."""

    def arguments(*given, **changes):
        usual = {"model": small_model, "experiment": "baseline", "search": "cpu", "jobs": 1}
        settings = {**usual, "output": "out", **changes}
        pairs = (f"{key}={value}" for key, value in settings.items() if value is not None)
        return ["transcribe", *map(str, given), *pairs]

    return arguments


@pytest.fixture
def transcribe(asradapt, quick):
    def run(*given, **changes):
        return asradapt(*quick(*given, **changes), folder=changes.get("output", "out"))

    return run
