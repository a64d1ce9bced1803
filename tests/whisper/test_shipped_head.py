"""`en-us-neural`, on the real whisper-base, with a small n-gram so that no large graph is built."""

import demo_talk
import pytest
import torch

from asradapt import Fmllr, Map, Mllr, Profile, StatePosteriors, accumulate, load_model
from asradapt.formats.bundle import NEURAL_HEAD
from asradapt.language.smoothing import train_ngram
from asradapt.search.decoder import Decoder
from asradapt.search.engines import make_engine
from asradapt.text.normalisation import normalise


@pytest.fixture(scope="module")
def heard():
    model = load_model("en-us-neural")
    unigram = train_ngram([normalise(text) for text in demo_talk.TEXTS], order=1)
    features = model.front_end(torch.from_numpy(demo_talk.paragraphs()[0])[None])[0]
    return model.replace(language_model=unigram), features


def test_it_is_small():
    assert NEURAL_HEAD.stat().st_size < 15e6


@pytest.mark.parametrize("search", ["cpu", pytest.param("k2", marks=pytest.mark.k2)])
def test_it_hears_the_demo_talk_before_and_after_adaptation(heard, search):
    (model, features), spoken = heard, normalise(demo_talk.TEXTS[0])
    decoder, adapted = Decoder(model, make_engine(search, 1)), model.acoustic_model
    [first] = decoder.recognise([features])
    labels = StatePosteriors.from_alignment(torch.from_numpy(first.states))
    for update in Fmllr(), Mllr(), Map():
        adapted = update(adapted, accumulate(adapted, features, labels, for_fmllr=True))
    [second] = decoder.recognise([features], Profile.of("ann", model, adapted).applied_to(model))
    assert list(first.words) == list(second.words) == list(spoken)

    def fit(mixtures):
        posteriors = (mixtures(features) + mixtures.log_priors).log_softmax(1)
        return posteriors[labels.frames, labels.states].mean()

    assert fit(adapted) > fit(model.acoustic_model)
