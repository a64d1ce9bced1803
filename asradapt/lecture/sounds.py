"""How alike words sound, by the edit distance of their phones."""

import zlib
from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from asradapt.lexicon.pronunciation import Pronouncer

_KINDS = (
    "AA AE AH AO AW AY EH ER EY IH IY OW OY UH UW",
    "B D G K P T",
    "CH DH F HH JH S SH TH V Z ZH",
    "M N NG",
    "L R W Y",
)
_KIND_OF = {phone: kind for kind in _KINDS for phone in kind.split()}
"""For ARPAbet. In any other phone set, each phone is a kind of its own."""


class Sounds:
    """Spells words with two characters a phone, one for its kind, so like phones half match."""

    def __init__(self, pronouncer: Pronouncer) -> None:
        self._pronouncer = pronouncer
        self._words: dict[str, str] = {}

    def __call__(self, words: Sequence[str]) -> str:
        return "".join(map(self._of_word, words))

    def _of_word(self, word: str) -> str:
        if word not in self._words:
            phones = [p for entry in self._pronouncer.pronounce(word)[:1] for p in entry.phones]
            self._words[word] = "".join(map(self._of_phone, phones))
        return self._words[word]

    def _of_phone(self, phone: str) -> str:
        # A checksum gives each name its character without a table that threads would share.
        names = f"kind {_KIND_OF.get(phone, phone)}", phone
        return "".join(chr(0x10000 + zlib.crc32(name.encode()) % 0xF0000) for name in names)


def likeness(first: Sequence[str], second: Sequence[str]) -> ndarray:
    """(len(first), len(second)) for two lists of `Sounds`: 1 is the same, and 0 nothing alike."""
    from rapidfuzz.distance import Levenshtein
    from rapidfuzz.process import cdist

    if not first or not second:
        return np.zeros((len(first), len(second)), np.float32)
    return cdist(first, second, scorer=Levenshtein.normalized_similarity)


def short_runs(count: int, longest: int) -> list[range]:
    """Every run of 1 to `longest` places among `count`."""
    return [
        range(first, end)
        for first in range(count)
        for end in range(first + 1, min(count, first + longest) + 1)
    ]
