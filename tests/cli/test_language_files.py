import pocketsphinx
import pytest
import toy

from asradapt.cli.language_files import with_language_files
from asradapt.errors import AsrAdaptError
from asradapt.language.arpa import write_arpa
from asradapt.language.smoothing import train_ngram
from asradapt.lexicon import pronunciation
from asradapt.lexicon.pronunciation import Pronouncer
from asradapt.search.decoder import Decoder
from asradapt.search.engines import make_engine

TEXT = ["a bacab cab", "bacab ab bacab", "cabba a", "a <a_b> [ab] , 語"]


@pytest.fixture
def lm(tmp_path, monkeypatch):
    monkeypatch.setenv("ASRADAPT_CACHE", str(tmp_path / "cache"))
    write_arpa(tmp_path / "lm.arpa", train_ngram([line.upper().split() for line in TEXT], 1))
    return tmp_path / "lm.arpa"


def added(model):
    return set(model.lexicon.vocabulary.words) - set(toy.SPELLINGS)


def test_new_words_of_an_ngram_are_guessed_and_recognised(lm, caplog):
    model, *_ = with_language_files(toy.speech_model(), lm, None, None)
    assert added(model) == {"bacab", "cabba"}
    assert "2 words are guessed, such as bacab, cabba" in caplog.text
    assert "lacks 4 of" in caplog.text
    features, _ = toy.speak(model, "SIL a bacab SIL")
    [found] = Decoder(model, make_engine("cpu", 1)).recognise([features])
    assert found.words == ["a", "bacab"]


def test_only_the_most_probable_are_guessed_and_only_once(lm, monkeypatch):
    monkeypatch.setattr(pronunciation, "MAX_GUESSED_WORDS", 1)
    assert added(with_language_files(toy.speech_model(), lm, None, None)[0]) == {"bacab"}
    monkeypatch.delattr(Pronouncer, "pronounce")
    assert added(with_language_files(toy.speech_model(), lm, None, None)[0]) == {"bacab"}


def test_the_users_pronunciation_replaces_a_cached_guess(lm, tmp_path):
    with_language_files(toy.speech_model(), lm, None, None)
    (tmp_path / "mine").write_text("bacab c c c\n")
    model, *_ = with_language_files(toy.speech_model(), lm, None, tmp_path / "mine")
    assert model.lexicon.pronunciations("bacab") == [("bacab", ("c", "c", "c"), 0)]


def test_a_sphinx_binary_in_capitals_serves_too(lm, tmp_path):
    converter = pocketsphinx.NGramModel.readfile(str(lm))
    converter.write(str(tmp_path / "lm.bin"), pocketsphinx.NGramModel.str_to_type("bin"))
    model, *_ = with_language_files(toy.speech_model(), tmp_path / "lm.bin", None, None)
    assert added(model) == {"bacab", "cabba"}


def test_a_lexicon_alone_limits_the_words(tmp_path, caplog):
    (tmp_path / "words").write_text("cab c a b\n")
    model, *_ = with_language_files(toy.speech_model(), None, tmp_path / "words", None)
    assert model.lexicon.vocabulary.words == ("cab",)
    assert "lacks 5 of" in caplog.text
    (tmp_path / "words").write_text("other a\n")
    with pytest.raises(AsrAdaptError, match="words: the lexicon has none"):
        with_language_files(toy.speech_model(), None, tmp_path / "words", None)
