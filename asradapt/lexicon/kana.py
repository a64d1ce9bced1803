"""Japanese syllables (morae) as acoustic units, from kana."""

import re
import unicodedata
from collections.abc import Iterable

from asradapt.errors import AsrAdaptError
from asradapt.lexicon.lexicon import Lexicon, Pronunciation
from asradapt.lexicon.syllables import JOINER

_VOWELS = "aiueo"
_ROWS = {
    "": "アイウエオ",
    "k": "カキクケコ",
    "g": "ガギグゲゴ",
    "s": "サシスセソ",
    "z": "ザジズゼゾ",
    "t": "タチツテト",
    "d": "ダヂヅデド",
    "n": "ナニヌネノ",
    "h": "ハヒフヘホ",
    "b": "バビブベボ",
    "p": "パピプペポ",
    "m": "マミムメモ",
    "r": "ラリルレロ",
}
# Each kana's consonant and vowel.
_SOUNDS = {kana: (row, vowel) for row, all5 in _ROWS.items() for kana, vowel in zip(all5, _VOWELS)}
_SOUNDS |= {"ヤ": ("y", "a"), "ユ": ("y", "u"), "ヨ": ("y", "o"), "ワ": ("w", "a"), "ヲ": ("", "o")}
_SOUNDS |= {"シ": ("sh", "i"), "ジ": ("j", "i"), "ヂ": ("j", "i"), "チ": ("ch", "i")}
_SOUNDS |= {"ツ": ("ts", "u"), "ヅ": ("z", "u"), "フ": ("f", "u"), "ヴ": ("b", "u")}
_SOUNDS |= {"ヰ": ("", "i"), "ヱ": ("", "e"), "ヵ": ("k", "a"), "ヶ": ("k", "e")}
_SOUNDS |= {"ン": ("", "N"), "ッ": ("", "q")}
_SMALL = dict(zip("ァィゥェォャュョヮ", "アイウエオヤユヨワ"))
_LONG = "ー"
_KATAKANA = {code: code + ord("ア") - ord("あ") for code in range(ord("ぁ"), ord("ゖ") + 1)}
_MORA = re.compile(f"[^ンッ{_LONG}][{''.join(_SMALL)}]|.")


def is_kana(text: str) -> bool:
    letters = _katakana(text)
    return bool(letters.strip(_LONG)) and all(
        letter in _SOUNDS or letter in _SMALL or letter == _LONG for letter in letters
    )


def morae(kana: str) -> list[str]:
    """The syllables of a reading in hiragana or katakana. A long vowel is that vowel again.

    Scoring counts these with `unit=syllable`.

    >>> morae("トーキョー")
    ['t_o', 'o', 'ky_o', 'o']
    """
    if not is_kana(kana):
        raise AsrAdaptError(f"{kana!r} is not a reading in kana")
    units: list[str] = []
    for mora in _MORA.findall(_katakana(kana).lstrip(_LONG)):
        consonant, vowel = ("", units[-1][-1]) if mora == _LONG else _sound(mora)
        units.append(f"{consonant}{JOINER}{vowel}" if consonant else vowel)
    return units


def kana_lexicon(readings: Iterable[Pronunciation], words: Iterable[str]) -> Lexicon:
    """Words in morae, from `readings` whose "phones" are kana, and `words` that are kana."""
    entries = [Pronunciation(word, tuple(morae("".join(kana))), p) for word, kana, p in readings]
    known = {entry.word for entry in entries}
    unread = [word for word in words if word not in known and is_kana(word)]
    return Lexicon.from_pronunciations(
        [*entries, *(Pronunciation(word, tuple(morae(word))) for word in unread)]
    )


def _katakana(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(_KATAKANA)


def _sound(mora: str) -> tuple[str, str]:
    (consonant, vowel), *small = (_SOUNDS[_SMALL.get(letter, letter)] for letter in mora)
    if not small:
        return consonant, vowel
    glide, new_vowel = small[0]
    if not consonant and new_vowel != vowel:
        return {"u": "w", "i": "y"}.get(vowel, glide), new_vowel
    return consonant + ("" if consonant in ("sh", "j", "ch", "y", "w") else glide), new_vowel
