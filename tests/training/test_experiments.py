"""The experiments with readers of their own that need no lhotse, from the command to a bundle."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import soundfile
import torch

from asradapt import load_model
from asradapt.cli.main import main


def train(experiment, output, *overrides):
    given = [f"experiment={experiment}", "corpus=corpus", f"output={output}", "work=work", "jobs=1"]
    assert main(["train", *given, *overrides]) == 0
    return json.loads(Path(output, "training.json").read_text())["utterances"]


def test_digits_hold_a_speaker_out_and_mmi_raises_its_objective(capsys):
    rng = np.random.default_rng(0)
    Path("corpus").mkdir()
    Path("words.dict").write_text("one W AH N\ntwo T UW\n")
    for speaker in "ann", "bob", "eve":
        for take in range(12):
            # The two words' pitches overlap, so that there are rivals to learn from.
            digit = 1 + take % 2
            tone = 0.3 * np.sin(rng.normal(0.6 + 0.02 * digit, 0.05) * np.arange(2400))
            samples = np.pad(tone, 800) + rng.normal(0, 0.01, 4000)
            soundfile.write(f"corpus/{digit}_{speaker}_{take}.wav", samples, 8000)
    given = "lexicon=words.dict", "held_out=eve"
    assert train("digits", "plain", *given) == train("digits_mmi", "mmi", *given) == 24
    values = [float(x) for x in re.findall(r"mmi \d+: (\S+) a frame", capsys.readouterr().out)]
    assert values[0] < values[-1]
    plain, mmi = (load_model(name).acoustic_model for name in ("plain", "mmi"))
    assert not torch.equal(plain.means, mmi.means)


def test_librispeech(corpus, lexicon):
    (chapter := Path("corpus/train-clean-5/19/7")).mkdir(parents=True)
    lines = []
    for number, audio in enumerate(sorted(corpus.rglob("*.wav"))):
        soundfile.write(chapter / f"19-7-{number:04d}.flac", *soundfile.read(audio))
        lines.append(f"19-7-{number:04d} {audio.with_suffix('.txt').read_text().upper()}\n")
    (chapter / "19-7.trans.txt").write_text("".join(lines))
    shutil.copytree("corpus/train-clean-5", "corpus/test-clean")
    stages = "monophones", "first_triphones", "mllt", "triphones", "speaker_adaptive"
    briefly = [f"stages.{name}.iterations=1" for name in stages]
    assert train("librispeech", "model", f"lexicon={lexicon}", *briefly) == 3
    assert load_model("model").canonical_model is not None
