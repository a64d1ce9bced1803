import numpy as np
import pytest
import torch
import toy
import yaml
from omegaconf import OmegaConf
from torch.testing import assert_close

from asradapt.adaptation.labels import viterbi_posteriors
from asradapt.adaptation.map import Map
from asradapt.cli.assembly import build
from asradapt.errors import AsrAdaptError
from asradapt.pipeline.recipe import Adaptation
from asradapt.search.state_lattice import StateLattice
from asradapt.weighting.base import RecognisedSegment
from asradapt.weighting.learned import CUES, LearnedWeighting, frame_cues
from recipes.learned_weighting.examples import Example, arc_accuracies
from recipes.learned_weighting.train import Learner, expected_wer, train, write


def example(decoder, text, seed):
    features = toy.speak(decoder.model, text, 2, seed)[0].float() + 0.3
    [heard] = decoder.recognise([features])
    [said] = decoder.align([features], [decoder.word_graph(text.split())])
    timed = np.stack([said.lattice.words, said.lattice.starts, said.lattice.ends])
    scores = decoder.log_likelihoods(features)
    return Example(
        features,
        frame_cues(RecognisedSegment(0.0, features, heard, decoder, decoder.acoustic_model)),
        viterbi_posteriors(heard),
        StateLattice.from_words(heard.lattice, lambda *at: scores[at], decoder.acoustic_scale),
        torch.from_numpy(-arc_accuracies(heard.lattice, *timed[:, said.word_arcs])),
        len(text.split()),
    )


def test_a_path_of_the_true_words_earns_one_for_each(muddled):
    decoder, features = muddled
    [said] = decoder.align([features], [decoder.word_graph(["ab", "ba"])])
    lattice, arcs = said.lattice, said.word_arcs
    times = lattice.starts[arcs], lattice.ends[arcs]
    assert arc_accuracies(lattice, lattice.words[arcs], *times)[said.path].sum() == 2
    assert arc_accuracies(lattice, lattice.words[arcs][::-1], *times)[said.path].sum() == 0


def test_training_lowers_the_loss_and_writes_what_it_learned(muddled, tmp_path):
    mixtures = muddled[0].acoustic_model.replace().float()
    decoder = muddled[0].with_acoustic_model(mixtures)
    speakers = [[example(decoder, text, seed) for seed, text in enumerate(toy.TEXT[:6])]]
    learner = Learner(decoder, Adaptation([Map(5.0)]))
    before = expected_wer(learner, speakers)
    train(learner, speakers, epochs=9, rate=0.1)
    assert expected_wer(learner, speakers) < before

    write(learner, OmegaConf.create({"acoustic": {"none": None, "map": {"floor": 0}}}), tmp_path)
    loaded, cues = build(OmegaConf.load(tmp_path / "weighting/learned.yaml")), speakers[0][0].cues
    assert cues.shape[1] == len(CUES)
    assert_close(loaded.of_cues(cues), learner.weighting.of_cues(cues), atol=0.005, rtol=0)
    priors = yaml.safe_load((tmp_path / "experiment/learned.yaml").read_text())["acoustic"]
    assert priors == {"map": {"mean_prior": round(learner.log_priors.exp().item(), 1)}}
    assert priors["map"]["mean_prior"] != 5.0


def test_values_of_the_wrong_shape_are_refused():
    with pytest.raises(AsrAdaptError, match="direct"):
        LearnedWeighting(values={"direct": [1.0]})
