from itertools import islice

import pytest

from asradapt.errors import AsrAdaptError
from asradapt.formats.bundle import load_model
from asradapt.lexicon.lexicon import Lexicon, Pronunciation
from asradapt.lexicon.syllables import JOINER, syllable_lexicon, syllables


def lexicon_of(**words):
    entries = (Pronunciation(word, tuple(phones.split())) for word, phones in words.items())
    return Lexicon.from_pronunciations(entries)


@pytest.mark.parametrize(
    "expected",
    [
        "S_T_R_EH_NG_K_TH_S",
        "B_AH N_AE N_AH",
        "IH_N S_T_R_AH_K_T",
        "AE_T L_AH_S",  # no word begins with T L
        "S_IH_NG ER",  # nor with NG
        "K_EY AA_S",
        "HH_M",
        "ey p_r_ah_l",
    ],
)
def test_a_syllable_takes_the_longest_onset_that_english_allows(expected):
    assert syllables(expected.replace(JOINER, " ").split()) == expected.split()


def test_real_words_keep_their_phones_and_get_a_syllable_for_each_vowel():
    for entry in islice(load_model().lexicon.entries(), 0, None, 50):
        found = [syllable.split(JOINER) for syllable in syllables(entry.phones)]
        assert tuple(phone for part in found for phone in part) == entry.phones
        vowels = [sum(phone[0] in "AEIOU" for phone in part) for part in found]
        assert vowels in ([0], [1] * len(found))


@pytest.mark.parametrize(
    ("min_count", "expected"),
    [(2, ("S_IH", "T_IY")), (5, ("S", "IH", "T_IY")), (6, ("S", "IH", "T", "IY"))],
)
def test_rare_syllables_back_off_to_phones(min_count, expected):
    lexicon = lexicon_of(city="S IH T IY", tea="T IY", unspoken="T IY M")
    spelled = syllable_lexicon(lexicon, {"city": 2, "tea": 3}, min_count)
    assert [entry.phones for entry in spelled.pronunciations("city")] == [expected]
    assert [entry.phones for entry in spelled.pronunciations("unspoken")] == [("T", "IY", "M")]


def test_another_phone_set_is_refused():
    with pytest.raises(AsrAdaptError, match="ARPAbet"):
        syllable_lexicon(lexicon_of(casa="k a s a"), {"casa": 1}, 1)
