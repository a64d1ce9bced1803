import random
import unicodedata

import pytest
from num2words import num2words

from asradapt.corpus.passages import Passage, Reference
from asradapt.formats.bundle import load_model
from asradapt.language.base import Vocabulary
from asradapt.lexicon.english import is_english
from asradapt.lexicon.lexicon_file import read_lexicon
from asradapt.lexicon.word_reader import WordReader
from asradapt.text.normalisation import normalise

DIGITS = "zero one two three four five six seven eight nine"
PERSIAN = "کتاب\u200cها"


def reader(words):
    return WordReader(Vocabulary(words.split()))


@pytest.mark.parametrize(
    ("listed", "text", "expected"),
    [
        ("ma1 ma3 hao3", "Ma1 ma3, hao3?", "ma1 ma3 hao3"),
        ("peut-être peut être", "«Peut\u2011être», peut-on", "peut-être peut on"),
        ("l' d' homme aujourd'hui", "L\u2019homme d'aujourd'hui", "l' homme d' aujourd'hui"),
        ("c est", "C'est", "c'est"),
        ("un po' di", "'Un po' di.'", "un po' di"),
        ("'t 's-gravenhage", "'t 's-Gravenhage", "'t 's-gravenhage"),
        (PERSIAN, f"{PERSIAN}، کتابها", f"{PERSIAN} {PERSIAN}"),
        ("ılık ilik", "ILIK İLİK Irmak", "ılık ilik ırmak"),
        ("straße istanbul", "STRASSE İstanbul", "straße istanbul"),
        ("οδός", "ΟΔΌΣ", "οδός"),
        ("việt", unicodedata.normalize("NFD", "Việt"), "việt"),
        ("नमस्ते", "नमस्ते। दुनिया", "नमस्ते दुनिया"),
        ("col·lecció z.b. new_york", "Col·lecció, z.B. New_York", "col·lecció z.b. new_york"),
        ("Sabr sabr Hub $ams", "Sabr sabr hub $ams Tyn", "Sabr sabr Hub $ams Tyn"),
        ("der %", "Dr. Ott, 3,5 % der", "dr ott 3,5 % der"),
        (f"{DIGITS} mp3 x-ray dr", "Dr. X-ray's 2 MP3 x-ray", "dr x ray's two mp3 x-ray"),
        (f"{DIGITS} in in.", "5 in. Come in.", "five in. come in"),
        (f"{DIGITS} US us", "US us 2", "US us two"),
    ],
)
def test_a_listed_word_stands_and_only_english_is_spelled_out(listed, text, expected):
    assert reader(listed)(text) == expected.split()


def test_a_reference_is_aligned_in_the_lexicons_words_and_scored_so_unless_it_is_english():
    reference = Reference((Passage.from_text("Ma3-ma"),))
    other, english = reader("ma3-ma"), reader(f"{DIGITS} ma3-ma")
    assert other.reference(reference).words == other.for_scoring(reference).words == ["ma3-ma"]
    assert english.reference(reference).words == ["ma3-ma"]
    assert english.for_scoring(reference) is reference


def test_signs_without_a_word_are_counted():
    read = reader("prix")
    assert read("Prix: 5 € + 5 €!") == ["prix", "5", "5"]
    assert read.dropped == {"€": 2, "+": 1}


def test_the_embedded_lexicon_reads_as_plain_english_but_for_the_users_words():
    vocabulary, text = load_model().lexicon.vocabulary, "Mr. Li's well-known k-means: $5 million."
    assert WordReader(vocabulary, Vocabulary([]))(text) == normalise(text)
    found = WordReader(vocabulary, Vocabulary(["k-means"]))(text)
    assert " ".join(found) == " ".join(normalise(text)).replace("k means", "k-means")


@pytest.mark.parametrize("language", ["de", "fr", "nl", "en"])
def test_borrowed_words_do_not_make_a_lexicon_english(language):
    numbers = [num2words(number, lang=language) for number in range(100)]
    words = [*numbers, *f"{DIGITS} the and with you".split(), *(f"w{n}" for n in range(300))]
    assert is_english(Vocabulary(words)) == (language == "en")


def test_any_lexicons_own_words_are_read_back_and_no_text_crashes():
    rng, letters = random.Random(0), "abIıİß2é'-._·\u200cक्$"
    for _ in range(100):
        words = ["".join(["a", *rng.choices(letters, k=rng.randint(0, 5)), "b"]) for _ in range(8)]
        read = WordReader(Vocabulary(dict.fromkeys(words)))
        assert read(", ".join(words) + "!") == words
        noise = "".join(rng.choices(f"{letters} \n\u0301\u00ad¨½", k=40))
        assert all(word.split() == [word] for word in read(noise))


def test_words_that_differ_in_case_merge_with_a_warning_unless_it_is_kept(tmp_path, caplog):
    (tmp_path / "words").write_text("Sabr S a\nsabr s a\nIrmak i r\nılık i l\n", "utf-8")
    assert len(read_lexicon(tmp_path / "words", keep_case=True).vocabulary) == 4
    assert not caplog.text
    assert read_lexicon(tmp_path / "words").vocabulary.words == ("sabr", "ırmak", "ılık")
    assert "1 words are listed in more than one letter case, such as Sabr/sabr" in caplog.text
