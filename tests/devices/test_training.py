"""Every stage of training on a GPU, against the CPU."""

import numpy as np
import pytest
import soundfile
import torch
import toy
from torch.testing import assert_close

from asradapt.audio.source import Source
from asradapt.features.mfcc import Mfcc
from asradapt.lexicon.lexicon import Pronunciation
from asradapt.runtime.workers import Workers
from asradapt.training.corpus import Corpus, TrainingUtterance
from asradapt.training.language import LanguageTraining, UnitSpeller
from asradapt.training.mmi import Mmi
from asradapt.training.projections import KarhunenLoeve, Lda, Mllt
from asradapt.training.speaker_adaptive import SpeakerAdaptive
from asradapt.training.stages import Align, FlatStart, Reestimate
from asradapt.training.trainer import Trainer
from asradapt.training.tying import TieStates

PITCHES = {"a": 0.3, "b": 0.9, "c": 1.8}

# An eigenvector's sign may differ between devices, so no Gaussian is split after a projection.
STAGES = {
    "triphones": lambda: [
        FlatStart([2]),
        Reestimate(2, gaussians=2, covariance_pooling=0.5),
        Align(),
        TieStates(12, min_frames=20),
        Lda(dim=5, context=1),
        Mllt(2, realign_every=None),
        SpeakerAdaptive(1),
        Mmi(1),
    ],
    "segmental": lambda: [
        FlatStart([2]),
        KarhunenLoeve(dim=4, frames=2),
        Reestimate(2, baum_welch=True, full_covariances=True, durations=2),
    ],
}


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    """Each phone is a tone in noise. The last utterance is too short for its words."""
    folder, rng, utterances = tmp_path_factory.mktemp("tones"), np.random.default_rng(0), []
    for number, text in enumerate([*toy.TEXT, toy.TEXT[1]]):
        pitches = [PITCHES[phone] for phone in text.replace(" ", "")]
        tones = np.sin(np.repeat(pitches, 160 * rng.integers(8, 14, len(pitches))).cumsum())
        samples = np.pad(0.2 * tones, 1600)[: None if number < len(toy.TEXT) else 800]
        path = folder / f"{number}.wav"
        soundfile.write(path, samples + rng.normal(0, 0.03, len(samples)), 16000)
        source = Source(path.stem, str(path), path)
        utterances.append(TrainingUtterance(source, "speaker", tuple(text.split())))
    return Corpus(utterances, (), [Pronunciation(word, tuple(word)) for word in toy.SPELLINGS])


def train(corpus, kind, device, engine, work):
    """Each iteration's objective, the final scores of one utterance, and what was left out."""
    stages, steps = {str(at): stage for at, stage in enumerate(STAGES[kind]())}, []
    trainer = Trainer(Mfcc(num_cepstra=4, remove_noise=False), stages, work, engine, device=device)
    with Workers(1) as workers:
        trained = trainer.train(
            corpus, UnitSpeller(corpus), LanguageTraining(), workers, steps.append
        )
    model = trained.model
    assert {tensor.device.type for tensor in model.buffers()} == {device.type}
    samples = soundfile.read(corpus.utterances[0].source.location, dtype="float32")[0]
    scores = model.acoustic_model(model.front_end(torch.from_numpy(samples)[None].to(device)))
    return [step.state.objective or 0.0 for step in steps], scores.cpu(), trained.skipped


@pytest.mark.parametrize("kind", STAGES)
def test_training_equals_the_cpu(corpus, device, engine, tmp_path, kind):
    *expected, unaligned = train(corpus, kind, torch.device("cpu"), engine, tmp_path / "cpu")
    *found, skipped = train(corpus, kind, device, engine, tmp_path / "gpu")
    assert max(engine.batches) >= len(toy.TEXT)
    assert_close(found, expected, rtol=0.01, atol=0.01)
    assert skipped == unaligned
    assert [failure.input for failure in skipped] == [corpus.utterances[-1].name]
