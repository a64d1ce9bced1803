import unicodedata

import pytest

from asradapt.errors import AsrAdaptError
from asradapt.lexicon.kana import is_kana, kana_lexicon, morae
from asradapt.lexicon.lexicon import Pronunciation


@pytest.mark.parametrize(
    ("kana", "expected"),
    [
        ("がっこう", "g_a q k_o u"),
        ("シンブン", "sh_i N b_u N"),
        ("ケンキュー", "k_e N ky_u u"),
        ("ちゃじょしゅ", "ch_a j_o sh_u"),
        ("パーティー", "p_a a t_i i"),
        ("ファイル", "f_a i r_u"),
        ("ウィンドウ", "w_i N d_o u"),
        ("ぢづを", "j_i z_u o"),
        ("ｶﾞｯｺｰ", "g_a q k_o o"),
        ("か\u3099", "g_a"),
    ],
)
def test_readings(kana, expected):
    assert morae(kana) == expected.split()


def test_every_letter_has_the_vowel_of_its_unicode_name_in_both_scripts():
    for letter in set(map(chr, range(ord("ぁ"), ord("ゖ") + 1))) - set("んっ"):
        name = unicodedata.name(letter)
        [unit] = morae(letter)
        assert unit[-1] == name[-1].lower()
        assert morae(unicodedata.lookup(name.replace("HIRAGANA", "KATAKANA"))) == [unit]


@pytest.mark.parametrize("text", ["", "ー", "音声", "おんsei", "の で"])
def test_other_text_is_refused(text):
    assert not is_kana(text)
    with pytest.raises(AsrAdaptError, match="not a reading in kana"):
        morae(text)


def test_a_listed_reading_comes_before_a_words_own_kana():
    readings = [Pronunciation("は", ("ワ",)), Pronunciation("声", ("コ", "エ"))]
    lexicon = kana_lexicon(readings, ["は", "です", "研究"])
    assert sorted((entry.word, *entry.phones) for entry in lexicon.entries()) == [
        ("です", "d_e", "s_u"),
        ("は", "w_a"),
        ("声", "k_o", "e"),
    ]
