import random

import pytest

from asradapt.errors import AsrAdaptError
from asradapt.lexicon.lexicon import Lexicon, Pronunciation
from asradapt.lexicon.pronunciation import Pronouncer

# A made-up language: "sh" is one sound, "x" is two, "c" is soft before "i", a final "e" is silent.
SYLLABLES = {"ca": "k a", "ci": "s i", "sho": "S o", "xi": "k s i", "ta": "t a", "mo": "m o"}
SYLLABLES |= {"lu": "l u", "si": "s i", "ho": "h o", "ne": "n e"}


def made_up_words(seed, count):
    rng = random.Random(seed)
    for _ in range(count):
        parts = rng.choices(list(SYLLABLES), k=rng.randint(3, 4))
        phones = " ".join(map(SYLLABLES.get, parts)).removesuffix(" e")
        yield Pronunciation("".join(parts), tuple(phones.split()))


WORDS = list(made_up_words(0, 500))
OTHERS = {"c": "s e", "t": "t e", "a": "a", "a.": "e i", "one": "u a n", "quay": "k i"}
ENGLISH = dict.fromkeys(["the", "and", "that", "with", "this"], "h o")


def lexicon_with(others):
    return Lexicon.from_pronunciations(
        WORDS
        + [Pronunciation(f"{word}'s", (*phones, "z")) for word, phones, _ in WORDS[:60]]
        + [Pronunciation(word, tuple(phones.split())) for word, phones in others.items()]
    )


LEXICON = lexicon_with(OTHERS | ENGLISH)


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ASRADAPT_CACHE", str(tmp_path / "cache"))


def said(pronouncer, word):
    return [" ".join(entry.phones) for entry in pronouncer.pronounce(word)]


def test_rules_are_learned_for_any_phone_set():
    pronouncer = Pronouncer(LEXICON)
    new = [entry for entry in made_up_words(1, 100) if entry.word not in LEXICON]
    assert len(new) > 50
    assert [pronouncer.pronounce(entry.word)[0] for entry in new] == new


def test_words_are_built_from_known_parts():
    pronouncer = Pronouncer(LEXICON)
    assert said(pronouncer, "quay's")[0] == "k i z"
    assert said(pronouncer, "quay-one") == said(pronouncer, "Quay1") == ["k i u a n"]
    assert "k i k i" in said(pronouncer, "quayquay")
    assert said(pronouncer, "quày")[0] == "k i"
    assert {"t a k a", "t e e i s e e i"} <= set(said(pronouncer, "TACA"))
    assert said(pronouncer, "tct")[0] == "t e s e t e"


def test_english_rules_touch_only_english():
    pronouncer = Pronouncer(lexicon_with(OTHERS))
    assert said(pronouncer, "quay-one") == ["k i u a n"]
    assert said(pronouncer, "1") == said(pronouncer, "quay1") == []
    assert said(pronouncer, "taca") == ["t a k a"]


def test_an_override_with_a_hyphen_is_read_as_one_word(tmp_path):
    (tmp_path / "mine").write_text("Ta-Mo m o\n")
    pronouncer = Pronouncer(LEXICON, tmp_path / "mine")
    assert pronouncer.reader("1 ta-mo, 1 mo-ta") == ["one", "ta-mo", "one", "mo", "ta"]
    assert said(pronouncer, "ta-mo") == ["m o"]


@pytest.mark.parametrize(
    "word", ["", "'", "'s", "-", "日本", "ta" * 500, "...", "\u0663", "\u0301"]
)
def test_odd_words_never_crash(word):
    assert all(entry.phones for entry in Pronouncer(LEXICON).pronounce(word))


def test_overrides_replace_the_lexicon_and_guesses(tmp_path, caplog):
    (tmp_path / "mine").write_text("quay k u a i\ntamo m o\n")
    lexicon, changed = Pronouncer(LEXICON, tmp_path / "mine").extend(LEXICON, ["tamo", "one", "語"])
    assert changed == [("tamo", ("m", "o"), 0), ("quay", ("k", "u", "a", "i"), 0)]
    assert lexicon.pronunciations("quay") == changed[1:]
    assert "1 words cannot be pronounced" in caplog.text
    (tmp_path / "mine").write_text("quay K IY\n")
    with pytest.raises(AsrAdaptError, match="mine: 'quay' has the phone 'K'"):
        Pronouncer(LEXICON, tmp_path / "mine")
