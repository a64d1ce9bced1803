"""Whether a lexicon is English, and so whether English rules may read and pronounce its words."""

from collections.abc import Container
from contextlib import suppress
from functools import cache

from num2words import CONVERTER_CLASSES, num2words

from asradapt.language.base import Vocabulary

_COMMON = (
    "one two three four five seven eight nine the and that with this you have from they which "
    "what there would yes it not are been were how when"
)
"""Words that are common in English, and in hardly any other language."""
_ENOUGH_COMMON = 6
_NUMBERS = (*range(20), *range(20, 100, 10))
_MOST_NUMBERS = 20
_SAMPLE = 2000


def is_english(vocabulary: Vocabulary) -> bool:
    """True for words that are nearly all ASCII, and include some of the commonest English ones.

    A large lexicon of another language has borrowed those too, but it also counts in its own words.
    """
    sample = vocabulary.words[:: 1 + len(vocabulary) // _SAMPLE]
    if sum(map(str.isascii, sample)) < 0.9 * len(sample):
        return False
    common = sum(word in vocabulary or word.upper() in vocabulary for word in _COMMON.split())
    if common < min(_ENOUGH_COMMON, 1 + len(vocabulary) // 50):
        return False
    needed = max(_MOST_NUMBERS, _numbers_in(vocabulary, "en"))
    others = (language for language in CONVERTER_CLASSES if not language.startswith("en"))
    return all(_numbers_in(vocabulary, language) < needed for language in others)


def _numbers_in(words: Container[str], language: str) -> int:
    return sum(name in words for name in _number_names(language))


@cache
def _number_names(language: str) -> list[str]:
    with suppress(Exception):  # Some of its languages fail on some numbers, with any error.
        return [str(num2words(number, lang=language)).lower() for number in _NUMBERS]
    return []
