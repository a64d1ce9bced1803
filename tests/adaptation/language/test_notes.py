import itertools

from language_samples import sample_text, spelling_lexicon

from asradapt.adaptation.language import add_notes
from asradapt.language.smoothing import train_ngram
from asradapt.lexicon.pronunciation import Pronouncer

BASE = train_ngram(sample_text(0))
LEXICON = spelling_lexicon(BASE.vocabulary.words[2:])
TERMS = ["ta" + "".join(letters) for letters in itertools.product("aceht", repeat=6)]


class Speller(Pronouncer):
    def pronounce(self, word):
        return spelling_lexicon([word]).pronunciations(word)


def added(sentences):
    model, _, _ = add_notes(BASE, LEXICON, sentences, Speller(LEXICON))
    return set(model.vocabulary.words[len(BASE.vocabulary) :])


def test_the_terms_of_a_long_deck_all_come_in(caplog):
    assert added([TERMS[:2000]]) == set(TERMS[:2000])
    assert not caplog.messages


def test_a_flood_is_capped_and_the_frequent_words_stay(caplog):
    words = added([TERMS, [TERMS[-1]]])
    assert len(words) == 5000 and TERMS[-1] in words
    assert f"{len(TERMS)} new words" in caplog.text
