"""The words that training reads, and its account of those that it guessed or left out."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

from asradapt.errors import AsrAdaptError
from asradapt.training.corpus import read_corpus
from asradapt.training.language import LanguageTraining, UnitSpeller


def prepared(lexicon, transcript, **settings):
    Path("corpus").mkdir(exist_ok=True)
    soundfile.write("corpus/said.wav", np.zeros(1600), 16000)
    Path("corpus/said.txt").write_text(transcript, "utf-8")
    Path("words.dict").write_text(lexicon.replace("; ", "\n"), "utf-8")
    corpus = read_corpus(Path("corpus"))
    units = UnitSpeller(corpus, lexicon=Path("words.dict"), **settings)
    return units, units.read(corpus).utterances[0].words


def test_transcripts_and_text_use_the_lexicons_own_words(caplog):
    units, words = prepared("ma1 m a; vingt-six v a; be' b a; !sil SIL", "Be' ma1, !SIL vingt-six.")
    assert words == ("be'", "ma1", "vingt-six")
    Path("text.txt").write_text("Vingt-six ma1 ma1.")
    inventory = units.of_transcripts().phones
    _, ngram = LanguageTraining(Path("text.txt"), order=1).train([words], units, inventory)
    assert ngram.vocabulary.words[ngram.unigram_log_probs().argmax()] == "ma1"
    assert set(ngram.vocabulary.words) == {"<s>", "</s>", *words}
    assert not caplog.text and not any(units.summary().values())


def test_all_that_is_guessed_or_left_out_is_named(caplog):
    units, words = prepared("ta t a; mo m o; sha S a; zhu Z u", "Tamo & mo.")
    Path("text.txt").write_text("Sha ta. Mota ta.")
    inventory = units.of_transcripts().phones
    LanguageTraining(Path("text.txt"), order=1).train([words], units, inventory)
    assert units.summary() == {
        "guessed": {"tamo": "t a m o"},
        "unspoken_units": ["S", "Z", "u"],
        "words_with_unspoken_units": ["sha", "zhu"],
        "dropped_signs": {"&": 1},
    }
    signs, guessed, unspoken, unmodelled = caplog.messages
    assert "&" in signs and "1 words of the transcripts are guessed, such as tamo" in guessed
    assert unspoken.startswith("2 words") and "phones: S, Z, u" in unspoken
    assert unmodelled.startswith("2 words") and "sha, mota" in unmodelled


@pytest.mark.parametrize("keep_case", [False, True])
def test_a_setting_keeps_case(keep_case):
    units, words = prepared("Sabr S a; sabr s a", "Sabr sabr", keep_case=keep_case)
    assert words == ("Sabr" if keep_case else "sabr", "sabr")
    assert len(units.of_transcripts().pronunciations("sabr")) == (1 if keep_case else 2)


def test_keep_case_is_true_or_false():
    with pytest.raises(AsrAdaptError, match="keep_case=maybe"):
        prepared("a a", "a", keep_case="maybe")
