import math

import pytest
import toy

from asradapt.acoustic.hmm import Hmm
from asradapt.graph.pronunciations import FILLER
from asradapt.language.grammar import word_loop
from asradapt.language.smoothing import train_ngram
from asradapt.lattice.nbest import nbest
from asradapt.lexicon.lexicon import Lexicon, Pronunciation
from asradapt.search.settings import DecodeSettings

PHONES = {"a": "AA", "b": "M", "c": "K"}
"""The toy's phones in ARPAbet, so "ab" is said as "um"."""
WORDS = ("cab", "bac", "acca")
HESITANT = "SIL ab cab ab bac SIL a acca"


def pronounced(word):
    return Pronunciation(word, tuple(PHONES[letter] for letter in word))


@pytest.fixture(scope="module")
def model(toy_model):
    hmm = toy_model.hmm
    phones = [PHONES.get(phone, phone) for phone in hmm.phones]
    return toy_model.replace(
        hmm=Hmm(phones, hmm.fillers, hmm.context_classes, hmm.tying, hmm.sequences, hmm.exit_probs),
        lexicon=Lexicon.from_pronunciations(map(pronounced, WORDS)),
        language_model=train_ngram([WORDS, WORDS[::-1], WORDS[:1]]),
    )


@pytest.mark.parametrize("way", ["n-gram", "grammar", "alignment"])
def test_hesitations_get_their_frames_and_no_words(engine, toy_decoder, toy_model, model, way):
    grammar = word_loop(model.language_model.vocabulary) if way == "grammar" else None
    decoder = toy_decoder(engine, model, grammar=grammar)
    features, states = toy.speak(toy_model, HESITANT)
    if way == "alignment":
        [found] = decoder.align([features], [decoder.word_graph(WORDS)])
    else:
        [found] = decoder.recognise([features])
    assert found.words == list(WORDS) and found.states.tolist() == states.tolist()
    assert (found.lattice.words[found.path] == FILLER).sum() == 5


def test_the_history_goes_on_across_a_hesitation(toy_decoder, toy_model, model):
    decoder, ngram = toy_decoder(model=model), model.language_model
    lattice = decoder.recognise([toy.speak(toy_model, HESITANT)[0]])[0].lattice
    settings = decoder.settings
    costs = 3 * (settings.hesitation_penalty + settings.word_penalty) + 2 * settings.silence_penalty
    expected = float(ngram(*ngram.events([WORDS])).sum()) - costs
    assert lattice.language_scores[nbest(lattice, 1)[0].arcs].sum() == pytest.approx(expected)


def test_added_words_can_stand_beside_hesitations(toy_decoder, toy_model, model):
    vocabulary = model.language_model.vocabulary.extended(["cc"])
    decoder = toy_decoder(model=model).with_language_model(
        train_ngram([[*WORDS, "cc"]], 2, vocabulary), model.lexicon.updated([pronounced("cc")])
    )
    features, states = toy.speak(toy_model, "ab cc ab cab")
    [found] = decoder.recognise([features])
    assert found.words == ["cc", "cab"] and found.states.tolist() == states.tolist()


def test_only_a_model_with_the_phones_hesitates(toy_decoder, toy_model, model):
    table = toy_decoder(model=model).pronunciations
    rows = range(len(table.words))[table.hesitations]
    spelt = [[model.hmm.phones[phone] for phone in table.phones_of(row)] for row in rows]
    assert spelt == [["AA"], ["AA", "M"]]
    assert toy_decoder(model=toy_model).pronunciations.num_hesitations == 0
    never = DecodeSettings(hesitation_penalty=math.inf)
    assert toy_decoder(model=model, settings=never).pronunciations.num_hesitations == 0
