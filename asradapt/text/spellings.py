"""Telling when two spellings are the same English word."""

import unicodedata
from collections.abc import Sequence
from functools import cache

_COMMON_WORDS = {
    "the", "and", "of", "to", "that", "this", "with", "from", "it", "you", "we", "is", "at", "are",
    "have",
}  # fmt: skip
_ENGLISH_SHARE = 0.1  # These words are a fifth of English speech, and next to none of any other.
_LOANWORDS = {
    "café", "cafés", "cliché", "clichés", "déjà", "élite", "façade", "fiancé", "fiancée", "naïve",
    "naïvely", "résumé", "résumés", "rôle", "coördinate", "coöperate",
}  # fmt: skip


def common_spellings(words: set[str], reference: Sequence[str]) -> dict[str, str]:
    """For each of `words` the American spelling, without accents if `reference` is English."""
    is_english = sum(word in _COMMON_WORDS for word in reference) > _ENGLISH_SHARE * len(reference)
    american = _american_spellings()

    def respelled(word: str) -> str:
        if not word.isascii() and (is_english or word in _LOANWORDS):
            plain = "".join(
                c for c in unicodedata.normalize("NFD", word) if not unicodedata.combining(c)
            )
            word = plain if plain.isascii() else word
        stem, apostrophe, ending = word.partition("'")
        return american.get(stem, stem) + apostrophe + ending

    return {word: respelled(word) for word in words}


@cache
def _american_spellings() -> dict[str, str]:
    from whisper_normalizer.english import EnglishSpellingNormalizer

    # One entry of the list ends in a stray tag.
    listed = EnglishSpellingNormalizer().mapping
    return {british: spelling.removesuffix("</span>") for british, spelling in listed.items()}
