"""Whole batches and passes on a GPU, against single segments on the CPU."""

import numpy as np
import pytest
import torch
import toy
from devices.simulated_gpu import GPU
from torch.testing import assert_close

from asradapt.adaptation.chain import Adaptation
from asradapt.adaptation.fmllr import Fmllr
from asradapt.adaptation.language import (
    CorpusClasses,
    LanguageChain,
    NgramCache,
    TalkClasses,
    UnigramRescaling,
)
from asradapt.adaptation.language.base import LanguageAdaptation
from asradapt.adaptation.map import Map
from asradapt.adaptation.mllr import Mllr
from asradapt.audio.source import Source
from asradapt.corpus.jobs import Job
from asradapt.corpus.passages import Passage, Reference
from asradapt.pipeline.passes import Passes
from asradapt.pipeline.talk import Segment, Talk
from asradapt.runtime.stores import DiskStore
from asradapt.runtime.workers import Workers
from asradapt.search.decoder import Decoder
from asradapt.search.engines import make_engine
from asradapt.search.losses import mmi_loss
from asradapt.transcript.words import Word
from asradapt.weighting.agreement import Agreement
from asradapt.weighting.error_weighted import ErrorWeighted
from asradapt.weighting.learned import LearnedWeighting
from asradapt.weighting.nbest_ratio import NbestRatio
from asradapt.weighting.posterior import PosteriorConfidence
from asradapt.weighting.rover import Rover


def decoder_on(device, engine):
    return Decoder(toy.speech_model().to(device), engine)


def speech(count):
    """In no order of length."""
    model, texts = toy.speech_model(), (toy.TEXT * count)[:count]
    return [toy.speak(model, text, 2 + at % 3, at)[0] + 0.1 for at, text in enumerate(texts)]


def test_a_large_batch_equals_its_segments_one_by_one(device, engine):
    segments = speech(24)
    segments.insert(5, segments[0][:1])
    found = decoder_on(device, engine).recognise([segment.to(device) for segment in segments])
    assert engine.batches[0] == len(segments)
    assert found.pop(5) is None
    del segments[5]
    on_cpu = decoder_on("cpu", engine)
    for ours, segment in zip(found, segments, strict=True):
        [theirs] = on_cpu.recognise([segment])
        assert ours.words == theirs.words
        np.testing.assert_array_equal(ours.states, theirs.states)
        np.testing.assert_allclose(ours.lattice.scores, theirs.lattice.scores, atol=0.01)


@pytest.mark.parametrize("size", [1, 12])
def test_how_often_a_batch_waits_outside_the_engine(simulation, engine, size):
    """Once for its paths' scores, then for its bigrams and for its trigrams."""
    decoder, segments = decoder_on(GPU, engine), [part.to(GPU) for part in speech(size)]
    decoder.recognise(segments[:1])
    simulation.waits.clear()
    decoder.recognise(segments)
    assert simulation.waits == ["cpu"] * 3


def test_the_mmi_loss_and_its_gradient_equal_the_cpu(device, engine):
    results = []
    for own in (device, "cpu"):
        decoder = decoder_on(own, engine)
        features = [part.to(own).requires_grad_() for part in speech(3)]
        scores = [decoder.log_likelihoods(part) / 100 for part in features]
        sentences = [decoder.word_graph(text.split()) for text in toy.TEXT[:3]]
        lattices = decoder.state_lattices(scores, sentences), decoder.state_lattices(scores)
        loss = mmi_loss(engine, *lattices, scores)
        results.append([part.cpu() for part in (loss, *torch.autograd.grad(loss, features))])
    assert_close(*results, atol=1e-3, rtol=1e-3)


def run_passes(device, engine, folder, adaptation):
    """The words, and the lattices' scores, after the last pass."""
    texts = (toy.TEXT * 2)[:12]
    known = [Passage(tuple(text.split()[1:]), at, at + 1) for at, text in enumerate(texts)]
    job = Job(Source("talk", "talk", folder), Reference(tuple(known)))
    talk = Talk(job, decoder_on(device, engine), DiskStore(folder), 12.0)
    talk.others = [[Word(part.words[0], part.start, part.end) for part in known]] * 2
    for at, features in enumerate(speech(12)):
        talk.segments.append(Segment(talk, at, at + 1, "speaker"))
        talk.segments[-1].store_features(features)
    with Workers(1) as workers:
        list(Passes([talk], adaptation.to(device), workers, lambda _seconds: None))
    found = [segment.load_recognition() for segment in talk.segments]
    return [each.words for each in found], np.concatenate([each.lattice.scores for each in found])


@pytest.mark.parametrize(
    ("labels", "weighting"),
    [("viterbi", PosteriorConfidence), ("lattice", LearnedWeighting), ("forward_backward", None)],
)
def test_the_loop_equals_the_cpu(device, engine, tmp_path, labels, weighting):
    updates = [Fmllr(min_frames=1), Mllr([1, 2]), Map(10.0, 50.0, 50.0)]
    adaptation = Adaptation(updates, weighting and weighting(), labels=labels, folds=2)
    expected, found = (run_passes(own, engine, tmp_path, adaptation) for own in ("cpu", device))
    assert found[0] == expected[0]
    np.testing.assert_allclose(found[1], expected[1], atol=0.01)


PAPERS = {
    "agreement": lambda: {"weighting": Agreement("phone")},
    "vote": lambda: {"weighting": Rover()},
    "n-best": lambda: {"weighting": NbestRatio()},
    "errors": lambda: {"weighting": ErrorWeighted(lm_order=2), "supervised": True},
    "corpus classes": lambda: {"language": CorpusClasses(classes=3), "search_with_language": True},
    "talk classes": lambda: {"language": TalkClasses(classes=3)},
    "words": lambda: {"language": LanguageChain([UnigramRescaling(), NgramCache()])},
}


@pytest.mark.parametrize("name", PAPERS)
def test_the_papers_methods_equal_the_cpu(device, tmp_path, name):
    engine = make_engine("cpu")
    expected, found = (
        run_passes(own, engine, tmp_path, Adaptation([Map()], folds=2, **PAPERS[name]()))
        for own in ("cpu", device)
    )
    assert found[0] == expected[0]
    np.testing.assert_allclose(found[1], expected[1], atol=0.01)


class Unchanged(LanguageAdaptation):
    def forward(self, model, counts):
        return model


def test_a_pass_that_only_rescores_waits_once_a_batch(simulation, engine, tmp_path):
    """Its lattices have their whole histories already."""
    expected = run_passes("cpu", engine, tmp_path, Adaptation())
    counts = []
    for adaptation in Adaptation(), Adaptation(language=Unchanged(), folds=1, iterations=1):
        simulation.waits.clear()
        found = run_passes(GPU, engine, tmp_path, adaptation)
        counts.append(len(simulation.waits))
        assert found[0] == expected[0]
    assert counts[1] - counts[0] == 1


def fail_above(engine, monkeypatch, size, message):
    search = engine.inner.search

    def failing(graphs, *arguments):
        if len(graphs) > size:
            raise RuntimeError(message)
        return search(graphs, *arguments)

    monkeypatch.setattr(engine.inner, "search", failing)


def test_a_batch_is_halved_until_it_fits(device, engine, tmp_path, monkeypatch):
    expected = run_passes(device, engine, tmp_path, Adaptation())
    fail_above(engine, monkeypatch, 3, "CUDA out of memory. Tried to allocate 2.00 GiB")
    found = run_passes(device, engine, tmp_path, Adaptation())
    assert engine.batches == [12, 12, 6, 3, 3, 6, 3, 3]
    assert found[0] == expected[0]
    np.testing.assert_allclose(found[1], expected[1], atol=0.01)


@pytest.mark.parametrize(
    ("message", "error", "batches"),
    [("out of memory", MemoryError, [12, 6, 3, 1]), ("other", RuntimeError, [12])],
)
def test_what_halving_cannot_cure_is_raised(
    device, engine, tmp_path, monkeypatch, message, error, batches
):
    fail_above(engine, monkeypatch, 0, message)
    with pytest.raises(error, match=message):
        run_passes(device, engine, tmp_path, Adaptation())
    assert engine.batches == batches
