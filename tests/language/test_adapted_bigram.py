import pytest
import torch
import toy

from asradapt.adaptation.language import TalkClasses, WordCounts
from asradapt.language.adapted_bigram import adapted_bigram
from asradapt.search.decoder import Decoder
from asradapt.search.engines import make_engine
from asradapt.search.settings import DecodeSettings


def adapted(base):
    return TalkClasses(0.9, classes=5)(
        base, WordCounts.from_sentences(base, [["bac", "acca"]] * 20)
    )


def test_with_room_for_all_pairs_it_is_the_models_own_bigram():
    base = toy.ngram()
    model = adapted(base)
    events = toy.ngram(2).events([line.split()[::-1] for line in toy.TEXT])
    torch.testing.assert_close(adapted_bigram(model, base, 1000)(*events), model(*events))


def test_a_recompiled_graph_holds_the_adapted_pairs_and_a_reweighted_one_does_not():
    speech = toy.speech_model()
    model, features = adapted(speech.language_model), toy.speak(speech, "bac acca")[0]
    histories, words = model.events([["bac", "acca"]])
    gain = (model(histories[:, -1:], words) - speech.language_model(histories[:, -1:], words)).sum()

    def in_graph(decoder):
        [paths] = decoder.state_lattices([decoder.log_likelihoods(features)], lattice_beam=0.01)
        return float(paths.fixed_scores.sum())

    gains = []
    for recompile in True, False:
        decoder = Decoder(speech, make_engine("cpu"), DecodeSettings(recompile=recompile))
        gains.append(in_graph(decoder.with_language_model(model)) - in_graph(decoder))
    assert gains[0] == pytest.approx(float(gain), abs=0.05)
    assert gains[1] < gains[0] - 2
