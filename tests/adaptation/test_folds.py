"""Corrupt one fold's labels: its own models must not move, and every other model must."""

from dataclasses import replace

import numpy as np
import pytest
import torch
import toy
from hydra import compose, initialize_config_dir

from asradapt import Adaptation, Decoder, Fmllr, Map, RecognisedSegment
from asradapt.adaptation.language import NgramCache
from asradapt.audio.source import Source
from asradapt.cli.assembly import build
from asradapt.cli.launch import CONFIG_FOLDER
from asradapt.corpus.jobs import Job
from asradapt.corpus.passages import Passage, Reference
from asradapt.pipeline.passes import Passes
from asradapt.pipeline.talk import Segment, Talk
from asradapt.runtime.workers import Workers
from asradapt.search.cpu_engine import CpuEngine

FOLDS = 3
CHAINS = [
    f"{group}={path.stem}"
    for group in ("acoustic", "language")
    for path in sorted((CONFIG_FOLDER / group).glob("*.yaml"))
    if path.stem != "none"
]


@pytest.fixture(scope="module")
def heard():
    """The states overlap, so that a model which saw other labels shares frames out differently."""
    model = toy.speech_model()
    tied = toy.mixtures(torch.arange(model.hmm.num_states) % 5, gaussians=3)
    decoder = Decoder(model.replace(acoustic_model=tied.replace(means=tied.means / 6)), CpuEngine())
    segments = []
    for seed, text in enumerate(toy.TEXT[:6] * 2):
        features = 1.1 * toy.speak(decoder.model, text, 6, seed)[0] + 0.2
        [said] = decoder.align([features], [decoder.word_graph(text.split())])
        segments.append(RecognisedSegment(0, features, said, decoder, decoder.acoustic_model, said))
    return segments


def corrupted(segment):
    [wrong] = segment.decoder.align([segment.features], [segment.decoder.word_graph(["bac"])])
    return replace(segment, hypothesis=wrong, reference=wrong)


def fingerprints(adaptation, segments):
    """For all of the speech (None) and each fold, numbers that any change of its models alters."""
    decoder = segments[0].decoder
    labelled = [adaptation.label(own, at % FOLDS) for at, own in enumerate(segments)]
    adapted = adaptation(labelled, decoder.acoustic_model, decoder.language_model)
    events = decoder.language_model.events(text.split() for text in toy.TEXT)
    return {
        fold: torch.cat(
            [own.acoustic_model(segments[0].features).flatten(), own.language_model(*events)]
        )
        for fold, own in [(None, adapted), *adapted.held_out.items()]
    }


def moved(adaptation, heard):
    spoiled = [corrupted(own) if at % FOLDS == 1 else own for at, own in enumerate(heard)]
    before, after = (fingerprints(adaptation, segments) for segments in (heard, spoiled))
    return {fold for fold in before if not torch.equal(before[fold], after[fold])}


@pytest.mark.parametrize("chain", CHAINS)
@pytest.mark.parametrize("setting", ["supervised", "strict_folds"])
def test_nothing_of_a_folds_labels_reaches_its_models(heard, chain, setting, tmp_path):
    for number, text in enumerate(toy.TEXT):
        (tmp_path / f"{number}.txt").write_text(text)
    with initialize_config_dir(str(CONFIG_FOLDER), version_base="1.3"):
        config = compose("transcribe", ["experiment=baseline", chain])
    config.topics = str(tmp_path)
    if "classes" in config.language:
        config.language.classes = 3  # With a class for each word, counts would change nothing.
    steps = {name: build(step) for name, step in config.acoustic.items()}
    adaptation = Adaptation(steps, language=build(config.language), folds=FOLDS, **{setting: True})
    assert moved(adaptation, heard) == {None, 0, 2}


def test_unsupervised_folds_share_just_what_the_docs_say(heard):
    assert moved(Adaptation([Map()], language=NgramCache(), folds=FOLDS), heard) == {None, 0, 2}
    for chain in [Fmllr()], [Map(), Map()]:
        assert 1 in moved(Adaptation(chain, folds=FOLDS), heard)


def test_a_folds_model_is_the_chain_run_on_the_other_folds(heard):
    adaptation, base = (
        Adaptation([Map(), Fmllr(), Map()], folds=3, supervised=True),
        heard[0].acoustic_model,
    )
    labelled = [adaptation.label(own, at % FOLDS) for at, own in enumerate(heard)]
    others = [adaptation.label(own) for at, own in enumerate(heard) if at % FOLDS != 2]
    found, expected = adaptation(labelled, base).held_out[2], adaptation(others, base)
    assert expected.acoustic_model.transform is not None
    torch.testing.assert_close(
        found.acoustic_model.state_dict(), expected.acoustic_model.state_dict()
    )


def test_known_words_reach_neither_their_own_graph_nor_a_later_pass(heard, monkeypatch):
    def searched(texts):
        """For each segment, the graph's and the lattice's scores in its last pass."""
        known = Reference(
            tuple(Passage(tuple(t.split()), at, at + 1) for at, t in enumerate(texts))
        )
        talk = Talk(Job(Source("talk", "talk", "unread"), known), heard[0].decoder, {}, 99.0)
        for at, own in enumerate(heard):
            talk.segments.append(Segment(talk, at, at + 1, "speaker"))
            talk.segments[-1].store_features(own.features)
        settings = {"folds": FOLDS, "iterations": 3, "search_with_language": True}
        adaptation = Adaptation(
            [Fmllr(), Map()], language=NgramCache(), supervised=True, **settings
        )
        graphs, recognise = {}, Decoder.recognise

        def noting(decoder, features, *models, **named):
            graphs.update(dict.fromkeys((float(own.sum()) for own in features), decoder.graph.arcs))
            return recognise(decoder, features, *models, **named)

        with monkeypatch.context() as patch, Workers(1) as workers:
            patch.setattr(Decoder, "recognise", noting)
            list(Passes([talk], adaptation, workers, lambda _seconds: None))
        return [
            (graphs[float(own.load_features().sum())], own.load_recognition().lattice.scores)
            for own in talk.segments
        ]

    texts = toy.TEXT[:6] * 2
    wrong = ["bac" if at % FOLDS == 1 else text for at, text in enumerate(texts)]
    for at, (before, after) in enumerate(zip(searched(texts), searched(wrong), strict=True)):
        assert list(map(np.array_equal, before, after)) == [at % FOLDS == 1] * 2
