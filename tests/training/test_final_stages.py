"""The stages that follow speaker-adaptive training, and the aligner's two searches."""

import math
from types import SimpleNamespace

import pytest
import torch
import toy
from torch.testing import assert_close

from asradapt.lexicon.lexicon import Lexicon, Pronunciation
from asradapt.search.cpu_engine import CpuEngine
from asradapt.training.aligner import Aligner
from asradapt.training.chunks import Chunk, Example
from asradapt.training.corpus import TrainingUtterance
from asradapt.training.pronunciations import PronunciationProbabilities
from asradapt.training.speaker_adaptive import SpeakerIndependent
from asradapt.training.state import TrainingState


class Dense(CpuEngine):
    """A subclass is searched with all scores, as any other engine is."""


def chunk_of(*rows):
    """Each row is a speaker, the words, and what is spoken for them."""
    examples = [
        Example(
            TrainingUtterance(None, speaker, tuple(words.split())),
            toy.speak(toy.speech_model(), spoken, 3, at)[0],
            torch.zeros(0, 6),
        )
        for at, (speaker, words, spoken) in enumerate(rows)
    ]
    return Chunk(examples)


def data_of(chunk):
    return SimpleNamespace(sum=lambda _state, statistics: [x.double() for x in statistics(chunk)])


def test_the_sparse_search_aligns_as_an_engine_does():
    model = toy.speech_model()
    blurred = model.acoustic_model.replace(covariances=100 * model.acoustic_model.covariances)
    state = TrainingState(model.replace(acoustic_model=blurred))
    rows = [("ann", text, f"SIL {text}") for text in toy.TEXT] + [("ann", "acca " * 3, "a")]
    sparse, dense = (Aligner(state, own()).viterbi(chunk_of(*rows)) for own in (CpuEngine, Dense))
    assert [len(own.visits) > 0 for own in sparse.examples] == [True] * len(toy.TEXT) + [False]
    assert torch.equal(sparse.visits, dense.visits)


def test_pronunciations_are_counted():
    entries = [*toy.lexicon().entries(), Pronunciation("ab", ("b", "a"))]
    state = TrainingState(toy.speech_model().replace(lexicon=Lexicon.from_pronunciations(entries)))
    chunk = chunk_of(("ann", "ab cab ab", "ba SIL cab ba"), ("bob", "ab a ab", "ab a ba"))
    data = data_of(Aligner(state, CpuEngine()).viterbi(chunk))
    lexicon = PronunciationProbabilities()(state, data, 0).model.lexicon
    assert [own.log_prob for own in lexicon.pronunciations("ab")] == pytest.approx(
        [-math.log(2), 0]
    )
    assert [own.log_prob for own in lexicon.pronunciations("cc")] == [0]


def test_the_first_pass_model_has_the_moments_of_all_voices():
    model = toy.speech_model()
    state = TrainingState(model.replace(canonical_model=model.acoustic_model))
    aligned = Aligner(state, CpuEngine()).viterbi(
        chunk_of(("ann", "ab", "ab"), ("bob", "ba", "ba"))
    )
    noise = torch.randn(2, 7, 7, generator=torch.Generator().manual_seed(0)) / 10
    transforms = torch.eye(7) + noise * (torch.arange(7) < 6)[:, None]
    data = data_of(Chunk(aligned.examples, dict(zip(["ann", "bob"], transforms))))
    found = SpeakerIndependent(1.0, 0.0)(state, data, 0).model.acoustic_model
    mean, variance = model.acoustic_model.means[5, 0, 1], model.acoustic_model.variances[5, 0, 1]
    draws = mean + variance.sqrt() * torch.randn(
        50_000, 6, generator=torch.Generator().manual_seed(1)
    )
    voices = torch.cat([draws @ own[:6, :6].T + own[:6, 6] for own in transforms.inverse()])
    assert_close(found.means[5, 0, 1], voices.mean(0), atol=0.02, rtol=0)
    assert_close(found.variances[5, 0, 1], voices.var(0), atol=0, rtol=0.03)
