"""Pronunciations for the words that a lexicon lacks."""

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

from asradapt.errors import AsrAdaptError
from asradapt.lexicon.graphones import MAX_LETTERS, GraphoneModel, train_graphones
from asradapt.lexicon.lexicon import Lexicon, Pronunciation
from asradapt.lexicon.lexicon_file import read_lexicon
from asradapt.lexicon.word_reader import WordReader
from asradapt.runtime.cache import Arrays, cached_arrays, content_key
from asradapt.text.normalisation import normalise

logger = logging.getLogger(__name__)

MAX_GUESSED_WORDS = 20_000
"""Of a corpus or an n-gram. Rarer words are mostly misprints, and would only slow the search."""

_Phones = tuple[str, ...]
_SUFFIXES = ("'s", "'ll", "'d", "s", "ness", "less", "ly")
_NUMBER = re.compile(r"[\d.,:]+")
_SHORTEST_PART = 4
_LONGEST_ACRONYM = 8
_READING_BEAM = 2.5  # nats below the best reading
_LIGATURES = str.maketrans({"æ": "ae", "œ": "oe", "ß": "ss", "ø": "o", "ł": "l", "đ": "d"})


class Pronouncer:
    """Pronounces any word in the phones of a lexicon.

    Args:
        overrides: a lexicon file whose words are pronounced as it says, and in no other way.
        variants: at most this many guesses for a word, besides spelling it out.
        is_users_own: the user wrote `lexicon`, so even in English all of its words stand.

    Attributes:
        reader: cuts written text into the words that this pronounces.
    """

    def __init__(
        self,
        lexicon: Lexicon,
        overrides: Path | None = None,
        variants: int = 3,
        is_users_own: bool = False,
    ) -> None:
        self._lexicon = lexicon
        self._variants = variants
        self._overrides = Lexicon.from_pronunciations([])
        if overrides:
            self._overrides = read_lexicon(overrides, WordReader(lexicon.vocabulary).keeps_case)
        own_words = self._overrides.vocabulary
        if is_users_own:
            self.reader = WordReader(lexicon.vocabulary.extended(own_words.words))
        else:
            self.reader = WordReader(lexicon.vocabulary, own_words)
        for word, phones, _ in self._overrides.entries():
            if unknown := [phone for phone in phones if phone not in lexicon.phones]:
                raise AsrAdaptError(
                    f"{overrides}: {word!r} has the phone {unknown[0]!r}, "
                    f"but the model's phones are {' '.join(lexicon.phones[:100])}"
                )

    @property
    def own_words(self) -> Sequence[str]:
        """The words of `overrides`."""
        return self._overrides.vocabulary.words

    @cached_property
    def key(self) -> str:
        """Changes whenever a pronunciation might."""
        return content_key(
            self._lexicon_key, list(self._overrides.entries()), self._variants, self.reader.key
        )

    def pronounce(self, word: str) -> list[Pronunciation]:
        """The user's pronunciations, or else the lexicon's, or else guesses, the best first.

        Empty if the word has letters that the lexicon never uses.
        """
        lowered = self.reader.folded(word)
        if listed := self._listed(word) or self._listed(lowered):
            return [entry._replace(word=word) for entry in listed]
        if not 0 < len(word) <= MAX_LETTERS:
            return []
        guesses = self._guesses(lowered)[: self._variants]
        if self.reader.is_english and _may_be_acronym(word):
            spelled = self._spelled(lowered)
            guesses = guesses + spelled if re.search("[aeiouy]", lowered) else spelled + guesses[:1]
        return [Pronunciation(word, phones) for phones in dict.fromkeys(guesses)]

    def extend(self, lexicon: Lexicon, words: Iterable[str]) -> tuple[Lexicon, list[Pronunciation]]:
        """`lexicon` with the overrides and the `words` that can be said, and what changed."""
        wanted = [word for word in words if word not in lexicon]
        found = {word: self.pronounce(word) for word in dict.fromkeys([*wanted, *self.own_words])}
        if failed := [word for word, entries in found.items() if not entries]:
            logger.warning(
                "%d words cannot be pronounced, such as %s", len(failed), ", ".join(failed[:5])
            )
        changed = [
            entry
            for word, entries in found.items()
            if entries != lexicon.pronunciations(word)
            for entry in entries
        ]
        return lexicon.updated(changed), changed

    def with_guesses(self, lexicon: Lexicon, words: Sequence[str]) -> Lexicon:
        """`extend` for a large vocabulary, of which the first words are taken. It is cached."""
        words = words[:MAX_GUESSED_WORDS]

        def guess() -> Arrays:
            logger.info("guessing the pronunciations of %d words", len(words))
            return self.extend(lexicon, words)[0].to_arrays()

        key = content_key(self.key, *lexicon.to_arrays().values(), words)
        return Lexicon.from_arrays(cached_arrays("guessed-lexicon", key, guess))

    @cached_property
    def _lexicon_key(self) -> str:
        return content_key(*self._lexicon.to_arrays().values())

    @cached_property
    def _graphones(self) -> GraphoneModel:
        return GraphoneModel(
            cached_arrays("graphones", self._lexicon_key, lambda: train_graphones(self._lexicon))
        )

    @cached_property
    def _endings(self) -> dict[tuple[str, str], _Phones]:
        """The phones that the lexicon most often adds for a suffix, by the stem's last phone."""
        counts: Counter[tuple[str, str, _Phones]] = Counter()
        for suffix in _SUFFIXES:
            words = [word for word in self._lexicon.vocabulary.words if word.endswith(suffix)]
            for word in words[:: 1 + len(words) // 4000]:
                for stem in self._first(word.removesuffix(suffix)):
                    for whole in self._first(word):
                        if len(whole) > len(stem) and whole[: len(stem)] == stem:
                            counts[suffix, stem[-1], whole[len(stem) :]] += 1
        return {(suffix, last): added for (suffix, last, added), _ in counts.most_common()[::-1]}

    def _listed(self, word: str) -> list[Pronunciation]:
        return self._overrides.pronunciations(word) or self._lexicon.pronunciations(word)

    def _first(self, word: str) -> list[_Phones]:
        return [entry.phones for entry in self._listed(word)[:1]]

    def _guesses(self, word: str) -> list[_Phones]:
        if listed := self._listed(word):
            return [entry.phones for entry in listed]
        is_english = self.reader.is_english
        is_plain = re.fullmatch(r"[^\d_.&/\s-]+", word)
        if not is_plain and (parts := (normalise if is_english else self.reader)(word)) != [word]:
            return _joined(self._guesses(part) or self._spelled(part) for part in parts)
        if not is_english and _NUMBER.fullmatch(word):
            return []  # Digits that mark tones in other words say nothing of how to read a number.
        for suffix in _SUFFIXES if is_english else ():
            stem = word.removesuffix(suffix)
            is_stem = suffix[0] == "'" or (len(stem) >= _SHORTEST_PART and self._listed(stem))
            if stem != word and is_stem and (found := self._inflected(self._guesses(stem), suffix)):
                return found
        readings = self._readings(word)
        return list(dict.fromkeys([*readings[:1], *self._compound(word), *readings[1:]]))

    def _inflected(self, stems: list[_Phones], suffix: str) -> list[_Phones]:
        return [stem + end for stem in stems if (end := self._endings.get((suffix, stem[-1])))]

    def _compound(self, word: str) -> list[_Phones]:
        cuts = range(_SHORTEST_PART, len(word) - _SHORTEST_PART + 1)
        for cut in sorted(cuts, key=lambda cut: abs(2 * cut - len(word))):
            if found := _joined([self._first(word[:cut]), self._first(word[cut:])]):
                return found
        return []

    def _readings(self, word: str) -> list[_Phones]:
        knows = self._graphones.knows
        plain = "".join(c if knows(c) else _without_accent(c) for c in word)
        if plain != word and (listed := self._first(plain)):
            return listed
        if not all(map(knows, plain)):
            return []
        readings = self._graphones.readings(plain)
        return [phones for phones, score in readings if score > readings[0][1] - _READING_BEAM]

    def _spelled(self, word: str) -> list[_Phones]:
        def letter_by_letter(letters: str) -> list[_Phones]:
            # CMUdict keeps the letter "a." apart from the article "a".
            return _joined(self._first(f"{letter}.") or self._first(letter) for letter in letters)

        stem = re.sub("'?s$", "", word)
        plural = self._inflected(letter_by_letter(stem), "'s") if stem != word else []
        return letter_by_letter(word) + plural


def _may_be_acronym(word: str) -> bool:
    """Normalised text has lost its capitals, so short words and those with few vowels count too."""
    letters = re.sub("'?s$", "", word)
    vowels = len(re.findall("[aeiouy]", letters))
    is_likely = letters.isupper() or len(letters) <= 4 or vowels == 0
    return (
        letters.isascii() and letters.isalpha() and len(letters) <= _LONGEST_ACRONYM and is_likely
    )


def _joined(parts: Iterable[list[_Phones]]) -> list[_Phones]:
    """The first pronunciation of each part, one after another; none if a part has none."""
    options = list(parts)
    return [sum((part[0] for part in options), ())] if options and all(options) else []


def _without_accent(letter: str) -> str:
    parts = unicodedata.normalize("NFKD", letter.translate(_LIGATURES))
    return "".join(part for part in parts if not unicodedata.combining(part) and part != "'")
